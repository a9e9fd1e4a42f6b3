"""The shapes that lasting waste takes, drawn from the meter's own day."""

from enum import StrEnum
from functools import lru_cache

import numpy as np

from detectors.history import COLUMNS, Floats, Rows
from detectors.lasting._habits import Habits
from detectors.lasting._week import (
    DAYTIME,
    EVENING,
    MORNING,
    NIGHT,
    OPEN,
    PARTS_A_WEEK,
    RECENT,
    read_only,
)

_USUAL_SHIFTS = np.array([-6, 6])
_IN_USE = np.array([0, 0.3, 1, 0.3])
_LEAST_SHAPE = 0.01


class Pattern(StrEnum):
    EARLY_START = "early_start"
    LATE_STOP = "late_stop"
    NO_SETBACK = "no_setback"
    WEEKENDS_ON = "weekends_on"
    DAYTIME = "daytime"
    STEP = "step"
    CREEP = "creep"
    RECURRING = "recurring"
    """At certain hours, in none of the other shapes."""
    CLOSURE_ON = "closure_on"
    WARM_DAYS = "warm_days"
    """These two are heating's, and the rest water's."""
    LEAK = "leak"
    NEVER_STOPS = "never_stops"
    BURST = "burst"


SHAPED = tuple(Pattern)[:6]


def shifted(habits: Habits, columns: Rows) -> Floats:
    """What an open day gains by each earlier start (negative) or later stop (positive)."""
    day, by = habits.profiles[OPEN], columns[:, None]
    gains = np.maximum(day.take(np.arange(COLUMNS) - by, mode="wrap") - day, 0)
    return np.asarray(gains * (habits.parts != np.where(by < 0, EVENING, MORNING)))


@lru_cache(RECENT)
def shapes(habits: Habits) -> Floats:
    """kW in each part of the week, for each of `SHAPED`, at a mean of 1 kW. Zero if it has none."""
    (day, shut), parts, nothing = habits.profiles, habits.parts, np.zeros(COLUMNS)
    top, everywhere = day[parts == DAYTIME].mean(), nothing + habits.typical_kw
    early, late = shifted(habits, _USUAL_SHIFTS) * (parts != NIGHT)
    curves = [
        (early, nothing),
        (late, nothing),
        (np.maximum(top - day, 0) * (parts != DAYTIME), np.maximum(top - shut, 0)),
        (nothing, np.maximum(day - shut, 0)),
        (everywhere * _IN_USE[parts], nothing),
        (everywhere, everywhere),
    ]
    kw = habits.by_part(np.array(curves).reshape(-1, COLUMNS)).reshape(-1, PARTS_A_WEEK)
    means = kw @ habits.shares
    return read_only(
        kw / np.where(means > _LEAST_SHAPE * habits.typical_kw, means, np.inf)[:, None]
    )


def project(change: Floats, onto: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """For each shape, its likeliest size in `change`, and that in deviations. NaN is skipped.

    This is generalised least squares: parts that usually move together count as one, so an early
    start shows against the rest of the day even while the whole building is getting busier.
    """
    known = change == change
    onto = onto[:, known]
    weights = np.linalg.solve(covariance[known][:, known], onto.T).T
    precision = np.vecdot(weights, onto) + 1e-30
    sizes = weights @ change[known] / precision
    return sizes, sizes * np.sqrt(precision)
