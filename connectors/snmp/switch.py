"""Reading a switch's ports. Names are read again at every poll, because indexes move."""

import asyncio
from collections import Counter
from typing import Literal, NamedTuple

from connectors.errors import UnavailableError
from connectors.records import PortCounters
from connectors.snmp.settings import AgentSettings
from connectors.snmp.walk import Column, Walker

UPTIME, PORT_COUNT = "1.3.6.1.2.1.1.3.0", "1.3.6.1.2.1.2.1.0"
_IF, _IF_X = "1.3.6.1.2.1.2.2.1", "1.3.6.1.2.1.31.1.1.1"
DESCRIPTION, SPEED, IN_32, OUT_32 = (f"{_IF}.{n}" for n in (2, 5, 10, 16))
NAME, IN_64, OUT_64, MEGABITS, ALIAS, DISCONTINUITY = (
    f"{_IF_X}.{n}" for n in (1, 6, 10, 15, 18, 19)
)
_DEADLINE_SECONDS = 120


class SwitchSample(NamedTuple):
    uptime_centiseconds: int | None
    ports: list[PortCounters]
    aliases: dict[str, str]


class SwitchReader:
    def __init__(self, settings: AgentSettings) -> None:
        self.repetitions = settings.max_repetitions
        self._settings = settings
        self._rows = 0
        self._truly_short: dict[str, tuple[int, int]] = {}
        """Columns that even GETNEXT found short: how many rows, of how many."""

    async def read(self, *, aliases: bool = False) -> SwitchSample:
        try:
            async with asyncio.timeout(_DEADLINE_SECONDS):
                return await self._read(await Walker.open(self._settings), aliases)
        except TimeoutError:
            raise UnavailableError(f"the poll took more than {_DEADLINE_SECONDS} s") from None

    async def _read(self, walker: Walker, with_aliases: bool) -> SwitchSample:
        scalars = await walker.scalars(UPTIME, PORT_COUNT)
        wanted = [NAME, IN_64, OUT_64, MEGABITS, DISCONTINUITY] + [ALIAS] * with_aliases
        table = {oid: await walker.column(oid, self.repetitions) for oid in wanted}
        rows = _number(scalars.get(PORT_COUNT)) or self._rows
        await self._complete(walker, table, rows)
        if (
            not 0 < len(table[IN_64]) >= rows
            or not all(table[NAME].get(i) for i in table[IN_64])
            or not table[MEGABITS]
        ):
            for oid in (DESCRIPTION, IN_32, OUT_32, SPEED):
                table[oid] = await walker.column(oid, self.repetitions)
            await self._complete(walker, table, rows)

        ports = {i: port for i in sorted(set().union(*table.values())) if (port := _port(table, i))}
        # Two ports with one name cannot be told apart after a renumbering.
        names = Counter(port.name for port in ports.values())
        ports = {index: port for index, port in ports.items() if names[port.name] == 1}
        if not ports:
            raise UnavailableError("the agent shows no port counters; check its view of IF-MIB")
        self._rows = len(ports)
        aliases = {port.name: _text(table.get(ALIAS, {}).get(i)) for i, port in ports.items()}
        return SwitchSample(_number(scalars.get(UPTIME)), list(ports.values()), aliases)

    async def _complete(self, walker: Walker, table: dict[str, Column], rows: int) -> None:
        """A short column may be tooBig or skipped rows, so it is asked for in smaller pieces."""
        walked_with = self.repetitions
        for oid in table:
            full, repetitions = max(rows, len(set().union(*table.values()))), walked_with
            if self._truly_short.get(oid) == (len(table[oid]), full):
                continue
            while len(table[oid]) < max(full, 1) and repetitions > 1:
                repetitions //= 2
                column = await walker.column(oid, repetitions)
                if len(column) > len(table[oid]):
                    table[oid], self.repetitions = column, min(repetitions, self.repetitions)
            self._truly_short[oid] = len(table[oid]), full


def _port(table: dict[str, Column], index: int) -> PortCounters | None:
    row = {oid: column.get(index) for oid, column in table.items()}
    name = _text(row[NAME]) or _text(row.get(DESCRIPTION))
    speed = (_number(row[MEGABITS]) or 0) * 10**6 or _number(row.get(SPEED)) or 0
    counters: tuple[tuple[Literal[32, 64], str, str], ...] = (
        (64, IN_64, OUT_64),
        (32, IN_32, OUT_32),
    )
    for bits, in_oid, out_oid in counters:
        inward, outward = _number(row.get(in_oid)), _number(row.get(out_oid))
        if name and inward is not None and outward is not None:
            return PortCounters(
                name, inward, outward, bits, speed, _number(row[DISCONTINUITY]) or 0
            )
    return None


def _number(value: object) -> int | None:
    return value if isinstance(value, int) and value >= 0 else None


def _text(value: object) -> str:
    if not isinstance(value, bytes):
        return ""
    return value.decode(errors="replace").replace("\0", "").strip()[:200]
