"""Where the analyser's records come from: a Kafka subscription, or the outbox itself."""

import asyncio
import logging
import math
import time
from collections.abc import Mapping
from typing import Protocol

from connectors.outbox import Outbox
from connectors.records import Message

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.2
_COUNT_STANDS_SECONDS = 1


class Feed(Protocol):
    name: str
    assignment: frozenset[int] | None
    """None during a rebalance. A new object after one, even if it is equal."""
    lineage: str
    """What `name` has in common with that of a topic which this one has replaced."""
    finding: int | None
    """News for `follow`, to be stored first."""

    def partition_of(self, key: str) -> int: ...

    def follow(self, keyed_among: int) -> None:
        """What the store says of the unread records' keys. It can change the assignment."""

    async def seek(self, offsets: Mapping[int, int]) -> None: ...

    async def fetch(self, limit: int) -> list[Message]:
        """Waits briefly if there is nothing."""

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        """Everything before these offsets is in the store."""

    async def lag(self) -> int: ...


class OutboxFeed:
    """Reads all that the outbox holds, whatever offset is stored: an older copy reuses offsets."""

    def __init__(self, outbox: Outbox) -> None:
        self.finding: int | None = None
        self._outbox = outbox
        self._counted_at = -math.inf
        self._ask_for_a_claim()

    def partition_of(self, key: str) -> int:
        return 0

    def follow(self, keyed_among: int) -> None:
        """One queue is always in order."""

    async def seek(self, offsets: Mapping[int, int]) -> None:
        gap = offsets[0] - await asyncio.to_thread(self._outbox.offered_until)
        if gap <= 0:
            self._checked = True
            return
        await asyncio.to_thread(self._outbox.renew_identity)
        log.warning(
            "the outbox has gone back by %d records, as an older copy would; reading all %d in it",
            *(gap, self._outbox.totals.records),
        )
        self._ask_for_a_claim()

    async def fetch(self, limit: int) -> list[Message]:
        if not self._checked:  # an offer would hide that the outbox has gone back
            return []
        messages = await asyncio.to_thread(self._outbox.offer, limit)
        self._counted_at = time.monotonic()
        if not messages:
            await asyncio.sleep(_IDLE_SECONDS)
        return messages

    async def acknowledge(self, offsets: Mapping[int, int]) -> None:
        await asyncio.to_thread(self._outbox.release, offsets[0])
        self._counted_at = time.monotonic()

    async def lag(self) -> int:
        # Another process adds to it, which shows only when we next use the file.
        if time.monotonic() - self._counted_at >= _COUNT_STANDS_SECONDS:
            await asyncio.to_thread(self._outbox.recount)
        return self._outbox.totals.records

    def _ask_for_a_claim(self) -> None:
        self.name = self.lineage = f"outbox:{self._outbox.identity}"
        self.assignment: frozenset[int] | None = frozenset({0})
        self._checked = False
