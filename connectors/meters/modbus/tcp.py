"""A gateway at a host and port."""

import asyncio
from collections.abc import Callable, Sequence

from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU
from pymodbus.transaction import TransactionManager

from connectors.meters.modbus.gateway import Gateway, LinkSettings, Query, UnitError, loop_time
from connectors.meters.modbus.line import Request
from connectors.meters.modbus.sweep import Prepared, Replies, Sweep, prepared
from connectors.meters.source import LinkError

_SWEEP_WAITS_SECONDS = 0.25
_MOST_BYTES_AT_ONCE = 4096


class TcpGateway(Gateway):
    def __init__(self, host: str, port: int, settings: LinkSettings) -> None:
        super().__init__(settings)
        self.host = host
        self.port = port
        self._abandoned_a_request = False
        self._swept: Sweep | None = None
        """One that ended with a request unanswered."""

    @property
    def can_sweep(self) -> bool:
        is_plain = self.settings.framing == "tcp" and not self.settings.request_gap
        is_clear = not (self.line.outstanding or self._swept) and self._quiet_until <= loop_time()
        return is_plain and is_clear and bool(self._client and self._client.connected)

    async def sweep(
        self,
        turns: Sequence[Sequence[Prepared]],
        take: Callable[[Replies, float, float], None],
        deadline: float,
    ) -> Sweep:
        """If it leaves a request `awaited`, that is the one to `read` next."""
        assert self._client
        sweep = Sweep(self._client.ctx, turns, take, deadline)
        async with self._lock:
            try:
                await sweep.run(min(_SWEEP_WAITS_SECONDS, self.settings.timeout))
            except BaseException:
                self.close()
                raise
        if sweep.turns_taken or sweep.replies:
            self._timeouts_in_a_row = 0
            self.line.fell_idle(sweep.sent_at)
        if sweep.awaited:
            self._swept = sweep
        else:
            sweep.give_back()
        return sweep

    def close(self) -> None:
        self._swept = None
        super().close()

    async def _open(self) -> AsyncModbusTcpClient:
        client = self._client = AsyncModbusTcpClient(
            self.host,
            port=self.port,
            framer=FramerType.RTU if self.settings.framing == "rtu" else FramerType.SOCKET,
            # Deadlines, retries and reconnects are ours: the library's would hold the line.
            timeout=2 * self.settings.timeout,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._on_connection_change,
            trace_packet=self._on_packet if self.settings.framing == "tcp" else None,
        )
        try:
            async with asyncio.timeout(self.settings.timeout):
                connected = await client.connect()
        except TimeoutError:
            raise LinkError(f"no answer from {self.host}:{self.port}") from None
        except UnicodeError:
            connected = False
        if not connected:
            raise LinkError(
                f"cannot connect to {self.host}:{self.port} (refused, unreachable or unknown host)"
            )
        self._abandoned_a_request = False
        # asyncio would ask the kernel for a quarter of a megabyte to hold each reply.
        client.ctx.transport.max_size = _MOST_BYTES_AT_ONCE  # type: ignore[attr-defined]
        return client

    def _sent_at(self, query: Query) -> float:
        swept = self._swept
        return swept.sent_at if swept and swept.awaited == prepared(query) else loop_time()

    def _send(self, link: TransactionManager, query: Query) -> None:
        swept, self._swept = self._swept, None
        if swept:
            swept.give_back()
        if not swept or swept.awaited != prepared(query):
            super()._send(link, query)
            return
        link.request_dev_id, link.request_function_code = query.unit, query.function
        link.request_transaction_id = self.line.outstanding[-1].transaction = link.next_tid
        try:
            link.data_received(swept.heard)
        except ModbusException as error:  # asyncio would have closed the connection
            link.connection_lost(error)

    def _on_packet(self, sending: bool, data: bytes) -> bytes:
        """The library drops a late reply without a word, and it is what we learn from."""
        outstanding = self.line.outstanding
        if sending:
            outstanding[-1].transaction = int.from_bytes(data[:2])
        elif outstanding and self._client:
            rest = data
            while (frame := self._client.ctx.framer.decode(rest))[3]:
                size, _, transaction, body = frame
                code = body[1] if body[0] & 0x80 and len(body) > 1 else 0
                for request in [one for one in outstanding if one.transaction == transaction]:
                    self.line.replied(request, code, loop_time())
                    self._timeouts_in_a_row = 0
                rest = rest[size:]
            self._heard.set()
        return data

    def _abandon(self, request: Request, closed: bool) -> None:
        self._abandoned_a_request = True
        super()._abandon(request, closed)
        if self.settings.framing == "rtu":
            self.close()  # the unit drains too, as its reply may be passed to a new connection

    def _registers(self, reply: ModbusPDU, address: int, count: int) -> list[int]:
        if self._abandoned_a_request and not reply.transaction_id:
            self.close()
            raise UnitError("a reply without a transaction ID may answer an earlier request")
        return super()._registers(reply, address, count)
