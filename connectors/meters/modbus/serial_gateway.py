"""A serial port as a gateway.

RTU frames do not say which request they answer, and two on the wire at once destroy each other.
So nothing is sent until the line is quiet, and the first reply from a unit that has left a
request unanswered is thrown away.
"""

import asyncio
import termios
from typing import cast

from pymodbus.client import AsyncModbusSerialClient, ModbusBaseClient
from pymodbus.pdu import ModbusPDU
from pymodbus.transport.serialtransport import SerialTransport, create_serial_connection

from connectors.meters.modbus.gateway import Gateway, LinkSettings, Query, UnitError, loop_time
from connectors.meters.modbus.line import Request
from connectors.meters.modbus.serial_listener import Listener
from connectors.meters.modbus.serial_port import PortSettings, why_not_opened
from connectors.meters.source import LinkError

_SECONDS_TO_SETTLE = 0.25
_USUAL_SECONDS_TO_ANSWER = 0.03
_MOST_REGISTERS = 125


class SerialGateway(Gateway):
    _listener: Listener

    def __init__(self, port: PortSettings) -> None:
        link = LinkSettings(framing="rtu", timeout=port.timeout, request_gap=port.request_gap)
        super().__init__(link)
        self.port = port
        self._longest_exchange = port.timeout + port.wire_seconds(_MOST_REGISTERS)
        self._owing_a_reply: set[int] = set()
        self._settled_at = 0.0

    def plan(self, lengths: list[int]) -> dict[str, object]:
        port = self.port
        pauses = _USUAL_SECONDS_TO_ANSWER + max(port.frame_gap, port.request_gap)
        seconds = sum(port.wire_seconds(length) + pauses for length in lengths)
        return super().plan(lengths) | {"line": port.words, "seconds_per_poll": round(seconds, 2)}

    async def _open(self) -> AsyncModbusSerialClient:
        port = self.port
        client = self._client = AsyncModbusSerialClient(
            port.serial,
            timeout=2 * self._longest_exchange,
            retries=0,
            reconnect_delay=0,
            trace_connect=self._on_connection_change,
            trace_packet=lambda sending, data: self._listener.on_packet(sending, data),
        )
        self._listener = Listener(cast(asyncio.Protocol, client.ctx), port)
        try:
            # The client's own `connect` hides the cause. This locks the port before changing it.
            client.ctx.transport, _ = await create_serial_connection(
                asyncio.get_running_loop(),
                lambda: self._listener,
                port.serial,
                baudrate=port.baud,
                bytesize=8,
                parity=port.parity_letter,
                stopbits=port.stop_bits,
            )
        except (OSError, ValueError, termios.error) as error:
            raise LinkError(why_not_opened(port, error)) from None
        await asyncio.sleep(0)  # the transport cannot be closed until it has set itself up
        return client

    async def _exchange(self, client: ModbusBaseClient, query: Query, timeout: float) -> ModbusPDU:
        if query.unit in self._owing_a_reply:
            await self._ask(client, query, timeout)
            self._let_settle()
        return await self._ask(client, query, timeout)

    async def _ask(self, client: ModbusBaseClient, query: Query, timeout: float) -> ModbusPDU:
        await self._wait_for_quiet(client)
        listener = self._listener
        listener.expect(query)
        self._owing_a_reply.add(query.unit)
        try:
            timeout += self.port.wire_seconds(query.length)
            reply = await super()._exchange(client, query, timeout)
        except UnitError as error:
            self._check_plugged_in(client)
            if heard := listener.instead_of_a_reply():
                error.args = (f"{error}: {heard}",)
            raise
        finally:
            listener.expect(None)
        self._owing_a_reply.remove(query.unit)
        return reply

    async def _wait_for_quiet(self, client: ModbusBaseClient) -> None:
        give_up_at = max(loop_time(), self._settled_at) + self._longest_exchange
        while (pause := self._seconds_until_quiet(client)) > 0:
            if loop_time() > give_up_at:
                raise LinkError(
                    f"the line on {self.port.serial} never falls quiet;"
                    " check its wiring, and that nothing else polls it"
                )
            await asyncio.sleep(pause)

    def _seconds_until_quiet(self, client: ModbusBaseClient) -> float:
        if client.connected:  # bytes that a busy event loop has not yet read are no silence
            cast(SerialTransport, client.ctx.transport).intern_read_ready()
        self._check_plugged_in(client)
        return max(self._listener.quiet_at, self._settled_at) - loop_time()

    def _check_plugged_in(self, client: ModbusBaseClient) -> None:
        if not client.connected:
            raise LinkError(f"{self.port.serial} has gone; was the adapter unplugged?") from None

    def _abandon(self, request: Request, closed: bool) -> None:
        super()._abandon(request, closed)
        self._let_settle()

    def _let_settle(self) -> None:
        pause = max(min(_SECONDS_TO_SETTLE, self.port.timeout), self.port.request_gap)
        self._settled_at = loop_time() + pause
