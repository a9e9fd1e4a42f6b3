"""Interval readings and port activity, whichever layout a table has."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from connectors.files.day_rows import day_series, find_day_columns
from connectors.files.headings import TIMES
from connectors.files.hints import Context, Hints
from connectors.files.ids import group_rows
from connectors.files.long_rows import long_series, value_column
from connectors.files.numbers import parse_numbers
from connectors.files.series import Series, build_series
from connectors.files.stamps import find_stamps, marks_ends
from connectors.files.table import Table, read_table
from connectors.files.wide_rows import wide_series

__all__ = ["Series", "read_port_series", "read_readings", "readings_in"]
_PRESENCE = {
    "": np.nan,
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), 0.0),
}


def read_readings(path: Path, zone: ZoneInfo, hints: Hints | None = None) -> list[Series]:
    """A time without an offset is civil time in `zone`."""
    from connectors.files.contents import Kind, read_file

    return read_file(path, zone, hints, Kind.READINGS).warned().readings


def read_port_series(
    path: Path, zone: ZoneInfo, value: Literal["activity", "occupied"], hints: Hints | None = None
) -> list[Series]:
    """`port,start,activity` or `port,start,occupied`."""
    table = read_table(path, TIMES, f"port,start,{value}", Context(hints or Hints()))
    if not (series := ports_in(table, zone, value)):
        raise InputError(f"{path}: holds no readings")
    return series


def ports_in(table: Table, zone: ZoneInfo, value: str) -> list[Series]:
    column = table.require(value)
    if value == "occupied":
        values = np.array(column.parse(_presence))[column.codes]
    else:
        [values] = parse_numbers([column], table.delimiter)
        if (values < 0).any():
            raise column.error(int(np.argmax(values < 0)), "is negative")
    stamps, groups = find_stamps(table, zone), group_rows(table, table.require("port"))
    ends = marks_ends(stamps, [rows for _, rows in groups])
    return [
        replace(build_series(port, stamps.only(rows), values[rows], ends=ends), file_unit=value)
        for port, rows in groups
        if not np.isnan(values[rows]).all()
    ]


def readings_in(table: Table, zone: ZoneInfo) -> Iterator[Series]:
    if not len(table.cells):
        return
    if layout := find_day_columns(table):
        yield from day_series(table, layout, zone)
    elif (index := value_column(table)) is not None:
        yield from long_series(table, index, zone)
    else:
        yield from wide_series(table, zone)


def _presence(text: str) -> float:
    if text.lower() not in _PRESENCE:
        raise ValueError("is not 1, 0, true, false, yes or no")
    return _PRESENCE[text.lower()]
