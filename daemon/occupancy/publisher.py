"""Publishing each zone's advice to Kafka whenever it changes, including when it lapses."""

import asyncio

from connectors.kafka.publisher import open_publisher
from connectors.kafka.settings import KafkaSettings
from connectors.records import encode_record
from daemon.analyser.service import Analyser
from daemon.health import Component
from daemon.site import Site

LIGHTING_TOPIC = "lighting"


async def publish_lighting(
    analyser: Analyser, settings: KafkaSettings, site: Site, health: Component
) -> None:
    sent: dict[str, bytes] = {}
    async with open_publisher(settings, LIGHTING_TOPIC) as publisher:
        while True:
            records = {
                status.zone: encode_record("lighting", status.as_json(site))
                for status in analyser.zones()
                if analyser.pipeline.owns(status.zone)
            }
            await publisher.publish(
                [item for item in records.items() if sent.get(item[0]) != item[1]]
            )
            sent = records
            health.succeeded()
            await asyncio.sleep(1)
