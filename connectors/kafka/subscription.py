"""Consuming a topic as one member of a group, from offsets that the caller keeps."""

import logging
import time
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager, suppress
from functools import lru_cache

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import IllegalStateError
from aiokafka.partitioner import DefaultPartitioner

from connectors.errors import UnavailableError
from connectors.kafka.cluster import Topic, close_promptly, ensure_topic, kafka_call
from connectors.kafka.settings import KafkaSettings
from connectors.records import Message

log = logging.getLogger(__name__)
_CHECK_SECONDS = 2


@lru_cache(200_000)
def partition_among(key: str, count: int) -> int:
    return int(DefaultPartitioner()(key.encode(), range(count), range(count)))


class Subscription(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: AIOKafkaConsumer, topic: Topic) -> None:
        # Offsets mean nothing on another cluster, even in a topic of the same name.
        self.name = f"kafka:{topic.cluster_id}:{topic.name}"
        self.assignment: frozenset[int] | None = None
        """None during a rebalance. A new object after one, even if it is equal."""
        self._consumer = consumer
        self._topic = topic
        self._partition_count = topic.partitions
        self._next: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        self._checked_at = 0.0

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.assignment = None

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        known = self._consumer.partitions_for_topic(self._topic.name) or ()
        self._partition_count = max(self._partition_count, len(known))
        self.assignment = frozenset([place.partition for place in assigned])

    def partition_of(self, key: str) -> int:
        return partition_among(key, self._partition_count)

    async def seek(self, offsets: Mapping[int, int]) -> None:
        places = [self._place(partition) for partition in offsets]
        async with kafka_call():
            firsts = await self._consumer.beginning_offsets(places) if places else {}
            ends = await self._consumer.end_offsets(places) if places else {}
        self._next, self._ends = {}, {place.partition: end for place, end in ends.items()}
        for place in places:
            offset = offsets[place.partition]
            if 0 < offset < firsts[place]:
                log.error(
                    "%d records expired from partition %d of %s before they were analysed",
                    *(firsts[place] - offset, place.partition, place.topic),
                )
            if not firsts[place] <= offset <= ends[place]:
                offset = firsts[place]
            with suppress(IllegalStateError):  # revoked meanwhile; the caller will seek again
                self._consumer.seek(place, offset)
            self._next[place.partition] = offset

    async def fetch(self, limit: int) -> list[Message]:
        async with kafka_call():
            batches = await self._consumer.getmany(timeout_ms=500, max_records=limit)
        return [
            Message(r.partition, r.offset, (r.key or b"").decode(errors="replace"), r.value or b"")
            for batch in batches.values()
            for r in batch
        ]

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        self._next.update(offsets)

    async def lag(self) -> int:
        """Also shows that the broker is there, which an empty fetch does not."""
        if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
            places = {self._place(partition): offset for partition, offset in self._next.items()}
            async with kafka_call():
                ends = await self._consumer.end_offsets(list(places) or [self._place(0)])
            self._ends = {place.partition: end for place, end in ends.items()}
            # Only for Kafka's own lag tools, so a commit lost to a rebalance does no harm.
            with suppress(UnavailableError):
                async with kafka_call(2):
                    await self._consumer.commit(places)
            self._checked_at = time.monotonic()
        return sum(max(self._ends.get(p, 0) - offset, 0) for p, offset in self._next.items())

    def _place(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic.name, partition)


@asynccontextmanager
async def subscribe(settings: KafkaSettings, name: str) -> AsyncIterator[Subscription]:
    topic = await ensure_topic(settings, name)
    consumer = AIOKafkaConsumer(
        bootstrap_servers=list(settings.bootstrap_servers),
        group_id=settings.topic("analysers"),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        heartbeat_interval_ms=1000,
        # A join waits for a killed member's session to end, which outlasts the usual timeout.
        **settings.connection_options() | {"request_timeout_ms": 30_000},
    )
    subscription = Subscription(consumer, topic)
    try:
        async with kafka_call(45):
            consumer.subscribe([topic.name], listener=subscription)
            await consumer.start()
        yield subscription
    finally:
        await close_promptly(consumer.stop())
        await close_promptly(consumer._client.close())  # a stop() that ran out of time skips it
