"""A meter's week as eight parts: night, morning, day and evening, on open and on shut days."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.contract import OPEN_DAYS, Context, Day, DayType
from detectors.history import COLUMNS, DAYS, Floats, Rows

NIGHT, MORNING, DAYTIME, EVENING = range(4)
PARTS_A_DAY, PARTS_A_WEEK = 4, 8
OPEN, SHUT = range(2)
DAYS_A_WEEK = np.array([5, 2])
OFFSETS = 9
"""One for each weekday, and then one each for special open and shut days."""
RECENT = 32
"""For how many of the meters or faults last worked on unpacked arrays are kept."""

_IS_OPEN = np.isin(list(DayType), OPEN_DAYS)
_IS_AWAY = np.isin(list(DayType), (DayType.CLOSURE, DayType.VACATION))
_HEATING_BELOW_C, _COOLING_ABOVE_C = 14, 18
_OLDEST_STAND_IN_DAYS = 3
_YESTERDAY_WEIGHT = 0.4
"""A building's fabric lags the weather."""
_OFFICE_HOURS = 16, 36
_LEAST_SWING = 0.08
_SHOULDER_COLUMNS = 8


class Calendar(NamedTuple):
    """By row of the history."""

    sorts: Rows
    """`OPEN` or `SHUT`."""
    special: NDArray[np.bool_]
    """A holiday, a closure or a vacation, or a weekend within one."""
    degrees: Floats
    """Heating and cooling degrees, or NaN."""
    kinds: Rows
    """Twice the number of the offset that applies, plus the sort."""


class Division(NamedTuple):
    """Of a day's columns into parts."""

    parts: Rows
    member: Floats
    """By part and column: 1 where the one has the other."""
    lengths: Floats
    halves: Floats
    """These two stand upright, a part to a row."""
    shares: Floats
    """Of the week's hours, in each of its parts."""


@lru_cache(1024)
def calendar_of(day: Day) -> Calendar:
    sorts = np.where(_IS_OPEN[day.types], OPEN, SHUT)
    weekend = day.types == DayType.WEEKEND
    away = _IS_AWAY[day.types]
    rows = np.arange(DAYS)
    weekday_before = np.maximum.accumulate(np.where(weekend, 0, rows))
    special = np.where(weekend, away[weekday_before], day.types != DayType.WORKING)
    celsius = day.temperatures.copy()
    for _ in range(_OLDEST_STAND_IN_DAYS):
        celsius[1:] = np.where(np.isnan(celsius[1:]), celsius[:-1], celsius[1:])
    before = celsius.copy()
    np.copyto(before[1:], celsius[:-1], where=~np.isnan(celsius[:-1]))
    celsius += _YESTERDAY_WEIGHT * (before - celsius)
    degrees = np.maximum([_HEATING_BELOW_C - celsius, celsius - _COOLING_ABOVE_C], 0).T
    weekdays = (day.number - DAYS + 1 + rows) % 7
    return Calendar(sorts, special, degrees, 2 * np.where(special, 7 + sorts, weekdays) + sorts)


def sorts_of(context: Context, first_day: int, last_day: int) -> Rows:
    start = context.history.row_of(first_day)
    return calendar_of(context.day).sorts[start : start + last_day - first_day + 1]


def parts_of(open_day: Floats) -> bytes:
    """Each column's part, from when this building starts and stops. It may work by night."""
    low, high = quantiles(open_day, 0.1, 0.9)
    busy = open_day > (low + high) / 2
    first, last = _OFFICE_HOURS
    if high - low > _LEAST_SWING * abs(high) and 8 <= busy.sum() <= 38:
        twice = busy.tolist() * 2  # a spell may run over midnight
        starts = (column for column in range(COLUMNS) if twice[column] and not twice[column - 1])
        length, first = max((twice.index(False, start) - start, start) for start in starts)
        last = first + max(length, 8)
    length = last - first
    shoulder = min(_SHOULDER_COLUMNS, (COLUMNS - length - 6) // 2)
    night = COLUMNS - length - 2 * shoulder
    spells = (MORNING, 1), (DAYTIME, length - 2), (EVENING, shoulder + 1), (NIGHT, night)
    parts = b"".join(bytes([part]) * columns for part, columns in (*spells, (MORNING, shoulder)))
    return parts[-first:] + parts[:-first]


@lru_cache(4 * RECENT)
def division_of(packed_parts: bytes) -> Division:
    parts = np.frombuffer(packed_parts, np.uint8).astype(np.intp)
    member = np.eye(PARTS_A_DAY).take(parts, axis=1)
    lengths = member.sum(axis=1, keepdims=True)
    shares = np.outer(DAYS_A_WEEK, lengths).ravel() / (7 * COLUMNS)
    return Division(parts, member, lengths, lengths / 2, shares)


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    """As numpy's along the first axis, in a tenth of the time."""
    ordered, last, found = np.sort(values, axis=0), len(values) - 1, []
    for share in shares:
        below, part = divmod(share * last, 1)
        low, high = ordered[int(below)], ordered[min(int(below) + 1, last)]
        found.append(low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part))
    return found


def or_zero(values: Floats) -> Floats:
    return np.where(values == values, values, 0)


def packed(array: NDArray[np.generic]) -> bytes:
    return array.astype("<f4").tobytes()


def unpacked(data: bytes, *shape: int) -> Floats:
    return np.frombuffer(data, "<f4").reshape(shape).astype(np.float64)


@lru_cache(8 * RECENT)
def shared(data: bytes, *shape: int) -> Floats:
    """Unpacked once for all who ask."""
    return read_only(unpacked(data, *shape))


def read_only(array: Floats) -> Floats:
    """For what a cache hands to many."""
    array.flags.writeable = False
    return array
