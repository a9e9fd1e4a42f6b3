"""A small Modbus/TCP gateway on loopback, with simulated units behind it."""

import asyncio
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

ILLEGAL_FUNCTION, ILLEGAL_VALUE, NO_ANSWER = 1, 3, 11

Unit = Callable[[], Mapping[int, int] | None]
"""Gives the unit's registers as they are now, or None if it is not answering."""


class Request(NamedTuple):
    transaction: int
    unit: int
    function: int
    address: int
    length: int


class SimulatedGateway:
    def __init__(self, units: Mapping[int, Unit], port: int = 0) -> None:
        self.units = units
        self.port = port
        self.connections: set[asyncio.StreamWriter] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for writer in self.connections:
            writer.close()
        await asyncio.sleep(0)

    def answer(self, request: Request) -> bytes:
        """The reply's function code and data. A register that is not mapped reads as zero."""
        unit = self.units.get(request.unit)
        if request.function not in (3, 4):
            return refusal(request, ILLEGAL_FUNCTION)
        if not 1 <= request.length <= 125:
            return refusal(request, ILLEGAL_VALUE)
        if (image := unit() if unit else None) is None:
            return refusal(request, NO_ANSWER)
        words = [image.get(request.address + i, 0) for i in range(request.length)]
        return struct.pack(f">BB{len(words)}H", request.function, 2 * len(words), *words)

    async def receive(self, reader: asyncio.StreamReader) -> Request:
        transaction, _, size = struct.unpack(">HHH", await reader.readexactly(6))
        body = (await reader.readexactly(size)).ljust(6, b"\0")
        return Request(transaction, *struct.unpack_from(">BBHH", body))

    def frame(self, request: Request, answer: bytes) -> bytes:
        return struct.pack(">HHHB", request.transaction, 0, len(answer) + 1, request.unit) + answer

    async def reply(self, request: Request, writer: asyncio.StreamWriter) -> None:
        writer.write(self.frame(request, self.answer(request)))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.connections.add(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while True:
                await self.reply(await self.receive(reader), writer)
        self.connections.discard(writer)
        writer.close()


def refusal(request: Request, code: int) -> bytes:
    return bytes([request.function | 0x80, code])
