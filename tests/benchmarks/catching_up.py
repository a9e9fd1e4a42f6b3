"""Analysers with an hour of 2,000 meters waiting in Kafka."""

import asyncio
import os
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import msgspec
import sqlalchemy as sa

from connectors.kafka.cluster import ensure_topic
from connectors.kafka.publisher import open_publisher
from connectors.records import Energy, encode_reading
from daemon.config.loader import load_config
from daemon.runtime.backup import restore_backup, write_backup
from tests.benchmarks.fleet import listing
from tests.benchmarks.history import building
from tests.benchmarks.usage import megabytes
from tests.benchmarks.versions import THIS, released
from tests.services.kafka import Broker
from tests.services.postgres import Postgres
from tests.support.campus import polls
from tests.support.meters import HOUR, at
from tests.support.running import write_config
from tests.support.shared_clock import SharedClock

METERS, START = 2000, at("2025-03-04T13:10Z")
READINGS = METERS * HOUR // 10
_OTHER_VALUES = {"apparent_va": 42000.0, "power_factor": 0.95, "frequency_hz": 50.0} | {
    name.format(phase): value
    for phase in (1, 2, 3)
    for name, value in (("voltage_l{}_v", 230.1), ("current_l{}_a", 60.9))
}


async def _fill(config):
    async with open_publisher(config.kafka, "readings") as publisher:
        for poll in polls(building("any"), START + 10, START + HOUR, 10):
            full = {"values": poll.values | _OTHER_VALUES, "exported": Energy(0, 1, 1)}
            record = encode_reading(msgspec.structs.replace(poll, **full))
            records = [(m.id, record.replace(b"any", m.id.encode(), 1)) for m in config.meters]
            await publisher.publish(records)


@contextmanager
def _broker():
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "kafka").mkdir()
        broker = Broker(Path(name) / "kafka")
        try:
            broker.start()
            yield Path(name), broker
        finally:
            broker.kill()


def _configure(folder, broker, prefix, **sections):
    return write_config(
        folder,
        site={"timezone": "Europe/London"},
        kafka={"bootstrap_servers": [broker.address], "topic_prefix": prefix},
        meters=[listing(n, 10_000 + n // 10, n % 10 + 1) for n in range(METERS)],
        **sections,
    )


def _ask(path, query):
    """Without a `Store`, which would bring the release's up to date."""
    engine = sa.create_engine(load_config(path).store_url)

    def answer():
        with closing(engine.connect()) as connection:
            return int(connection.exec_driver_sql(query).scalar() or 0)

    return answer


def _start(stack, version, path, core):
    clock = SharedClock(path.with_name("clock"), START + HOUR + 60, 1)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {sorted(cores)[core]})
    daemon = stack.enter_context(version.run(path, clock, "--role", "analyse"))
    os.sched_setaffinity(0, cores)
    return daemon


def _rate(version, paths):
    """From when every analyser has stored something."""
    stored = _ask(paths[0], "SELECT sum(next_offset) FROM offsets")
    working = _ask(paths[0], "SELECT count(DISTINCT owner) FROM offsets WHERE next_offset > 0")
    with ExitStack() as stack:
        daemons = [_start(stack, version, path, core) for core, path in enumerate(paths)]
        while working() < len(paths):
            assert stored() < READINGS, "one analyser did all of the work"
            time.sleep(0.1)
        first, began = stored(), time.monotonic()
        while stored() < READINGS:
            time.sleep(0.1)
        rate = (READINGS - first) / (time.monotonic() - began)
        peak = max(megabytes(daemon.process.pid) for daemon in daemons)
    print(f"{version.name}, {len(paths)} at work: {rate:,.0f} readings a second; {peak:.0f} MB")
    return rate


def _run_before(path):
    """A topic that is new to the store is first read in order, by one analyser alone."""
    asyncio.run(ensure_topic(load_config(path).kafka, "readings"))
    is_shared_out = _ask(path, "SELECT max(keyed_among) FROM offsets")
    with ExitStack() as stack:
        daemon = _start(stack, THIS, path, 0)
        while not is_shared_out():
            time.sleep(0.1)
        asyncio.run(daemon.terminate())


def catch_up():
    """On one core, with SQLite."""
    rates = []
    with _broker() as (folder, broker):
        for name, version in (("old", released()), ("new", THIS)):
            path = _configure(folder / name, broker, name)
            version.prepare_store(path, START)
            if version is THIS:
                _run_before(path)
            asyncio.run(_fill(load_config(path)))
            rates.append(_rate(version, [path]))
    print(f"  this version is {rates[1] / rates[0]:.2f} times as fast")


def scale_out():
    """A core for each analyser, with PostgreSQL. On two cores the servers have none to spare."""
    rates, postgres = [], Postgres()
    with _broker() as (folder, broker), ExitStack() as stack:
        stack.callback(postgres.remove)
        postgres.start()
        THIS.prepare_store(path := _configure(folder / "first", broker, "first"), START)
        write_backup(load_config(path), backup := folder / "backup.zip")
        for count in (1, 2):
            storage = {"url": postgres.new_database()}
            paths = [
                _configure(folder / f"{n}-of-{count}", broker, f"of-{count}", storage=storage)
                for n in range(count)
            ]
            restore_backup(load_config(paths[0]), backup, replace=False)
            _run_before(paths[0])
            asyncio.run(_fill(load_config(paths[0])))
            rates.append(_rate(THIS, paths))
    print(f"  two are {rates[1] / rates[0]:.2f} times as fast as one")
