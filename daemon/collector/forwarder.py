"""Outbox to Kafka. A record leaves the outbox only after the broker has confirmed it."""

import asyncio
import time

from connectors.kafka.publisher import open_publisher
from connectors.kafka.settings import KafkaSettings
from connectors.outbox import Outbox
from daemon.health import Component

READINGS_TOPIC = "readings"
_BATCH_RECORDS = 5000
_IDLE_SECONDS = 0.2
_PING_SECONDS = 10


async def forward(outbox: Outbox, settings: KafkaSettings, health: Component) -> None:
    """Runs until something is unavailable. Resent records are dropped by the analyser."""
    async with open_publisher(settings, READINGS_TOPIC) as publisher:
        heard_at = 0.0
        while True:
            batch = await asyncio.to_thread(outbox.read, 0, _BATCH_RECORDS)
            if batch:
                await publisher.publish((message.key, message.payload) for message in batch)
                await asyncio.to_thread(outbox.release, batch[-1].offset + 1)
            elif time.monotonic() - heard_at > _PING_SECONDS:
                await publisher.ping()
            else:
                await asyncio.sleep(_IDLE_SECONDS)
                continue
            heard_at = time.monotonic()
            health.succeeded()
