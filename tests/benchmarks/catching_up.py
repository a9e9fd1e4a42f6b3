"""An analyser on one core, with an hour of 2,000 meters waiting in Kafka."""

import asyncio
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path

import msgspec
import sqlalchemy as sa

from connectors.kafka.publisher import open_publisher
from connectors.records import Energy, encode_reading
from daemon.config.loader import load_config
from daemon.store.database import Store
from daemon.store.schema import offsets
from tests.benchmarks.fleet import listing
from tests.benchmarks.history import building, prepare_store
from tests.benchmarks.usage import megabytes
from tests.services.kafka import Broker
from tests.support.campus import polls
from tests.support.meters import HOUR, at
from tests.support.running import Spawned, write_config

METERS, START = 2000, at("2025-03-04T13:10Z")
_OTHER_VALUES = {"apparent_va": 42000.0, "power_factor": 0.95, "frequency_hz": 50.0} | {
    name.format(phase): value
    for phase in (1, 2, 3)
    for name, value in (("voltage_l{}_v", 230.1), ("current_l{}_a", 60.9))
}


async def _fill(config):
    async with open_publisher(config.kafka, "readings") as publisher:
        for poll in polls(building("any"), START + 10, START + HOUR, 10):
            full = {"values": poll.values | _OTHER_VALUES, "exported": Energy(0, 1, 1)}
            readings = (msgspec.structs.replace(poll, meter=m.id, **full) for m in config.meters)
            await publisher.publish([(r.meter, encode_reading(r)) for r in readings])
    return METERS * HOUR // 10


def _stored(store):
    with store.transaction(write=False) as connection:
        return connection.scalar(sa.select(sa.func.sum(offsets.c.next_offset))) or 0


def _measure(path, config, total):
    with (
        Spawned.run(path, "--role", "analyse") as daemon,
        closing(Store(config.store_url)) as store,
    ):
        os.sched_setaffinity(daemon.process.pid, {min(os.sched_getaffinity(0))})
        while not (first := _stored(store)):
            time.sleep(0.1)
        began = time.monotonic()
        while _stored(store) < total:
            time.sleep(0.1)
        rate, peak = (total - first) / (time.monotonic() - began), megabytes(daemon.process.pid)
    print(f"{rate:,.0f} readings a second, of {total:,}; {peak:.0f} MB")


def catch_up():
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "kafka").mkdir()
        broker = Broker(Path(name) / "kafka")
        try:
            broker.start()
            path = write_config(
                Path(name),
                site={"timezone": "Europe/London"},
                kafka={"bootstrap_servers": [broker.address]},
                meters=[listing(n, 10_000 + n // 10, n % 10 + 1) for n in range(METERS)],
            )
            config = load_config(path)
            prepare_store(config, START)
            _measure(path, config, asyncio.run(_fill(config)))
        finally:
            broker.kill()
