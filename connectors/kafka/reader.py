"""Reading chosen partitions from chosen offsets: as they come, or in the order of their sending."""

import asyncio
from collections.abc import Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRecord

from connectors.kafka.merge import Merge
from connectors.kafka.topic import Topic
from connectors.records import Message

_WAIT_MS = 500
_RECORDS_AT_ONCE = 1000
"""The library's records are large, and are quickest made and dropped a few at a time."""
_RECORDS_IN_SIGHT, _FEWEST_IN_SIGHT = 25_000, 100


class Reader:
    def __init__(self, consumer: AIOKafkaConsumer, topic: Topic) -> None:
        self._consumer, self._topic = consumer, topic
        self._in_sight = max(_RECORDS_IN_SIGHT // topic.partitions, _FEWEST_IN_SIGHT)
        self._merge = Merge()
        self._unread_ends: dict[int, int] = {}

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._merge, self._unread_ends = Merge(), {}
        self._consumer.unsubscribe()
        if offsets:
            self._consumer.assign([self._topic.place(partition) for partition in offsets])
        for partition, offset in offsets.items():
            self._consumer.seek(self._topic.place(partition), offset)

    async def as_they_come(self, limit: int) -> list[Message]:
        if not self._consumer.assignment():
            await asyncio.sleep(_WAIT_MS / 1000)
            return []
        messages: list[Message] = []
        while room := min(limit - len(messages), _RECORDS_AT_ONCE):
            wait = 0 if messages else _WAIT_MS
            batches = await self._consumer.getmany(timeout_ms=wait, max_records=room)
            messages += [_message(record) for batch in batches.values() for record in batch]
            if sum(map(len, batches.values())) < room:
                break
        return messages

    def merge_until(self, ends: Mapping[int, int]) -> None:
        """Says how far `in_order` is to go."""
        self._unread_ends = dict(ends)

    @property
    def merging(self) -> bool:
        return bool(self._unread_ends or self._merge)

    async def in_order(self, limit: int) -> list[Message]:
        for partition, end in list(self._unread_ends.items()):
            if await self._read_ahead(partition, end):
                del self._unread_ends[partition]
        if any(self._merge.held(partition) < self._in_sight for partition in self._unread_ends):
            return []
        return self._merge.take(limit, self._unread_ends, self._in_sight)

    async def _read_ahead(self, partition: int, end: int) -> bool:
        """Returns whether it has reached the end."""
        place, held = self._topic.place(partition), self._merge.held(partition)
        room = 2 * self._in_sight - held
        if room > 0 and await self._consumer.position(place) < end:
            wait = _WAIT_MS if held < self._in_sight else 0
            batches = await self._consumer.getmany(place, timeout_ms=wait, max_records=room)
            for record in batches.get(place, ()):
                if record.offset >= end:
                    self._consumer.seek(place, record.offset)
                    break
                self._merge.add(record.timestamp or 0, _message(record))
        return bool(await self._consumer.position(place) >= end)


def _message(record: ConsumerRecord) -> Message:
    key = (record.key or b"").decode(errors="replace")
    return Message(record.partition, record.offset, key, record.value or b"")
