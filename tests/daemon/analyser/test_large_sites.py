"""What the analyser does differently with many meters changes none of its results."""

from contextlib import closing
from datetime import UTC, datetime

import pytest

from connectors.outbox import Outbox
from connectors.records import Message, Reading, encode_reading
from daemon.analyser import pace
from daemon.analyser.meter import shelf
from daemon.analyser.pace import Pace
from daemon.config.loader import load_config
from daemon.config.schema import Config
from daemon.demo.building import Building, Fault
from daemon.demo.clock import CatchUpClock
from daemon.store import schema
from daemon.store.database import Store, sqlite_url
from daemon.store.incidents import read_incidents
from daemon.store.slots import import_slots
from tests.support.campus import polls
from tests.support.meters import DAY, HOUR, LONDON, at
from tests.support.pipeline import WholePipeline
from tests.support.running import daemon_here, write_config

START = at("2024-03-05T19:00Z")
CONFIG = Config.model_validate({"site": {"timezone": "Europe/London"}})


def stored_after_a_night(path):
    fault = Fault(START + HOUR, DAY, extra_kw=30)
    buildings = [Building(n, "", "siemens-pac", 40, 60, [fault] * (n == "b")) for n in "abc"]
    with closing(Store(sqlite_url(path))) as store:
        for one in buildings:
            store.write(import_slots, one.meter, list(one.history(START, 28, LONDON)))
        pipeline = WholePipeline(CONFIG, LONDON, store)
        pipeline.claim("test", {0}, lambda _: 0)
        while pipeline.learn_new_history(START):
            pass
        for offset, now in enumerate(range(START, START + 8 * HOUR, HOUR)):
            rounds = zip(*(polls(one, now + 60, now + HOUR, 60) for one in buildings), strict=True)
            records = (encode_reading(reading) for one in rounds for reading in one)
            pipeline.process([Message(0, offset, "", record) for record in records], now + HOUR)
        assert [incident.subject for incident in pipeline.snapshot.incidents] == ["b"]
        with store.transaction(write=False) as connection:
            tables = schema.slots, schema.states, schema.day_curves
            rows = [sorted(connection.execute(table.select()), key=str) for table in tables]
            return (rows, read_incidents(connection)), pipeline


def test_models_that_wait_in_the_store_judge_as_those_in_memory_do(tmp_path, monkeypatch):
    roomy, pipeline = stored_after_a_night(tmp_path / "roomy.db")
    assert len(pipeline._fleet._shelf._packed) == 3
    monkeypatch.setattr(shelf, "_MOST_BYTES", 1)
    cramped, pipeline = stored_after_a_night(tmp_path / "cramped.db")
    assert len(pipeline._fleet._shelf._packed) == 1
    assert cramped == roomy


@pytest.mark.parametrize(
    ("lag", "meters", "seconds", "caught_up", "reads_again"),
    [
        (0, 499, 65, True, 65),
        (1, 499, 65, False, 65),
        (50, 500, 65, True, 94),
        (51, 500, 65, False, 65),
        (0, 500, 1775, True, 1800),
        (0, 500, 1805, True, 1805),
    ],
)
def test_readings_gather_only_on_a_large_site_that_has_caught_up(
    lag, meters, seconds, caught_up, reads_again
):
    own = Pace(LONDON, no_data_after=900)
    assert own.has_caught_up(lag, meters, START + seconds) == caught_up
    assert next(s for s in range(seconds, 9999) if not own.is_gathering(START + s)) == reads_again
    assert not own.is_gathering(START - HOUR + 60), "after the clock is set back"


async def test_readings_that_have_gathered_are_analysed(tmp_path, monkeypatch):
    monkeypatch.setattr(pace, "_FEWEST_METERS", 1)
    path = write_config(tmp_path, detection={"no_data_after": 300})
    (config := load_config(path)).data_dir.mkdir()
    clock = CatchUpClock(START + 60, speed=20)
    with closing(Outbox(config.outbox_path, 2**20)) as outbox:
        async with daemon_here(path, clock) as daemon:
            for count in (1, 2, 3):
                reading = Reading("m", datetime.fromtimestamp(clock.now(), UTC), {"power_w": 5})
                outbox.append([("m", encode_reading(reading))])
                await daemon.until(lambda m, n=count: m.value("records_total", result="ok") == n)
