"""Files about days: the site's closures, and daily temperature."""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from connectors.files.headings import END, START, TIMES
from connectors.files.hints import Context, Hints
from connectors.files.table import Table, read_table
from connectors.files.times import date_order, parse_dates
from connectors.files.units import COLDEST_C, HOTTEST_C

__all__ = ["COLDEST_C", "HOTTEST_C", "holds_weather", "read_closures", "read_weather"]


def read_closures(path: Path, hints: Hints | None = None) -> list[tuple[date, date]]:
    """`name,first_day,last_day`, both days included."""
    context = Context(hints or Hints())
    return closures_in(read_table(path, START, "name,first_day,last_day", context))


def closures_in(table: Table) -> list[tuple[date, date]]:
    columns = table.require("first_day", *START), table.require("last_day", *END)
    order = date_order(columns)
    spans = list(zip(parse_dates(columns[0], order), parse_dates(columns[1], order), strict=True))
    for row, (first, last) in enumerate(spans):
        if last < first:
            raise columns[1].error(row, f"{last} is before the first day, {first}")
    return spans


def holds_weather(path: Path) -> bool:
    """Its temperatures must not be taken for a meter's readings."""
    from connectors.files.contents import Kind, kind_of

    return kind_of(read_table(path, TIMES, "a column of dates")) is Kind.WEATHER


def read_weather(
    path: Path, zone: ZoneInfo | None = None, hints: Hints | None = None
) -> dict[date, float]:
    """Daily means in Celsius. `zone` says where the days of an hourly file begin."""
    from connectors.files.contents import Kind, read_file

    return read_file(path, zone, hints, Kind.WEATHER).warned().weather
