"""Where the analyser's records come from: a Kafka subscription, or the outbox itself."""

import asyncio
from collections.abc import Mapping
from typing import Protocol

from connectors.outbox import Outbox
from connectors.records import Message

_IDLE_SECONDS = 0.2


class Source(Protocol):
    name: str
    assignment: frozenset[int] | None
    """None during a rebalance. A new object after one, even if it is equal."""

    def partition_of(self, key: str) -> int: ...

    async def seek(self, offsets: Mapping[int, int]) -> None: ...

    async def fetch(self, limit: int) -> list[Message]:
        """Waits briefly if there is nothing."""

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        """Everything before these offsets is in the store."""

    async def lag(self) -> int: ...


class OutboxSource:
    def __init__(self, outbox: Outbox) -> None:
        self.name = f"outbox:{outbox.identity}"
        self.assignment: frozenset[int] | None = frozenset({0})
        self._outbox = outbox
        self._next = 0

    def partition_of(self, key: str) -> int:
        return 0

    async def seek(self, offsets: Mapping[int, int]) -> None:
        await self.acknowledge(offsets)

    async def fetch(self, limit: int) -> list[Message]:
        messages = await asyncio.to_thread(self._outbox.read, self._next, limit)
        if not messages:
            await asyncio.sleep(_IDLE_SECONDS)
        return messages

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        self._next = offsets[0]
        await asyncio.to_thread(self._outbox.release, self._next)

    async def lag(self) -> int:
        return self._outbox.totals.records
