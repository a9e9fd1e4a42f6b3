"""Each day, the last week or two against the weeks before, in each of the shapes of waste."""

from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.contract import Context
from detectors.history import DAYS, Floats, Rows, median
from detectors.lasting._fitting import fit_habits
from detectors.lasting._habits import Habits, weekly
from detectors.lasting._reference import smoothed, trust_in
from detectors.lasting._shapes import SHAPED, Pattern, shapes
from detectors.lasting._week import (
    PARTS_A_DAY,
    PARTS_A_WEEK,
    RECENT,
    or_zero,
    packed,
    quantiles,
    unpacked,
)


class _Look(NamedTuple):
    days: int
    gap: int
    """Days left out between these and the earlier ones, which lets a slow rise add up."""
    threshold: float
    last_year_weight: float

    @property
    def earliest(self) -> int:
        """The first of the earlier days, as a row of the span."""
        return _SPAN - self.days - self.gap - _EARLIER_DAYS


_LOOKS = _Look(7, 0, 3.5, 0.3), _Look(11, 0, 2.4, 0.4), _Look(14, 35, 2.3, 0.8)
_EARLIER_DAYS, _FEWEST_EARLIER_DAYS = 24, 10
_SPAN = 84
_DAYS_BETWEEN_FITS = 14
_FEWEST_PAST_CHANGES = 6
_STRIDE = 3
"""Days from one past change to the next."""
_LEAST_WANDER = 0.01
_SHARP_FIT = 0.75
_LEAST_SHARE = 0.022
_GOING_ON_SHARE = 0.4
_SHORTEST_CREEP_DAYS = 28
_CREEP_FIT = 0.9
_TODAY = DAYS - 1
_WINDOWS = np.minimum(
    np.add.outer([(look.earliest, _SPAN - look.days) for look in _LOOKS], range(_EARLIER_DAYS)),
    _SPAN,
)
"""Each look's earlier rows and its latest. A blank row after the span pads them out."""
_WEEKENDS = SHAPED.index(Pattern.WEEKENDS_ON)


class Change(NamedTuple):
    first_day: int
    gradual: bool
    """It fits a slope better than a step."""
    sharp: bool = False
    """It fits a step far better than any slope."""


class _Fit(msgspec.Struct, frozen=True, array_like=True):
    day: int
    habits: Habits
    shapes: bytes
    weights: bytes
    """By look, shape and part: they turn a change into the shape's size."""
    deviations: bytes
    """By look and shape: of that size, in this meter's own past."""
    last_year: bytes
    """By part: how far these weeks of last year stood above the weeks just gone."""


class _Scales(NamedTuple):
    """A fit, ready for use. All but the first two are by look and shape."""

    shapes: Floats
    plain: Floats
    """By part and shape: they turn a change into its mean kW where the shape shows."""
    weights: Floats
    seasonal: Floats
    """The size that last year accounts for."""
    thresholds: Floats


class LastingWatch(msgspec.Struct):
    """Its fields are its whole state, as plain data."""

    _fit: _Fit | None = None

    def look(self, context: Context, not_before: int = 0) -> Change | None:
        """Call as each day begins. Days before `not_before` were at a level known to differ."""
        today = context.day.number
        if not self._fit or not 0 <= today - self._fit.day < _DAYS_BETWEEN_FITS:
            self._fit = _fit(context)
        if not (fit := self._fit):
            return None
        habits, scales, sensitivity = fit.habits, _scales(fit), context.options.sensitivity
        days = np.empty((_SPAN + 1, PARTS_A_WEEK), order="F")
        days[:_SPAN] = habits.residuals(context, _TODAY - _SPAN, _TODAY, faults_from=_TODAY - 21)
        days[: max(_SPAN - (today - not_before), 0)] = days[_SPAN] = np.nan
        windows = days.T.take(_WINDOWS, axis=1)
        levels = median(windows, axis=3).T
        before, changes = levels[0], levels[1] - levels[0]
        sizes = np.vecdot(scales.weights, changes[:, None])
        scores = (sizes - scales.seasonal) / scales.thresholds * sensitivity
        least = _LEAST_SHARE * habits.typical_kw / sensitivity
        large = (scores > 1) & (np.minimum(sizes, changes.dot(scales.plain)) > least)
        if not np.count_nonzero(large):
            return None
        scores[~large] = 0
        # By look, then earlier or latest, then open or shut.
        counts = np.isfinite(windows[::PARTS_A_DAY]).sum(axis=3).transpose(1, 2, 0).tolist()
        for index, (earlier, (open_days, shut_days)) in enumerate(counts):
            if sum(earlier) < _FEWEST_EARLIER_DAYS or open_days < 4:
                scores[index] = 0
            elif shut_days < 3:  # one weekend is not a habit
                scores[index, _WEEKENDS] = 0
        ranked = sorted(enumerate(scores.tolist()), key=lambda scored: -max(scored[1]))
        for index, own in ranked:
            if not max(own):
                break
            look, shape = _LOOKS[index], own.index(max(own))
            daily = _daily_sizes(
                days[:_SPAN] - before[index], scales.weights[index, shape], scales.shapes[shape]
            )
            if _goes_on(daily, look.days, sizes[index, shape]):
                return _onset(daily, today, look.earliest)
        return None


def _fit(context: Context) -> _Fit | None:
    end = _TODAY - 7
    if not (fitted := fit_habits(context, end)):
        return None
    habits, residuals = fitted
    # A young meter's history is mostly empty, and windows with nothing in them change nothing.
    first_known = int(np.isfinite(residuals).any(axis=1).argmax())
    days = residuals[max(min(first_known - _EARLIER_DAYS, end - _SPAN), 0) : end]
    shaped = shapes(habits)
    earlier = _moving_medians(days, _EARLIER_DAYS)
    changes = np.full((len(_LOOKS), *earlier.shape), np.nan)
    gone = np.empty((len(_LOOKS), PARTS_A_WEEK))
    for index, look in enumerate(_LOOKS):
        apart = -(-(look.days + look.gap) // _STRIDE)
        later = _moving_medians(days, look.days)
        changes[index, :-apart] = later[: len(earlier) - apart] - earlier[apart:]
        gone[index] = earlier[max(apart - 5, 0)]
    weights = np.linalg.solve(habits.covariances(changes, _LEAST_WANDER), shaped.T).mT
    precisions = np.vecdot(weights, shaped) + 1e-30
    weights /= precisions[..., None]
    deviations = precisions**-0.5
    for usual, sizes in zip(deviations, np.abs(changes @ weights.mT), strict=True):
        if len(sizes := sizes[~np.isnan(sizes[:, 0])]) >= _FEWEST_PAST_CHANGES:
            [seen] = quantiles(sizes, 0.8)
            usual[:] = np.maximum(seen / 1.28, 0.8 * usual) * (1 + 10 / len(sizes))
        else:
            usual *= 2
    weeks, last_year = weekly(residuals[:_TODAY]), np.zeros_like(gone)
    if trust := trust_in(weeks, habits):
        last_year = trust * (smoothed(weeks[-52:])[:2].sum(axis=0) / 2 - or_zero(gone))
    return _Fit(context.day.number, habits, *map(packed, (shaped, weights, deviations, last_year)))


def _moving_medians(days: Floats, length: int) -> Floats:
    """Of so many days, the latest first."""
    return median(sliding_window_view(days, length, axis=0)[::-_STRIDE], axis=2)


@lru_cache(RECENT)
def _scales(fit: _Fit) -> _Scales:
    shaped = unpacked(fit.shapes, len(SHAPED), PARTS_A_WEEK)
    plain = fit.habits.shares * (shaped > shaped.max(axis=1, keepdims=True) / 4)
    weights = unpacked(fit.weights, len(_LOOKS), len(SHAPED), PARTS_A_WEEK)
    last_year = np.vecdot(weights, unpacked(fit.last_year, len(_LOOKS), 1, PARTS_A_WEEK))
    seasonal = np.maximum(last_year, 0) * [[look.last_year_weight] for look in _LOOKS]
    deviations = unpacked(fit.deviations, len(_LOOKS), len(SHAPED))
    thresholds = deviations * [[look.threshold] for look in _LOOKS]
    return _Scales(shaped, plain.T, weights, seasonal, thresholds)


def _daily_sizes(days: Floats, weights: Floats, shape: Floats) -> Floats:
    """Each day's own measure of the shape's size. NaN for a day that cannot show it."""
    sizes = np.full(len(days), np.nan)
    for own in (slice(PARTS_A_DAY), slice(PARTS_A_DAY, None)):
        if (share := weights[own] @ shape[own]) > 0.15:
            sizes = np.fmax(sizes, days[:, own] @ weights[own] / share)
    return sizes


def _goes_on(daily: Floats, days: int, size: float) -> bool:
    """Both at the start of these days and at their end, so that it is no passing fault."""
    known = daily[-days:][~np.isnan(daily[-days:])]
    if len(known) < 3:
        return False
    latest = known[-min(3, len(known) // 2) :]
    return bool(min(median(latest), median(known[: -len(latest)])) > _GOING_ON_SHARE * size)


def _onset(daily: Floats, today: int, earliest_step: int) -> Change:
    """The step, or the start of the slope, that fits best."""
    rows = np.flatnonzero(daily == daily)
    sizes = daily[rows].clip(*quantiles(daily[rows], 0.03, 0.97))
    days_since = (rows[None, :] - rows[:, None] + 1.0).clip(0)
    steps, late_enough = 1.0 * (days_since > 0), rows >= earliest_step
    step = _best(
        steps[:, late_enough], sizes[late_enough], rows, rows[late_enough][0], len(daily) - 3
    )
    slope = _best(days_since, sizes, rows, rows[0], len(daily) - _SHORTEST_CREEP_DAYS)
    step = max(len(rows) - 3, 1) if step is None else step
    if slope is not None and _error(days_since[slope], sizes) < _CREEP_FIT * _error(
        steps[step], sizes
    ):
        return Change(today - len(daily) + int(rows[slope]), True)
    near = slice(max(step - 14, 0), step + 14)
    sharp = _error(steps[step, near], sizes[near]) < _SHARP_FIT * _error(
        1.0 * rows[near], sizes[near]
    )
    return Change(today - len(daily) + int(rows[step]), False, sharp)


def _best(curves: Floats, sizes: Floats, starts: Rows, first: int, last: int) -> int | None:
    """Of those that start a week after `first` and by `last`, the rise that explains most."""
    curves = curves - curves.mean(axis=1, keepdims=True)
    explained = (curves @ sizes).clip(0) ** 2 / ((curves**2).sum(axis=1) + 1e-9)
    explained[(starts > last) | (starts < first + 7)] = 0
    return int(explained.argmax()) if explained.any() else None


def _error(curve: Floats, sizes: Floats) -> float:
    curve, sizes = curve - curve.mean(), sizes - sizes.mean()
    return float(np.abs(sizes - curve * (curve @ sizes) / (curve @ curve + 1e-9)).sum())
