"""Interval readings from a table: long, a column for each meter, or a row for each day."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from connectors.files import headings
from connectors.files.day_rows import DayColumns, find_day_columns, unstack
from connectors.files.energy import LARGEST_REGISTER, from_register, in_kwh, is_register
from connectors.files.headings import ANY_ID, END, METER, TIMES, USE, bare, plain
from connectors.files.hints import Context, Hints
from connectors.files.ids import group_rows, id_column, parse_id
from connectors.files.numbers import is_number, parse_numbers
from connectors.files.series import INTERVALS, Floats, Series, build_series
from connectors.files.stamps import NO_OFFSET, Stamps, find_stamps, marks_ends, stamps_of
from connectors.files.table import Table, listing, read_table
from connectors.files.units import KILOWATTS, NOT_ACTIVE, is_bracketed, split_unit
from connectors.files.value_units import active_units, units_by_row
from connectors.files.weather import is_temperature

__all__ = ["Series", "read_port_series", "read_readings", "readings_in"]

_PRESENCE = {
    "": np.nan,
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), 0.0),
}
_NOT_USE = re.compile(r"(?i)export|reactive|apparent|cost|price|rate\b|factor|co2|carbon")
_USE_WORDS = re.compile("|".join((*USE, "active", "total", "meter", "net", "interval", "average")))
_ABOUT_A_ROW = {*TIMES, *headings.UNIT, *headings.COST, *headings.ESTIMATED, "status", "quality"}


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
        yield from _day_rows(table, layout, zone)
    elif (index := _value_column(table)) is not None:
        yield from _long(table, index, zone)
    else:
        yield from _wide(table, zone)


def _presence(text: str) -> float:
    if text.lower() not in _PRESENCE:
        raise ValueError("is not 1, 0, true, false, yes or no")
    return _PRESENCE[text.lower()]


def _value_column(table: Table) -> int | None:
    """None if the columns are named after meters, and not after what is measured."""
    if heading := table.context.hints.value_column:
        return table.named(heading, "--value-column")
    has_ids = bool(table.context.hints.id_column) or table.find(METER) is not None
    ranked: dict[int, list[int]] = {}
    for index, heading in enumerate(table.headings):
        name, unit = split_unit(heading)
        is_generic = not _USE_WORDS.sub("", bare(name)) and bool(unit or bare(name) in USE)
        if unit in NOT_ACTIVE or _NOT_USE.search(heading) or not (is_generic or (has_ids and unit)):
            continue
        is_register = bool(re.search(r"(?i)cumul|register|read|index|total", name))
        rank = 2 if unit in KILOWATTS else 3 if not unit else int(is_register)
        ranked.setdefault(rank, []).append(index)
    if not ranked:
        if has_ids:
            raise InputError(
                f"{table.path}: no 'kwh' column among {listing(filter(None, table.headings))};"
                " name the one to read with --value-column"
            )
        return None
    if len(best := ranked[min(ranked)]) > 1:
        names = listing(table.headings[index] for index in best)
        raise InputError(f"{table.path}: any of {names} could be the use; give --value-column")
    others = [i for i in _numeric_columns(table) if not split_unit(table.headings[i])[1]]
    is_beside_meters = table.find(ANY_ID) is None and set(others) - {*best}
    return None if is_beside_meters and not split_unit(table.headings[best[0]])[1] else best[0]


def _long(table: Table, index: int, zone: ZoneInfo) -> Iterator[Series]:
    stamps, column = find_stamps(table, zone), table.column(index)
    ids = id_column(table, ANY_ID)
    groups = group_rows(table, ids)
    source = f"each row is a reading of {column.heading!r}"
    table.context.note(f"{source}, by {ids.heading!r}" if ids else source)
    [values] = parse_numbers([column], table.delimiter, LARGEST_REGISTER)
    units, unit_codes = units_by_row(table, split_unit(column.heading)[1])
    ends, lengths = marks_ends(stamps, [rows for _, rows in groups]), _lengths(table, stamps)
    shares = table.get(("coverage",)) if lengths is not None else None
    coverage = parse_numbers([shares], table.delimiter, 1)[0] if shares else None
    for meter, rows in groups:
        own_units = np.array(units)[unit_codes[rows]] if len(units) > 1 else np.array(units)
        for unit in active_units(np.unique(own_units).tolist(), table):
            own = rows[own_units == unit] if len(units) > 1 else rows
            if lengths is None:
                yield from _energy(meter, stamps.only(own), values[own], column.heading, unit, ends)
                continue
            for seconds in np.unique(lengths[own]).tolist():
                part = own[(lengths[own] == seconds) & ~np.isnan(values[own])]
                if not part.size:
                    continue
                at = stamps.only(part)
                if coverage is None:
                    yield from _energy(meter, at, values[part], column.heading, unit, ends, seconds)
                    continue
                series = build_series(meter, at, values[part], seconds=seconds)
                known = build_series(
                    meter, at, np.nan_to_num(coverage[part], nan=1), seconds=seconds
                )
                series = replace(series, coverage=known.values.clip(0))
                yield in_kwh(series, unit, table.path, table.context)


def _lengths(table: Table, starts: Stamps) -> np.ndarray | None:
    """Where a file gives both ends with their offsets, its interval may change."""
    if starts.marks != "start" or (starts.offsets == NO_OFFSET).any():
        return None
    if not (column := table.get(END)) or not all(column.texts):
        return None
    ends = stamps_of(column, starts.zone)
    lengths = ((ends.wall - ends.offsets) - (starts.wall - starts.offsets)).astype(np.int32)
    return lengths if np.isin(lengths, INTERVALS).all() else None


def _numeric_columns(table: Table) -> list[int]:
    return [
        index
        for index, heading in enumerate(table.headings)
        if heading and bare(heading) not in _ABOUT_A_ROW and not is_temperature(heading)
        if any(map(is_number, table.distinct(index)))
    ]


def _wide(table: Table, zone: ZoneInfo) -> Iterator[Series]:
    stamps, context = find_stamps(table, zone), table.context
    context.note("each column is a meter")
    named = {index: split_unit(table.headings[index]) for index in _numeric_columns(table)}
    all_have_units = all(unit for _, unit in named.values())
    meters: dict[str, tuple[int, str | None]] = {}
    for index, (name, unit) in named.items():
        heading = table.headings[index]
        if unit in NOT_ACTIVE:
            continue
        if unit in ("W", "litres") and not all_have_units:  # "Block (W)" is a wing
            name, unit = heading, None
        meter = parse_id((name if name and is_bracketed(heading) else heading)[:200])
        if meters.setdefault(meter, (index, unit))[0] != index:
            raise InputError(f"{table.path}: two columns are called {meter!r}")
    columns = [table.column(index) for index, _ in meters.values()]
    values = dict(
        zip(meters, parse_numbers(columns, table.delimiter, LARGEST_REGISTER), strict=True)
    )
    for total in [m for m in meters if plain(m) in ("total", "sum", "grandtotal") and meters]:
        parts = [own for meter, own in values.items() if meter != total]
        if parts and np.allclose(np.nansum(parts, 0), np.nan_to_num(values[total]), 1e-3, 0.01):
            context.note(f"skipped {total!r}, which is the sum of the other columns")
            del meters[total]
    try:
        usual = units_by_row(table, None)[0]
    except InputError:
        usual = ["kWh"]
        if not all_have_units:
            context.note("columns that have no unit are read as kWh (see --unit)")
    if len(set(usual)) > 1:
        raise InputError(f"{table.path}: its rows are in several units: {listing(usual)}")
    ends = marks_ends(stamps, [stamps.rows])
    for meter, (_, unit) in meters.items():
        yield from _energy(meter, stamps, values.pop(meter), "", unit or usual[0], ends)


def _day_rows(table: Table, layout: DayColumns, zone: ZoneInfo) -> Iterator[Series]:
    stamps, values = unstack(table, layout, zone)
    ids = id_column(table, ANY_ID)
    if ids:
        table.context.note(f"meters are named by {ids.heading!r} (see --id-column)")
    groups, (units, unit_codes) = group_rows(table, ids), units_by_row(table, layout.unit)
    width = len(layout.indexes)
    for meter, rows in groups:
        own_units = np.array(units)[unit_codes[rows]]
        for unit in active_units(np.unique(own_units).tolist(), table):
            cells = (rows[own_units == unit, None] * width + np.arange(width)).ravel()
            cells = cells[~np.isnan(values[cells])]
            yield from _energy(
                meter, stamps.only(cells), values[cells], "", unit, False, layout.seconds
            )


def _energy(
    meter: str,
    stamps: Stamps,
    values: Floats,
    heading: str,
    unit: str,
    ends: bool,
    seconds: int | None = None,
) -> Iterator[Series]:
    path, context = stamps.column.path, stamps.column.context
    if np.isnan(values).all():
        context.note(f"skipped {meter}, which has no values")
        return
    series = build_series(meter, stamps, values, ends=ends, seconds=seconds)
    if len(series.values) and is_register(series, heading, unit, path, context):
        # A register is read at an instant, so its times mark neither end.
        read_at = series.starts + (series.seconds if ends else 0)
        series = from_register(replace(series, starts=read_at), context)
    if len(series.values):
        yield in_kwh(series, unit, path, context)
