"""Outbox to Kafka. A record leaves the outbox only after the broker has confirmed it."""

import asyncio

from connectors.kafka.publisher import open_publisher
from connectors.kafka.settings import READINGS_TOPIC, KafkaSettings
from connectors.outbox import Outbox
from daemon.health.components import Component

_BATCH_RECORDS = 5000
_IDLE_SECONDS = 0.2


async def forward(outbox: Outbox, settings: KafkaSettings, health: Component) -> None:
    """Runs until something is unavailable. Resent records are dropped by the analyser."""
    async with open_publisher(settings, READINGS_TOPIC) as publisher:
        while True:
            batch = await asyncio.to_thread(outbox.read, 0, _BATCH_RECORDS)
            await publisher.publish([(message.key, message.payload) for message in batch])
            health.succeeded()
            if batch:
                await asyncio.to_thread(outbox.release, batch[-1].offset + 1)
            else:
                await asyncio.sleep(_IDLE_SECONDS)
