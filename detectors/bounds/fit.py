"""Choosing the past days behind one day of the week's bounds, and fitting a model to them."""

from collections.abc import Callable
from functools import cache, lru_cache

import msgspec
import numpy as np

from detectors._days import IS_OPEN, IS_WEEKEND
from detectors.bounds import models
from detectors.contract import Context, Day, DayType
from detectors.history import COLUMNS, DAYS, Floats, History, Rows, listed

WeekdayModel = Callable[[Floats], tuple[Floats, Floats]]

YEAR = 364
_FEWEST_WEEKDAYS, _FEWEST_WEEKEND_DAYS = 10, 4
_WEEKS_FOR_A_SLOT_OF_THE_WEEK = 8
_WEEKS_FOR_A_SEASONAL_CURVE = 44
# One more week moves a fit to many weeks very little, so a settled fit is kept a while.
_WEEKS_TO_SETTLE = 16
_DAYS_KEPT_WEEKDAY, _DAYS_KEPT_WEEKEND = 28, 14


class Fit(msgspec.Struct, array_like=True):
    expected: list[float | None]
    spread: list[float]
    busy_kw: float
    expires_on: int


def fit_bounds(context: Context, first_day: int, weekday_model: WeekdayModel) -> Fit | None:
    """From the last year, but no day before `first_day`. None if there are too few."""
    weekend, weekly, daily = _like_days(context.day)
    rows, samples = _usable(weekly, context.history, first_day, _WEEKS_FOR_A_SLOT_OF_THE_WEEK)
    fewest, days_kept = _WEEKS_FOR_A_SLOT_OF_THE_WEEK // 2, 1
    if len(rows) >= _WEEKS_TO_SETTLE:
        days_kept = _DAYS_KEPT_WEEKEND if weekend else _DAYS_KEPT_WEEKDAY
    elif len(rows) < _WEEKS_FOR_A_SLOT_OF_THE_WEEK:
        # Too few of this weekday: all weekdays, or both weekend days, stand in for it.
        fewest = _FEWEST_WEEKEND_DAYS if weekend else _FEWEST_WEEKDAYS
        rows, samples = _usable(daily, context.history, first_day, fewest)
    if len(rows) < fewest:
        return None

    expected, spread, terms = _seasonal(rows, samples) if weekend else (*weekday_model(samples), 1)
    count = (samples == samples).sum(axis=0)
    known = count >= max(fewest, 2 * terms)
    spread *= _widening(terms).take(count)
    means = expected[known].tolist() or [0]
    floor = max(0.02 * sum(map(abs, means)) / len(means), 0.01)
    return Fit(
        listed(np.where(known, expected, np.nan)),
        np.maximum(spread, floor).round(4).tolist(),
        (min(means) + max(means)) / 2,
        context.day.number + days_kept,
    )


@lru_cache(1024)
def _like_days(day: Day) -> tuple[bool, Rows, Rows]:
    """Whether it is a weekend, and the last year's days like it: of its weekday, and of any."""
    weekend, first = day.types.item(-1) == DayType.WEEKEND, DAYS - 1 - YEAR
    alike = (IS_WEEKEND if weekend else IS_OPEN).take(day.types[first:-1])
    return weekend, first + 7 * alike[::7].nonzero()[0], first + alike.nonzero()[0]


def _usable(rows: Rows, history: History, first_day: int, needed: int) -> tuple[Rows, Floats]:
    """Those that were measured. None are read if there cannot be as many as are needed."""
    rows = rows[rows.searchsorted(history.row_of(first_day)) :]
    if len(rows) < needed:
        return rows[:0], np.empty((0, COLUMNS))
    samples = history.normal(rows)
    blank = np.isnan(samples).all(axis=1)
    return (rows[~blank], samples[~blank]) if np.count_nonzero(blank) else (rows, samples)


@cache
def _widening(terms: int) -> Floats:
    """By its count of days: a bound is widened by the error of its own mean and deviation."""
    count = np.arange(YEAR + 1)
    widening: Floats = np.sqrt(1 + terms / np.maximum(count, 1))
    return widening * (1 + 2.5 / np.maximum(count - terms, 1))


def _seasonal(rows: Rows, samples: Floats) -> tuple[Floats, Floats, int]:
    weeks = (rows - (DAYS - 1)) / 7
    if len(rows) >= _WEEKS_FOR_A_SEASONAL_CURVE and weeks[0] <= -50:
        # By week of the year, today lies between recent weeks and last year's next ones.
        weeks, order = np.where(weeks < -26, weeks + 52, weeks), models.PAPER_ORDER
    else:
        order = min(int(weeks[-1] - weeks[0]) // 12, len(rows) // 12, 3)
    if order == 0:
        return *models.gaussian(samples), 1
    return *models.polynomial(weeks, samples, order, at=0), order + 1
