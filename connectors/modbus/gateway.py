"""One connection to one host and port, with one request outstanding."""

import asyncio
import time
from typing import Annotated, Literal

from pydantic import Field
from pymodbus import FramerType
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from connectors.errors import UnavailableError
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


class LinkError(UnavailableError):
    """The gateway cannot be reached, so no unit behind it can."""


class UnitError(UnavailableError):
    """One unit gave no usable answer. Others on the link may be well."""


class RefusedError(UnitError):
    """The unit is there, but will not serve these registers."""


class DrainingError(UnitError):
    """The unit was not asked, because its reply to an earlier request may still be on the way."""


class LinkSettings(Settings):
    framing: Literal["tcp", "rtu"] = "tcp"
    timeout: Annotated[Seconds, Field(gt=0, le=60)] = 3
    connect_pause: Annotated[Seconds, Field(le=60)] = 0
    request_gap: Annotated[Seconds, Field(le=10)] = 0
    close_after_poll: bool = False


class Gateway:
    def __init__(self, host: str, port: int, settings: LinkSettings) -> None:
        self.host = host
        self.port = port
        self.settings = settings
        self.last_reply_seconds = 0.0
        self._client: AsyncModbusTcpClient | None = None
        self._lock = asyncio.Lock()
        self._waiting: asyncio.Timeout | None = None
        self._quiet_until = 0.0
        self._draining_until: dict[int, float] = {}
        self._abandoned_a_request = False
        self._timeouts_in_a_row = 0

    async def connect(self) -> None:
        """Do nothing if already connected."""
        async with self._lock:
            await self._connect()

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def read(
        self, unit: int, function: int, address: int, count: int, timeout: float | None = None
    ) -> list[int]:
        async with self._lock:
            if time.monotonic() < self._draining_until.get(unit, 0):
                raise DrainingError("no reply; waiting for the line to drain")
            client = await self._connect()
            if (pause := self._quiet_until - time.monotonic()) > 0:
                await asyncio.sleep(pause)
            try:
                reply = await self._exchange(
                    client, unit, function, address, count, timeout or self.settings.timeout
                )
            finally:
                self._quiet_until = time.monotonic() + self.settings.request_gap
            return self._registers(reply, address, count)

    async def _connect(self) -> AsyncModbusTcpClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        client = self._client = AsyncModbusTcpClient(
            self.host,
            port=self.port,
            framer=FramerType.RTU if self.settings.framing == "rtu" else FramerType.SOCKET,
            # Deadlines, retries and reconnects are ours: the library's would hold the line.
            timeout=2 * self.settings.timeout,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._on_connection_change,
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
        self._timeouts_in_a_row = 0
        self._quiet_until = time.monotonic() + self.settings.connect_pause
        return client

    async def _exchange(
        self,
        client: AsyncModbusTcpClient,
        unit: int,
        function: int,
        address: int,
        count: int,
        timeout: float,
    ) -> ModbusPDU:
        request = client.read_input_registers if function == 4 else client.read_holding_registers
        began = time.monotonic()
        try:
            async with asyncio.timeout(timeout) as self._waiting:
                reply = await request(address, count=count, device_id=unit)
        except (TimeoutError, ModbusException):
            closed = not client.connected
            self._abandon(unit)
            cause = "the connection closed" if closed else f"no reply in {timeout:.2g} s"
            raise UnitError(cause) from None
        finally:
            self._waiting = None
        self.last_reply_seconds = time.monotonic() - began
        self._timeouts_in_a_row = 0
        return reply

    def _on_connection_change(self, connected: bool) -> None:
        # The library would wait out the whole timeout on a closed socket.
        if not connected and self._waiting and not self._waiting.expired():
            self._waiting.reschedule(0)

    def _abandon(self, unit: int) -> None:
        self._abandoned_a_request = True
        self._timeouts_in_a_row += 1
        if self.settings.framing == "rtu":
            # A late RTU reply looks just like the next one from the same unit, and a serial
            # server may pass it to a new connection.
            self._draining_until[unit] = time.monotonic() + self.settings.timeout
            self.close()
        elif self._timeouts_in_a_row >= 3:
            self.close()  # the peer may have gone without saying so

    def _registers(self, reply: ModbusPDU, address: int, count: int) -> list[int]:
        if self._abandoned_a_request and not reply.transaction_id:
            self.close()
            raise UnitError("a reply without a transaction ID may answer an earlier request")
        if reply.isError():
            code = reply.exception_code
            error = RefusedError if code in (2, 3) else UnitError
            name = _EXCEPTION_NAMES.get(code, "unknown")
            raise error(f"exception {code} ({name}) reading {count} registers at {address}")
        if len(reply.registers) != count:
            # Some devices cut a long reply short instead of refusing it.
            error = RefusedError if len(reply.registers) < count else UnitError
            raise error(f"asked for {count} registers at {address}, got {len(reply.registers)}")
        return list(reply.registers)
