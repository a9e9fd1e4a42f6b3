"""Learning a meter's habits from its history."""

import numpy as np
from msgspec.structs import replace

from detectors.contract import Context
from detectors.history import COLUMNS, DAYS, Floats, Rows, median
from detectors.lasting._habits import Habits, weekly
from detectors.lasting._week import (
    DAYS_A_WEEK,
    OFFSETS,
    OPEN,
    PARTS_A_DAY,
    PARTS_A_WEEK,
    SHUT,
    calendar_of,
    or_zero,
    packed,
    parts_of,
)

_PROFILE_DAYS = 20, 8
_FEWEST_DAYS = 5, 2
_LAGS_FOR_SLOPES = 14, 28, 56
_RIDGE = 100
_REWEIGHINGS = 2
_DAYS_FOR_OFFSETS = 16 * 7
_WANDER_PER_CHANGE, _USUAL_WEEKLY_CHANGE = 3, 0.03


def fit_habits(context: Context, end: int, start: int = 0) -> tuple[Habits, Floats] | None:
    """On the rows before `end`, with the profile from `start` on. None if there are too few.

    With them come their `residuals` for the whole history, which fitting has all but worked out.
    """
    if end < 14 or not (habits := _profiles(context, end, start)):
        return None
    calendar, rows = calendar_of(context.day), slice(end)
    above = habits.departures(context, 0, DAYS)
    slopes = _slopes(above[rows] - habits.offsets_kw(calendar, rows), calendar.degrees[rows])
    habits = replace(habits, _slopes=packed(slopes))
    above -= habits.weather_kw(calendar.degrees)
    residuals = above[rows] - habits.offsets_kw(calendar, rows, special=True)
    habits = replace(
        habits,
        _offsets=packed(_offsets(residuals, calendar.kinds[rows] // 2)),
        _likely_wander=_WANDER_PER_CHANGE * _weekly_change(residuals / habits.typical_kw),
    )
    return habits, above - habits.offsets_kw(calendar, slice(None))


def _profiles(context: Context, end: int, start: int) -> Habits | None:
    """Habits that know nothing yet of the weather or of weekdays."""
    calendar, history = calendar_of(context.day), context.history
    kw = history.kw[:end]
    known = ~(np.isnan(kw) | history.excluded[:end])
    measured = (known.sum(axis=1) > COLUMNS * 0.75) & (known & (kw != 0)).any(axis=1)
    measured[: max(start, 0)] = False
    profiles, latest = np.zeros((2, COLUMNS)), []
    for sort in (OPEN, SHUT):
        [rows] = (measured & (calendar.sorts[:end] == sort)).nonzero()
        ordinary = rows[~calendar.special[rows]]
        rows = (ordinary if len(ordinary) >= _FEWEST_DAYS[sort] else rows)[-_PROFILE_DAYS[sort] :]
        if len(rows) < _FEWEST_DAYS[sort]:
            return None
        profiles[sort] = median(history.normal(rows))
        latest.append(rows)
    typical_kw = float(np.abs(profiles).sum(axis=1) / COLUMNS @ DAYS_A_WEEK / 7)
    if not typical_kw > 0:  # NaN if some half hour was never measured
        return None
    heating, cooling = or_zero(median(calendar.degrees[np.concatenate(latest)])).tolist()
    return Habits(
        typical_kw, parts_of(profiles[OPEN]), packed(profiles), _degrees=(heating, cooling)
    )


def _weekly_change(residuals: Floats) -> float:
    """How far a day usually is from the one a week before, less what is only its slots' noise."""
    changes = (residuals[7:] - residuals[:-7]).ravel()
    halves = (changes[::2] + changes[1::2]) / 2
    early, late = halves[::2], halves[1::2]
    known = ~np.isnan(early + late)
    early, late = early[known], late[known]
    if len(early) < 5:
        return _USUAL_WEEKLY_CHANGE
    shared = median(np.abs(early + late)) ** 2 - median(np.abs(early - late)) ** 2
    return float(np.sqrt(max(float(shared), 0)) / 2)


def _slopes(residuals: Floats, degrees: Floats) -> Floats:
    """On changes from some weeks before, so that a step is not taken for weather."""
    slopes = np.zeros((2, PARTS_A_WEEK))
    for own in (slice(PARTS_A_DAY), slice(PARTS_A_DAY, None)):
        days = np.concatenate([degrees.T, residuals.T[own]])
        changes = np.concatenate([days[:, n:] - days[:, :-n] for n in _LAGS_FOR_SLOPES], axis=1)
        changes = changes.compress(~np.isnan(changes.sum(axis=0)), axis=1)
        if not changes.size:
            continue
        x, y = changes[:2], changes[2:]
        found = _ridge(x.dot(changes.T))
        for _ in range(_REWEIGHINGS):
            errors = np.abs(y - found.T.dot(x)).sum(axis=0) / PARTS_A_DAY + 1e-9
            found = _ridge((x * np.minimum(2 * median(errors) / errors, 1)).dot(changes.T))
        slopes[:, own] = found
    return slopes


def _ridge(products: Floats) -> Floats:
    """From the products of the degrees with themselves, and then with each part.

    Two unknowns are solved for by hand, since numpy's `solve` is slow to call.
    """
    (heating, both), (_, cooling) = products[:, :2].tolist()
    heating, cooling = heating + _RIDGE, cooling + _RIDGE
    inverse = np.array([[cooling, -both], [-both, heating]]) / (heating * cooling - both**2)
    return np.asarray(inverse.dot(products[:, 2:]))


def _offsets(residuals: Floats, slots: Rows) -> Floats:
    """Each weekday against its own week, and special days against the ordinary ones before."""
    levels = weekly(np.where(slots[:, None] < 7, residuals, np.nan))
    weeks = len(levels)
    last_known = np.maximum.accumulate(np.arange(weeks)[:, None] * (levels == levels))
    levels = levels[last_known, np.arange(PARTS_A_WEEK)]
    apart, slots = residuals[-7 * weeks :] - levels.repeat(7, axis=0), slots[-7 * weeks :]
    apart = np.fmax(apart[:, :PARTS_A_DAY], apart[:, PARTS_A_DAY:])
    offsets = np.zeros((OFFSETS, PARTS_A_DAY))
    # A weekday is a column of these weeks.
    latest = slots[-_DAYS_FOR_OFFSETS:].reshape(-1, 7)
    by_week = apart[-_DAYS_FOR_OFFSETS:].reshape(-1, 7, PARTS_A_DAY)
    ordinary = latest < 7
    enough = ordinary.sum(axis=0) >= 2
    usual = median(np.where(ordinary[:, :, None], by_week, np.nan))
    offsets[latest.min(axis=0)[enough]] = usual[enough]
    for slot in range(7, OFFSETS):
        if len(own := apart[slots == slot]) >= 2:
            offsets[slot] = median(own)
    return or_zero(offsets)
