"""Asking sound units over TCP, one request after another, for as long as nothing goes amiss.

Each reply sets off the next request at once, with no task or timer of its own, which halves the
cost of a poll. A sweep knows only the exact reply that it expects. Anything else, or a wait, ends
it, and the gateway takes up that request as if it had sent it itself.
"""

import asyncio
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transaction import TransactionManager

from connectors.meters.modbus.gateway import REQUESTS, Query

_FRAMER = FramerSocket(DecodePDU(is_server=False))
_HEADER_BYTES = 9
Replies = Sequence[Sequence[int]]


class Prepared(NamedTuple):
    """Its bytes are those that follow the transaction's number."""

    query: Query
    request: bytes
    reply_header: bytes
    reply_size: int
    registers_of: Callable[[bytes, int], tuple[Any, ...]]


@lru_cache(4096)
def prepared(query: Query) -> Prepared:
    unit, function, address, count = query
    request = _FRAMER.buildFrame(REQUESTS[function](unit, 0, address, count))
    reply = _FRAMER.encode(bytes([function, 2 * count]) + bytes(2 * count), unit, 0)
    registers_of = struct.Struct(f">{count}H").unpack_from
    return Prepared(query, request[2:], reply[2:_HEADER_BYTES], len(reply), registers_of)


class Sweep(asyncio.Protocol):
    """It stands in for the library on the connection, until `give_back`."""

    def __init__(
        self,
        link: TransactionManager,
        turns: Sequence[Sequence[Prepared]],
        take: Callable[[Replies, float, float], None],
        deadline: float,
    ) -> None:
        """A turn is one unit's requests. `take` is given its replies, when it began,
        and the seconds that its slowest reply took. None begins after the deadline."""
        self.turns_taken = 0
        self.replies: list[Sequence[int]] = []
        """Of the turn that it is in."""
        self.awaited: Prepared | None = None
        self.heard = b""
        """Since that request, if it was not the reply."""
        self._link, self._turns, self._take, self._deadline = link, turns, take, deadline
        self._transport: asyncio.Transport = link.transport  # type: ignore[assignment]
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self.sent_at = self._began = self._loop.time()
        self._slowest = 0.0

    async def run(self, patience: float) -> None:
        self._transport.set_protocol(self)
        self._send(self._turns[0][0])
        self._watch(patience)
        try:
            await self._ended
        finally:
            self._timer.cancel()

    def give_back(self) -> None:
        self._transport.set_protocol(self._link)

    def data_received(self, data: bytes) -> None:
        asked = self.awaited
        is_expected = asked and len(data) == asked.reply_size and data.startswith(self._expected)
        if not asked or not is_expected or self._ended.done():
            self.heard += data
            self._end()
            return
        now, replies, number = self._loop.time(), self.replies, self.turns_taken
        replies.append(asked.registers_of(data, _HEADER_BYTES))
        slowest, self.sent_at = max(self._slowest, now - self.sent_at), now
        if len(replies) < len(turn := self._turns[number]):
            self._slowest = slowest
            self._send(turn[len(replies)])
            return
        began, self._began, self._slowest = self._began, now, 0
        self.turns_taken, self.replies, self.awaited = number + 1, [], None
        if number + 1 < len(self._turns) and now < self._deadline:
            self._send(self._turns[number + 1][0])
        else:
            self._end()
        self._take(replies, began, slowest)

    def connection_lost(self, exc: Exception | None) -> None:
        self._link.connection_lost(exc)
        self._end()

    def _send(self, asked: Prepared) -> None:
        transaction = self._link.getNextTID().to_bytes(2)
        self.awaited, self._expected = asked, transaction + asked.reply_header
        self._transport.write(transaction + asked.request)

    def _watch(self, patience: float) -> None:
        if self._loop.time() >= self.sent_at + patience:
            self._end()
        self._timer = self._loop.call_at(self.sent_at + patience, self._watch, patience)

    def _end(self) -> None:
        if not self._ended.done():
            self._ended.set_result(None)
