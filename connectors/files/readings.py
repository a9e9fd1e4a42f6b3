"""Interval readings: `meter,start,kwh`, or `start` and a column for each meter."""

import logging
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.errors import InputError
from connectors.files.numbers import parse_numbers
from connectors.files.table import Column, Table, plain, read_table
from connectors.files.times import parse_times

log = logging.getLogger(__name__)

_START = {"start", "starttime", "timestamp", "datetime", "time", "date", "intervalstart"}
_METER = {"meter", "meterid", "metername", "mpan"}
_KWH = {"kwh", "energykwh", "consumptionkwh", "usagekwh"}
_NOT_METER_NAMES = _KWH | {"kw", "w", "wh", "mwh", "end", "value", "unit", "reading", "usage"}
_PRESENCE = {
    "": np.nan,
    **dict.fromkeys(("1", "1.0", "true", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "0.0", "false", "no", "n"), 0.0),
}
_Group = tuple[str, NDArray[np.intp], NDArray[np.float64]]
"""A series' name, its rows in the table, and their values."""
_INTERVALS = (60, 120, 180, 300, 360, 600, 900, 1800, 3600)
_STEPS_THAT_SHOW_AN_INTERVAL = 24


@dataclass(frozen=True)
class Series:
    """One meter's kWh, or one port's activity, in time order, without repeats or missing values."""

    id: str
    seconds: int
    starts: NDArray[np.int64]
    values: NDArray[np.float64]


def read_readings(path: Path, zone: ZoneInfo) -> list[Series]:
    """A time without an offset is civil time in `zone`."""
    table = read_table(path, _START, "meter,start,kwh, or start and a column for each meter")
    return _all_series(table, _by_meter(table), zone)


def read_port_series(
    path: Path, zone: ZoneInfo, value: Literal["activity", "occupied"]
) -> list[Series]:
    """`port,start,activity` or `port,start,occupied`."""
    table = read_table(path, _START, f"port,start,{value}")
    column = table.require(value)
    if value == "occupied":
        values = np.array(column.parse(_presence))[column.codes]
    else:
        [values] = parse_numbers([column], table.delimiter)
        if (values < 0).any():
            raise column.error(int(np.argmax(values < 0)), "is negative")
    return _all_series(table, _grouped(table.require("port"), values), zone)


def _presence(text: str) -> float:
    if text.lower() not in _PRESENCE:
        raise ValueError("is not 1, 0, true, false, yes or no")
    return _PRESENCE[text.lower()]


def _all_series(table: Table, groups: Iterator[_Group], zone: ZoneInfo) -> list[Series]:
    start = table.require("start", *_START)
    earlier, later = _instants(start, zone)
    series = [
        _series(meter, rows, kwh, start, earlier[rows], later[rows])
        for meter, rows, kwh in groups
        if not np.isnan(kwh).all()
    ]
    if not series:
        raise InputError(f"{table.path}: holds no readings")
    return sorted(series, key=lambda one: one.id)


def _grouped(ids: Column, values: NDArray[np.float64]) -> Iterator[_Group]:
    names, name_of_code = np.unique(ids.parse(_meter_id), return_inverse=True)
    owners = name_of_code[ids.codes]
    order = np.argsort(owners, kind="stable")
    edges = np.searchsorted(owners[order], np.arange(len(names) + 1))
    for name, first, last in zip(names, edges, edges[1:], strict=False):
        yield str(name), order[first:last], values[order[first:last]]


def _by_meter(table: Table) -> Iterator[_Group]:
    if table.find(_METER) is not None:
        [kwh] = parse_numbers([table.require("kwh", *_KWH)], table.delimiter)
        yield from _grouped(table.require("meter", *_METER), kwh)
        return
    wanted = {i: h for i, h in enumerate(table.headings) if h and plain(h) not in _START}
    for heading in wanted.values():
        if plain(heading) in _NOT_METER_NAMES:
            raise InputError(f"{table.path}: has a {heading!r} column but no 'meter' column")
        if table.headings.count(heading) > 1:
            raise InputError(f"{table.path}: two columns are called {heading!r}")
    columns = []
    for column in map(table.column, wanted):
        if any(text[:1].isdigit() or text[1:2].isdigit() for text in column.texts):
            columns.append(column)
        elif column.texts:
            log.warning(
                "%s: column %r holds no numbers, and is skipped", table.path, column.heading
            )
    for column, kwh in zip(columns, parse_numbers(columns, table.delimiter), strict=True):
        yield unicodedata.normalize("NFC", column.heading), np.arange(len(kwh)), kwh


def _meter_id(text: str) -> str:
    if not 0 < len(text) <= 200:
        raise ValueError("is not an id of 1 to 200 characters")
    return unicodedata.normalize("NFC", text)


def _instants(start: Column, zone: ZoneInfo) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Both meanings of each row's time. They differ only at a clock change."""
    moments = parse_times(start)
    earlier, later = (
        np.array(
            [m.replace(tzinfo=m.tzinfo or zone, fold=fold).timestamp() for m in moments], np.int64
        )[start.codes]
        for fold in (0, 1)
    )
    return earlier, later


def _series(
    meter: str,
    rows: NDArray[np.intp],
    kwh: NDArray[np.float64],
    start: Column,
    earlier: NDArray[np.int64],
    later: NDArray[np.int64],
) -> Series:
    skipped_hour = earlier > later
    if (impossible := skipped_hour & (np.nan_to_num(kwh) != 0)).any():
        raise start.error(
            rows[impossible][0],
            "the clocks skipped this time; if the file is in UTC, end its times with Z",
        )
    starts = _settle_repeated_hour(earlier, later)
    order = np.flatnonzero(~skipped_hour)
    order = order[np.argsort(starts[order], kind="stable")]
    rows, starts, kwh = rows[order], starts[order], kwh[order]
    seconds = _interval(meter, starts, rows, start)

    present = ~np.isnan(kwh)
    rows, starts, kwh = rows[present], starts[present], kwh[present]
    repeat = np.diff(starts, prepend=-1) == 0
    if (conflicts := np.flatnonzero(repeat & (kwh != np.roll(kwh, 1)))).size:
        other_line = start.lines[rows[conflicts[0] - 1]]
        raise start.error(
            rows[conflicts[0]], f"{meter} has a different value for this time on line {other_line}"
        )
    return Series(meter, seconds, starts[~repeat], kwh[~repeat])


def _settle_repeated_hour(
    earlier: NDArray[np.int64], later: NDArray[np.int64]
) -> NDArray[np.int64]:
    """In the hour that comes twice, a time's first row is summer time and its second is not."""
    starts, seen = earlier.copy(), set()
    newest_first = earlier[0] > earlier[-1]
    for row in np.flatnonzero(earlier < later)[:: -1 if newest_first else 1]:
        if earlier[row] in seen:
            starts[row] = later[row]
        seen.add(earlier[row])
    return starts


def _interval(meter: str, starts: NDArray[np.int64], rows: NDArray[np.intp], start: Column) -> int:
    distinct, first_rows = np.unique(starts, return_index=True)
    steps, rows = np.diff(distinct), rows[first_rows][1:]
    if not steps.size:
        raise start.error(0, f"{meter} has one reading, which does not show its interval")
    lengths, counts = np.unique(steps, return_counts=True)
    seconds = int(lengths[np.argmax(counts)])
    if seconds not in _INTERVALS:
        raise start.error(
            rows[np.argmax(steps == seconds)],
            f"{meter} has readings {seconds / 60:g} minutes apart;"
            " 1, 2, 3, 5, 6, 10, 15, 30 and 60 can be read",
        )
    odd = steps % seconds != 0
    # A long run of equal, longer steps is another interval and not a row of gaps.
    run_starts = np.flatnonzero(np.diff(steps, prepend=0))
    long_runs = run_starts[np.diff(run_starts, append=len(steps)) >= _STEPS_THAT_SHOW_AN_INTERVAL]
    odd[long_runs] |= (steps[long_runs] != seconds) & (steps[long_runs] <= _INTERVALS[-1])
    if odd.any():
        raise start.error(
            rows[np.argmax(odd)],
            f"{meter} leaves its {seconds // 60}-minute interval here;"
            " give each interval a file of its own",
        )
    return seconds
