import asyncio

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import CommitFailedError
from aiokafka.producer.transaction_manager import TransactionManager

from connectors.records import Reading, encode_reading
from tests.faults.world import START
from tests.support.meters import DAY, LONDON
from tests.support.running import daemon_here


def kafka_is_down(metrics):
    parts = ("producer", "consumer")
    return [metrics.value("component_up", component=part) for part in parts] == [0, 0]


async def test_down_at_the_start_and_then_killed_under_load(world, broker, kafka, long):
    broker.kill()
    daemon = await world.collecting(world.configure("site", kafka=kafka))
    await daemon.until(lambda m: m.value("outbox_records") > 20)
    assert [(await daemon.get(p)).status_code for p in ("/healthz", "/readyz")] == [200, 503]
    for spell in (5, 150, 0) if long else (0,):
        with world.slowly():
            await asyncio.to_thread(broker.start)
            await daemon.until_ready()
        await daemon.until(lambda m: m.all("alert_active", subject="library", severity="warning"))
        broker.kill()
        await asyncio.sleep(spell)
    with world.slowly():
        down = await daemon.until(kafka_is_down)
        assert down.value("meter_up", meter="hall") == 1
        assert down.all("alert_active", subject="library")
        await asyncio.to_thread(broker.start)
        await daemon.until_ready()
    await world.audit()


@pytest.fixture
async def here(world, kafka):
    """A daemon in this process, whose libraries can be made to misbehave."""
    path = world.configure("site", kafka=kafka)
    async with daemon_here(path, world.clock) as daemon:
        with world.slowly():
            await daemon.until_ready()
        yield daemon
        await world.catch_up()
    world.check()


async def test_a_stuck_producer_a_failed_commit_and_bad_records(
    world, here, kafka, monkeypatch, caplog
):
    async def refuse(*_):
        raise CommitFailedError("the group has already rebalanced")

    caplog.set_level("INFO", "daemon")
    monkeypatch.setattr(AIOKafkaConsumer, "commit", refuse)
    await here.until(lambda m: m.value("records_total", result="ok") > 20)

    # The broker then refuses this producer's every batch with OutOfOrderSequenceNumber.
    true_number, stuck = TransactionManager.sequence_number, []

    def skipping(manager, partition):
        if partition.topic.endswith("readings") and not stuck:
            stuck.append(manager)
        return true_number(manager, partition) + 1000 * (manager in stuck)

    monkeypatch.setattr(TransactionManager, "sequence_number", skipping)
    await here.until(lambda _: "producer is working again" in caplog.text)
    assert "OutOfOrderSequenceNumber" in caplog.text

    future = encode_reading(Reading("library", LONDON.civil(START + 99 * DAY), {"power_w": 1}))
    bad = [b"\xff\0{", b" " * 500_000, b'{"v": 2, "type": "reading"}', future, None]
    async with AIOKafkaProducer(bootstrap_servers=kafka["bootstrap_servers"]) as producer:
        for payload in bad:
            await producer.send_and_wait(f"{kafka['topic_prefix']}.readings", payload, b"library")
    await here.until(lambda m: m.value("records_total", result="rejected") == len(bad))
