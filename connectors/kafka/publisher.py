"""Publishing keyed records, with delivery confirmed by every in-sync replica."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer

from connectors.kafka.cluster import close_promptly, ensure_topic, kafka_call
from connectors.kafka.settings import KafkaSettings

_PING_SECONDS = 10


class Publisher:
    """Discard it after any failure: an idempotent producer can be left stuck for good."""

    def __init__(self, producer: AIOKafkaProducer, topic: str) -> None:
        self._producer = producer
        self._topic = topic
        self._heard_at = time.monotonic()

    async def publish(self, records: Sequence[tuple[str, bytes]]) -> None:
        """Return once all are stored. After `UnavailableError`, any of them may have been."""
        if not records and time.monotonic() - self._heard_at < _PING_SECONDS:
            return
        deliveries: list[asyncio.Future[object]] = []
        try:
            async with kafka_call():
                for key, payload in records:
                    deliveries.append(await self._producer.send(self._topic, payload, key.encode()))
                if deliveries:
                    await asyncio.gather(*deliveries)
                else:  # the only way for an idle publisher to learn that the broker has gone
                    await self._producer.client.fetch_all_metadata()
            self._heard_at = time.monotonic()
        finally:
            for delivery in deliveries:
                if not delivery.cancel() and not delivery.cancelled():
                    delivery.exception()  # or asyncio logs each one as never retrieved


@asynccontextmanager
async def open_publisher(settings: KafkaSettings, name: str) -> AsyncIterator[Publisher]:
    topic = await ensure_topic(settings, name)
    producer = AIOKafkaProducer(
        bootstrap_servers=list(settings.bootstrap_servers),
        enable_idempotence=True,
        linger_ms=20,
        max_batch_size=256 * 1024,
        **settings.connection_options(),
    )
    try:
        async with kafka_call():
            await producer.start()
        yield Publisher(producer, topic.name)
    finally:
        await close_promptly(_abandon(producer))


async def _abandon(producer: AIOKafkaProducer) -> None:
    """`stop()` alone waits for ever to flush to a dead broker, and would go on sending."""
    try:
        await producer._sender.close()
    finally:
        await producer.stop()
