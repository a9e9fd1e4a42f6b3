"""`kill -9` at seeded moments: during start-up, a poll, a commit or a rebalance."""

import asyncio
import random

from tests.faults.world import START
from tests.support.meters import HOUR


def alerting(metrics):
    return metrics.value("alert_start_timestamp_seconds", subject="library", severity="warning")


async def test_the_whole_daemon_with_no_broker(world, long):
    rng, path = random.Random(1), world.configure("site")
    daemon = await world.collecting(path)
    for _ in range(50 if long else 3):
        await asyncio.sleep(rng.uniform(0, 3))
        daemon.kill()
        daemon = await world.collecting(path)

    assert alerting(await daemon.until(alerting)) == START + HOUR
    daemon.kill()
    daemon = await world.collecting(path)
    assert alerting(await daemon.until(alerting)) == START + HOUR
    await world.audit()


async def test_a_collector_and_an_analyser_on_kafka(world, kafka, long):
    rng = random.Random(2)
    analysing, collecting = (world.configure(name, kafka=kafka) for name in ("analyse", "collect"))
    analyser = world.start(analysing, "analyse")
    collector = await world.collecting(collecting, "collect")
    for turn in range(50 if long else 4):
        await asyncio.sleep(rng.uniform(0, 3))
        if turn % 2:
            collector.kill()
            collector = await world.collecting(collecting, "collect")
            continue
        if rng.random() < 0.7:  # otherwise it dies while it is starting
            with world.slowly():
                await analyser.until(lambda m: m.value("records_total", result="ok"))
            await asyncio.sleep(rng.uniform(0, 1))
        analyser.kill()
        analyser = world.start(analysing, "analyse")
    await world.audit()
