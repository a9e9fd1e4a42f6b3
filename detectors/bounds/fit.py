"""Choosing the past days behind one day of the week's bounds, and fitting a model to them."""

from collections.abc import Callable

import msgspec
import numpy as np

from detectors.bounds import models
from detectors.contract import Context, DayType
from detectors.history import DAYS, Floats, Rows, listed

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
    weekend = context.day.types[-1] == DayType.WEEKEND
    rows, samples = _usable(7, context, first_day)
    fewest, days_kept = _WEEKS_FOR_A_SLOT_OF_THE_WEEK // 2, 1
    if len(rows) >= _WEEKS_TO_SETTLE:
        days_kept = _DAYS_KEPT_WEEKEND if weekend else _DAYS_KEPT_WEEKDAY
    elif len(rows) < _WEEKS_FOR_A_SLOT_OF_THE_WEEK:
        # Too few of this weekday: all weekdays, or both weekend days, stand in for it.
        rows, samples = _usable(1, context, first_day)
        fewest = _FEWEST_WEEKEND_DAYS if weekend else _FEWEST_WEEKDAYS
    if len(rows) < fewest:
        return None

    expected, spread, terms = _seasonal(rows, samples) if weekend else (*weekday_model(samples), 1)
    count = (~np.isnan(samples)).sum(axis=0)
    known = count >= max(fewest, 2 * terms)
    # A bound from few days is widened by the error of its own mean and deviation.
    spread *= np.sqrt(1 + terms / np.maximum(count, 1)) * (1 + 2.5 / np.maximum(count - terms, 1))
    means = expected[known].tolist() or [0]
    floor = max(0.02 * sum(map(abs, means)) / len(means), 0.01)
    return Fit(
        listed(np.where(known, expected, np.nan)),
        np.maximum(spread, floor).round(4).tolist(),
        (min(means) + max(means)) / 2,
        context.day.number + days_kept,
    )


def _usable(days_apart: int, context: Context, first_day: int) -> tuple[Rows, Floats]:
    rows = np.arange(DAYS - 1 - YEAR, DAYS - 1, days_apart)
    types = context.day.types[rows]
    shut = (types == DayType.HOLIDAY) | (types == DayType.CLOSURE)
    alike = (types == DayType.WEEKEND) == (context.day.types[-1] == DayType.WEEKEND)
    rows = rows[alike & ~shut & (rows >= context.history.row_of(first_day))]
    samples = context.history.normal(rows)
    measured = ~np.isnan(samples).all(axis=1)
    return rows[measured], samples[measured]


def _seasonal(rows: Rows, samples: Floats) -> tuple[Floats, Floats, int]:
    weeks = (rows - (DAYS - 1)) / 7
    if len(rows) >= _WEEKS_FOR_A_SEASONAL_CURVE and weeks[0] <= -50:
        # By week of the year, today lies between recent weeks and last year's next ones.
        weeks, order = np.where(weeks < -26, weeks + 52, weeks), models.PAPER_ORDER
    else:
        order = min(int(np.ptp(weeks)) // 12, len(rows) // 12, 3)
    return *models.polynomial(weeks, samples, order, at=0), order + 1
