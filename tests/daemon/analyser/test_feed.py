import logging
import shutil
from contextlib import closing

import pytest

from connectors.outbox import Outbox
from daemon.analyser.feed import OutboxFeed
from daemon.config.loader import load_config
from daemon.demo.building import Building
from daemon.demo.clock import CatchUpClock
from daemon.store.database import Store
from daemon.store.slots import read_slots
from tests.support.campus import EVENING, polls, queue
from tests.support.running import daemon_here, write_config

READINGS = list(polls(Building("m", "Hall", "siemens-pac", 40, 60), EVENING, EVENING + 86400))


async def analyse(path, count):
    """Run the daemon until it has read this many records, and return how many were new."""
    async with daemon_here(path, CatchUpClock(EVENING + 86400, speed=1)) as daemon:
        scraped = await daemon.until(
            lambda m: (
                sum(sample.value for sample in m.all("records_total")) >= count
                and m.value("outbox_records") == m.value("consumer_lag_records") == 0
            ),
            seconds=60,
        )
    return scraped.value("records_total", result="ok")


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if "gone back" in record.getMessage()]


async def go_back(path, unread):
    """Leave a copy that is 200 records old. It was made before or after 100 others were read."""
    config, copy = load_config(path), path.with_name("copy.db")
    queue(config, READINGS[:100])
    if unread:
        shutil.copy(config.outbox_path, copy)
    await analyse(path, 100)
    if not unread:
        shutil.copy(config.outbox_path, copy)
    queue(config, READINGS[100:300])
    await analyse(path, 200)
    shutil.copy(copy, config.outbox_path)
    return config


def coverages(config):
    with closing(Store(config.store_url)) as store, store.transaction() as connection:
        return [slot.coverage for slot in read_slots(connection, "m")]


@pytest.mark.parametrize(("unread", "added"), [(0, 0), (0, 30), (0, 200), (0, 400), (100, 400)])
async def test_an_older_copy_is_noticed_once_and_all_of_it_is_read(tmp_path, caplog, unread, added):
    path = write_config(tmp_path)
    config = await go_back(path, unread)
    assert not warnings(caplog)
    queue(config, READINGS[300 : 300 + added])
    assert await analyse(path, unread + added) == added
    queue(config, READINGS[300 + added :])
    assert await analyse(path, len(READINGS) - 300 - added) == len(READINGS) - 300 - added
    [warning] = warnings(caplog)
    assert f"by {200 + unread} records" in warning
    assert coverages(config) == [1] * 48


async def test_all_of_an_older_copy_is_forwarded_to_kafka(tmp_path, kafka):
    path = write_config(tmp_path, kafka=kafka)
    config = await go_back(path, unread=100)
    queue(config, READINGS[300:])
    assert await analyse(path, len(READINGS) - 200) == len(READINGS) - 300
    assert coverages(config) == [1] * 48


async def test_a_crash_between_commit_and_release_is_not_taken_for_an_older_copy(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    with closing(Outbox(tmp_path / "outbox.db", 1000)) as outbox:
        outbox.append([("m", b"a"), ("m", b"b")], {"m": b"state"})
        crashed = OutboxFeed(outbox)
        await crashed.seek({0: 0})
        batch = await crashed.fetch(10)
        restarted = OutboxFeed(outbox)
        await restarted.seek({0: batch[-1].offset + 1})
        assert (restarted.name, await restarted.fetch(10)) == (crashed.name, batch)
        assert outbox.checkpoints() == {"m": b"state"}
    assert not warnings(caplog)


async def test_lag_counts_what_the_polling_process_adds_while_nothing_is_fetched(tmp_path):
    path = tmp_path / "outbox.db"
    with closing(Outbox(path, 1000)) as ours, closing(Outbox(path, 1000)) as theirs:
        feed = OutboxFeed(ours)
        theirs.append([("m", b"a"), ("m", b"b")])
        assert await feed.lag() == 2
