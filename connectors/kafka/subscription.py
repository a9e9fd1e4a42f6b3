"""Consuming a topic as one member of a group, from offsets that the caller keeps.

Adding partitions moves keys, and leaves a key's older records as strays in another partition. So
the members share the topic out only while it is known to hold no unread stray. Until then the
member that has partition 0 reads them all, merged in order. The caller keeps that knowledge too,
where every member can see it.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition

from connectors.errors import UnavailableError
from connectors.kafka.cluster import close_promptly, ensure_topic, kafka_call
from connectors.kafka.reader import Reader
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.topic import Topic, TopicWatch, partition_among
from connectors.records import Message

log = logging.getLogger(__name__)
_CHECK_SECONDS = 2
_SESSION_MS, _HEARTBEAT_MS = 10_000, 1000
_SECONDS_AFTER_A_STRAY = 60
"""Other producers can go on for minutes by the old number of partitions."""
_IDLE_SECONDS = 0.25
_BYTES_FROM_A_PARTITION = 3 * 2**20
"""In a backlog, enough for each meter to have many readings in a commit."""


class Subscription(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, member: AIOKafkaConsumer, reader: Reader, topic: Topic) -> None:
        """`member` holds the place in the group, and fetches no records."""
        # Offsets mean nothing on another cluster, or in a new topic of the same name.
        self.lineage = f"kafka:{topic.cluster_id}:{topic.name}"
        self.name = f"{self.lineage}:{topic.id}" if topic.id else self.lineage
        self.assignment: frozenset[int] | None = None
        """None during a rebalance. A new object after one, even if equal: `seek` is then due."""
        self.finding: int | None = None
        """News for `follow`, to be stored first. Nothing is fetched meanwhile."""
        self._member, self._reader, self._topic = member, reader, topic
        self._watch = TopicWatch(member._client, topic)
        self._given: frozenset[int] | None = None
        self._sought: frozenset[int] | None = None
        self._shared_out = self._has_merged = False
        self._stray_at = -math.inf
        self._next: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        self._checked_at = 0.0

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.assignment = self._given = None

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._member.pause(*assigned)
        self._given = frozenset([place.partition for place in assigned])
        self.assignment = self._share()
        if not assigned:
            log.warning(
                "standing by: there are more analysers than partitions in %s, which has %d",
                *(self._topic.name, self._topic.partitions),
            )

    def partition_of(self, key: str) -> int:
        return partition_among(key, self._topic.partitions)

    def follow(self, keyed_among: int) -> None:
        """Every unread record is keyed among this many partitions; 0 if that is not known."""
        shared_out, self.finding = keyed_among == self._topic.partitions, None
        if shared_out == self._shared_out:
            return
        self._shared_out, self._has_merged = shared_out, False
        share = self._share()
        if share != self.assignment or not shared_out or self._reader.merging:
            self.assignment = share

    async def seek(self, offsets: Mapping[int, int]) -> None:
        assignment, place = self.assignment, self._topic.place
        async with kafka_call():
            firsts = await self._member.beginning_offsets([*map(place, offsets)]) if offsets else {}
            self._ends = await self._end_offsets(offsets)
            await self._watch.check()
        self._next = {p: self._within(p, offset, firsts[place(p)]) for p, offset in offsets.items()}
        self._reader.seek(self._next)
        self._sought, self._has_merged = assignment, False
        if self._given and not offsets:
            log.info("standing by while one analyser puts %s in order", self._topic.name)

    async def fetch(self, limit: int) -> list[Message]:
        """Call it again only when the last call's records are stored, or after `seek`."""
        await self._stay_in_the_group()
        if self._sought is None and self.assignment is not None:
            await self.seek(dict.fromkeys(self.assignment, 0))
        if self._sought is not self.assignment or self.finding is not None:
            await asyncio.sleep(_IDLE_SECONDS)
            return []
        merged = bool(self._next) and not self._shared_out
        async with kafka_call():
            messages = await (self._merge(limit) if merged else self._reader.as_they_come(limit))
            # Afterwards, since the library would read on in a new topic from the old offsets.
            await self._watch.check(unless_within=0 if messages else _CHECK_SECONDS)
        if stray := self._first_stray(messages):
            self._note(stray)
            if not merged:
                self.finding = 0
                return []
        return messages

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        self._next.update(offsets)

    async def lag(self) -> int:
        """Also shows that the broker is there, which an empty fetch does not."""
        if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
            await self._stay_in_the_group()
            async with kafka_call():
                await self._watch.check(unless_within=_CHECK_SECONDS)
                self._ends = await self._end_offsets(self._next)
            # Only for Kafka's own lag tools, so a commit lost to a rebalance does no harm.
            if own := self._next.keys() & (self._given or ()):
                with suppress(UnavailableError):
                    async with kafka_call(2):
                        await self._member.commit(
                            {self._topic.place(p): self._next[p] for p in own}
                        )
            self._checked_at = time.monotonic()
        return sum(max(self._ends.get(p, 0) - offset, 0) for p, offset in self._next.items())

    def _share(self) -> frozenset[int] | None:
        if self._given is None:
            return None
        if self._shared_out:
            return frozenset([*self._given])
        return frozenset(range(self._topic.partitions if 0 in self._given else 0))

    async def _stay_in_the_group(self) -> None:
        """Raises the group's errors, and waits out a rebalance."""
        async with kafka_call():
            await self._member.getmany()

    async def _merge(self, limit: int) -> list[Message]:
        if not self._reader.merging:
            if self._has_merged:
                if time.monotonic() - self._stray_at >= _SECONDS_AFTER_A_STRAY:
                    await self._watch.check()
                    self.finding = self._topic.partitions
                    return []
                await asyncio.sleep(_IDLE_SECONDS)
            self._ends = await self._end_offsets(self._next)
            self._reader.merge_until(self._ends)
            self._has_merged = True
        return await self._reader.in_order(limit)

    def _first_stray(self, messages: list[Message]) -> Message | None:
        count = self._topic.partitions
        for message in messages:
            if message.key and partition_among(message.key, count) != message.partition:
                return message
        return None

    def _note(self, stray: Message) -> None:
        if time.monotonic() - self._stray_at >= _SECONDS_AFTER_A_STRAY:
            log.info(
                "%s has %r in partition %d, not %d, as after partitions are added;"
                " one analyser reads them all until such records have stopped",
                *(self._topic.name, stray.key[:200], stray.partition, self.partition_of(stray.key)),
            )
        self._stray_at = time.monotonic()

    def _within(self, partition: int, offset: int, first: int) -> int:
        if offset > self._ends[partition]:
            log.warning(
                "partition %d of %s ends before offset %d, as if it was recreated; reading it all",
                *(partition, self._topic.name, offset),
            )
            return first
        if 0 < offset < first:
            log.error(
                "%d records expired from partition %d of %s before they were analysed",
                *(first - offset, partition, self._topic.name),
            )
        return max(offset, first)

    async def _end_offsets(self, partitions: Collection[int]) -> dict[int, int]:
        places = [self._topic.place(partition) for partition in partitions]
        ends = await self._member.end_offsets(places) if places else {}
        return {place.partition: end for place, end in ends.items()}


@asynccontextmanager
async def subscribe(settings: KafkaSettings, name: str) -> AsyncIterator[Subscription]:
    topic = await ensure_topic(settings, name)
    options = settings.client_options() | {"enable_auto_commit": False}
    async with AsyncExitStack() as stack:
        # An offset out of range is an error, so that the next `seek` says what has expired.
        fetching = AIOKafkaConsumer(
            auto_offset_reset="none", max_partition_fetch_bytes=_BYTES_FROM_A_PARTITION, **options
        )
        stack.push_async_callback(_stop, fetching)
        member = AIOKafkaConsumer(
            group_id=settings.topic("analysers"),
            session_timeout_ms=_SESSION_MS,
            heartbeat_interval_ms=_HEARTBEAT_MS,
            # A join waits for a killed member's session to end, which outlasts the usual timeout.
            **options | {"request_timeout_ms": 3 * _SESSION_MS},
        )
        stack.push_async_callback(_stop, member)
        subscription = Subscription(member, Reader(fetching, topic), topic)
        async with kafka_call(45):
            await fetching.start()
            member.subscribe([topic.name], listener=subscription)
            await member.start()
        yield subscription


async def _stop(consumer: AIOKafkaConsumer) -> None:
    await close_promptly(consumer.stop())
    await close_promptly(consumer._client.close())  # a stop() that ran out of time skips it
