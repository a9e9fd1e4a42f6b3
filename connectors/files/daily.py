"""Files about days: the site's closures, and daily temperature."""

import math
from datetime import date
from pathlib import Path

from connectors.files.numbers import parse_numbers
from connectors.files.table import plain, read_table, read_text
from connectors.files.times import parse_dates

COLDEST_C, HOTTEST_C = -70, 50
_HEADER_CHARACTERS = 4096


def read_closures(path: Path) -> list[tuple[date, date]]:
    """`name,first_day,last_day`, both days included."""
    table = read_table(path, {"firstday"}, "name,first_day,last_day")
    last_day = table.require("last_day")
    spans = list(zip(parse_dates(table.require("first_day")), parse_dates(last_day), strict=True))
    for row, (first, last) in enumerate(spans):
        if last < first:
            raise last_day.error(row, f"{last} is before the first day, {first}")
    return spans


def holds_weather(path: Path) -> bool:
    """Its temperatures must not be taken for a meter's readings."""
    return "tmeanc" in plain(read_text(path)[:_HEADER_CHARACTERS])


def read_weather(path: Path) -> dict[date, float]:
    """`date,tmean_c`. Where the mean is missing, the middle of `tmin_c` and `tmax_c` serves."""
    table = read_table(path, {"date"}, "date,tmean_c,tmin_c,tmax_c")
    dates = table.require("date")
    columns = [table.require("tmean_c")]
    if table.find({"tminc"}) is not None and table.find({"tmaxc"}) is not None:
        columns += [table.require("tmin_c"), table.require("tmax_c")]
    means, *extremes = parse_numbers(columns, table.delimiter)
    weather: dict[date, float] = {}
    for row, day in enumerate(parse_dates(dates)):
        mean = float(means[row])
        if math.isnan(mean) and extremes:
            mean = float(extremes[0][row] + extremes[1][row]) / 2
        if math.isnan(mean):
            continue
        if not COLDEST_C <= mean <= HOTTEST_C:
            raise columns[0].error(row, f"{mean:g} is not a daily mean in Celsius")
        if weather.setdefault(day, mean) != mean:
            raise dates.error(row, f"{day} comes twice, with different temperatures")
    return weather
