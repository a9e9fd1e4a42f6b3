"""One link to some units, over TCP or a serial port, with one request outstanding."""

import asyncio
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Annotated, Literal, NamedTuple

from pydantic import Field
from pymodbus.client import ModbusBaseClient
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest
from pymodbus.transaction import TransactionManager

from connectors.errors import UnavailableError
from connectors.meters.modbus.line import GATEWAY_GAVE_UP, Fate, Line, Request
from connectors.meters.modbus.replies import ReplyDecoder
from connectors.settings import Seconds, Settings

_EXCEPTION_NAMES = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to this unit",
    11: "the unit did not answer the gateway",
}
_TIMEOUTS_TO_RECONNECT = 3
REQUESTS = {3: ReadHoldingRegistersRequest, 4: ReadInputRegistersRequest}
_DECODER = ReplyDecoder()


def loop_time() -> float:
    """The clock of every deadline on a link."""
    return asyncio.get_running_loop().time()


class UnitError(UnavailableError):
    """One unit gave no usable answer. Others on the link may be well."""


class RefusedError(UnitError):
    """The unit is there, but will not serve these registers."""


class UnreachedError(UnitError):
    """The gateway says that it got nothing from the unit."""


class DrainingError(UnitError):
    """The unit was not asked, because its reply to an earlier request may still be on the way."""


class NoReplyError(UnitError):
    """We stopped waiting. Whether the unit is to blame shows later, in the request's fate."""

    def __init__(self, cause: str, request: Request) -> None:
        super().__init__(cause)
        self.request = request


_EXCEPTION_ERRORS = {2: RefusedError, 3: RefusedError} | dict.fromkeys(
    GATEWAY_GAVE_UP, UnreachedError
)


def describe_exception(code: int) -> str:
    return f"exception {code} ({_EXCEPTION_NAMES.get(code, 'unknown')})"


class Query(NamedTuple):
    unit: int
    function: int
    address: int
    length: int


class LinkSettings(Settings):
    framing: Literal["tcp", "rtu"] = "tcp"
    timeout: Annotated[Seconds, Field(gt=0, le=60)] = 3
    connect_pause: Annotated[Seconds, Field(le=60)] = 0
    request_gap: Annotated[Seconds, Field(le=10)] = 0
    close_after_poll: bool = False


class Gateway(ABC):
    _loop: asyncio.AbstractEventLoop

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self.last_reply_seconds = 0.0
        self.line = Line(settings.timeout)
        self._heard = asyncio.Event()
        self._client: ModbusBaseClient | None = None
        self._lock = asyncio.Lock()
        self._reply: asyncio.Future[ModbusPDU] | None = None
        self._quiet_until = 0.0
        self._draining_until: dict[int, float] = {}
        self._timeouts_in_a_row = 0

    async def connect(self) -> None:
        """Do nothing if already connected."""
        async with self._lock:
            await self._connect()

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self.line.disconnected()

    async def wait_for_line(self, unit: int | None, deadline: float) -> bool:
        """Until no earlier request can delay one to this unit. False if the deadline is first."""
        while (now := loop_time()) < (free_at := self.line.free_at(unit)) and now < deadline:
            self._heard.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(min(free_at, deadline)):
                    await self._heard.wait()
        self.line.expire(now)
        return now < deadline

    def plan(self, lengths: list[int]) -> dict[str, object]:
        """For `check`, given how many registers each request of a poll asks for."""
        return {"requests_per_poll": len(lengths)}

    def draining_seconds(self, unit: int) -> float:
        return max(self._draining_until.get(unit, 0) - loop_time(), 0)

    async def read(
        self, unit: int, function: int, address: int, count: int, timeout: float | None = None
    ) -> list[int]:
        async with self._lock:
            if self.draining_seconds(unit):
                raise DrainingError("no reply; waiting for the line to drain")
            is_deaf = self._timeouts_in_a_row >= _TIMEOUTS_TO_RECONNECT
            if is_deaf and loop_time() >= self.line.free_at(unit):
                self.close()  # the peer may have gone without saying so
            client = await self._connect()
            if (pause := self._quiet_until - self._loop.time()) > 0:
                await asyncio.sleep(pause)
            try:
                query = Query(unit, function, address, count)
                reply = await self._exchange(client, query, timeout or self.settings.timeout)
            finally:
                self._quiet_until = self._loop.time() + self.settings.request_gap
            return self._registers(reply, address, count)

    @abstractmethod
    async def _open(self) -> ModbusBaseClient:
        """Sets `_client` first, so that `close` finds it however this ends. Raises `LinkError`."""

    async def _connect(self) -> ModbusBaseClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        self._loop = asyncio.get_running_loop()
        client = await self._open()
        client.ctx.framer.decoder = _DECODER
        self._timeouts_in_a_row = 0
        self._quiet_until = loop_time() + self.settings.connect_pause
        return client

    async def _exchange(self, client: ModbusBaseClient, query: Query, timeout: float) -> ModbusPDU:
        loop, link = self._loop, client.ctx
        request = self.line.send(query.unit, self._sent_at(query))
        # The client's own `execute` would add a lock and a second timer, which double the cost.
        self._reply = link.response_future = loop.create_future()
        # A turn later, so that what has just arrived is heard before the next request is sent.
        timer = loop.call_at(request.sent_at + timeout, loop.call_soon, _stop_waiting, self._reply)
        try:
            link.recv_buffer = b""
            self._send(link, query)
            if not client.connected:
                _stop_waiting(self._reply)
            reply = await self._reply
        except TimeoutError:
            closed = not client.connected
            self._abandon(request, closed)
            cause = "the connection closed" if closed else f"no reply in {timeout:.2g} s"
            if request.fate is Fate.ANSWERED or (closed and request.had_the_line):
                raise UnitError(cause) from None  # what came was of no use, and no more will
            raise NoReplyError(cause, request) from None
        except BaseException:
            self.close()  # the library's state is unknown
            self.line.withdraw(request, Fate.LOST)
            raise
        finally:
            timer.cancel()
            self._reply = None
        now = loop.time()
        self.line.replied(request, reply.exception_code, now)
        if request.fate is Fate.LOST:
            raise NoReplyError("the gateway was busy with another unit", request)
        self.last_reply_seconds = now - request.sent_at
        self._timeouts_in_a_row = 0
        return reply

    def _sent_at(self, query: Query) -> float:
        return self._loop.time()

    def _send(self, link: TransactionManager, query: Query) -> None:
        unit, function, address, count = query
        link.pdu_send(REQUESTS[function](unit, link.getNextTID(), address, count))

    def _on_connection_change(self, connected: bool) -> None:
        if not connected:
            _stop_waiting(self._reply)

    def _abandon(self, request: Request, closed: bool) -> None:
        request.abandoned = True
        self._timeouts_in_a_row += 1
        if self.settings.framing == "rtu":
            # A late RTU reply looks just like the next one from the same unit.
            self._draining_until[request.unit] = loop_time() + self.settings.timeout
            self.line.withdraw(request, Fate.UNANSWERED)
        elif closed:
            self.line.withdraw(request, Fate.LOST)

    def _registers(self, reply: ModbusPDU, address: int, count: int) -> list[int]:
        if reply.isError():
            code = reply.exception_code
            error = _EXCEPTION_ERRORS.get(code, UnitError)
            raise error(f"{describe_exception(code)} reading {count} registers at {address}")
        if len(reply.registers) != count:
            # Some devices cut a long reply short instead of refusing it.
            error = RefusedError if len(reply.registers) < count else UnitError
            raise error(f"asked for {count} registers at {address}, got {len(reply.registers)}")
        return list(reply.registers)


def _stop_waiting(reply: asyncio.Future[ModbusPDU] | None) -> None:
    if reply and not reply.done():
        reply.set_exception(TimeoutError)
