"""A small SNMP v2c agent on loopback: GET, GETNEXT and GETBULK over a table of values."""

import asyncio
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

INTEGER, OCTETS, COUNTER_32, GAUGE, TICKS, COUNTER_64 = 0x02, 0x04, 0x41, 0x42, 0x43, 0x46
GET, GET_BULK = 0xA0, 0xA5
_OID, _SEQUENCE, _RESPONSE, _NO_SUCH_OBJECT, _END_OF_VIEW = 0x06, 0x30, 0xA2, 0x80, 0x82

Oid = tuple[int, ...]
Value = tuple[int, int | bytes]
"""A BER tag, and a number or bytes."""
Rows = list[tuple[Oid, Value]]


class SimulatedAgent(asyncio.DatagramProtocol):
    def __init__(self, values: Callable[[], Mapping[str, Value]], community: str) -> None:
        self.values = values
        self._community = community.encode()
        self._table: dict[Oid, Value] = {}

    async def __aenter__(self) -> Self:
        loop = asyncio.get_running_loop()
        self._socket, _ = await loop.create_datagram_endpoint(lambda: self, ("127.0.0.1", 0))
        self.port: int = self._socket.get_extra_info("sockname")[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._socket.close()

    def answer(self, operation: int, oids: list[Oid], repetitions: int) -> tuple[int, Rows]:
        """The error status and the rows."""
        if operation == GET or not self._table:  # a poll starts with a GET; its walks share a view
            self._table = dict(
                sorted((tuple(map(int, o.split("."))), v) for o, v in self.values().items())
            )
        table = self._table
        if operation == GET:
            return 0, [(oid, table.get(oid, (_NO_SUCH_OBJECT, b""))) for oid in oids]
        ordered = list(table)
        following = ordered[bisect_right(ordered, oids[0]) :][
            : repetitions if operation == GET_BULK else 1
        ]
        return 0, [(oid, table[oid]) for oid in following] or [(oids[0], (_END_OF_VIEW, b""))]

    def datagram_received(self, data: bytes, address: Any) -> None:
        try:
            [(_, message)] = _items(data)
            version, (_, community), (operation, pdu) = _items(message)
            request_id, _, (_, repetitions), (_, bindings) = _items(pdu)
            oids = [_decode_oid(next(_items(binding))[1]) for _, binding in _items(bindings)]
        except (ValueError, IndexError, StopIteration):
            return
        if community != self._community or not oids:
            return
        status, rows = self.answer(operation, oids, int.from_bytes(repetitions))
        found = b"".join(_encode(_SEQUENCE, _encode_oid(oid) + _encode(*v)) for oid, v in rows)
        reply = _encode(*request_id) + _encode(INTEGER, status) + _encode(INTEGER, 0)
        header = _encode(*version) + _encode(OCTETS, community)
        body = header + _encode(_RESPONSE, reply + _encode(_SEQUENCE, found))
        self._socket.sendto(_encode(_SEQUENCE, body), address)


def _items(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        tag, length, at = data[0], data[1], 2
        if length & 0x80:
            at += length & 0x7F
            length = int.from_bytes(data[2:at])
        yield tag, data[at : at + length]
        data = data[at + length :]


def _encode(tag: int, value: int | bytes) -> bytes:
    body = value if isinstance(value, bytes) else value.to_bytes(value.bit_length() // 8 + 1)
    length = bytes([len(body)]) if len(body) < 0x80 else b"\x82" + len(body).to_bytes(2)
    return bytes([tag]) + length + body


def _decode_oid(data: bytes) -> Oid:
    numbers, number = list(divmod(data[0], 40)), 0
    for byte in data[1:]:
        number = number << 7 | byte & 0x7F
        if not byte & 0x80:
            numbers.append(number)
            number = 0
    return tuple(numbers)


def _encode_oid(oid: Oid) -> bytes:
    body = bytearray([oid[0] * 40 + oid[1]])
    for number in oid[2:]:
        shifts = range((max(number.bit_length(), 1) - 1) // 7 * 7, -1, -7)
        body += bytes(number >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)
    return _encode(_OID, bytes(body))
