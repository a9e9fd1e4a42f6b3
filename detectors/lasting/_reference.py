"""How a meter behaved before a fault, frozen, so that the fault never becomes normal."""

import statistics
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.contract import Context, Day
from detectors.history import DAYS, Floats, Rows, median
from detectors.lasting._fitting import fit_habits
from detectors.lasting._habits import Habits, weekly
from detectors.lasting._shapes import project, shapes
from detectors.lasting._week import (
    PARTS_A_WEEK,
    RECENT,
    calendar_of,
    packed,
    quantiles,
    read_only,
    shared,
)

_WEEKS = 52
_LATEST_WEEKS = 2, 4
_LAST_YEAR_AT_FIRST, _LAST_YEAR_IN_THE_END, _WEEKS_TO_LAST_YEAR = 0.25, 0.8, 8
_WEEKS_APART = 6
_LEAST_WANDER = 0.005
_WEEKS_OF_GRACE = 3
_OFTEN = 0.9
_GAP_SHARE_OF_SWING = 0.6
_SEASON_MARGIN = 1.25
_HELD_WEEKS = 6
_CLOSED_SHARE = 0.72
_RETURN_SIZES = 0.25, 1.3
_RETURN_FIT = 0.9


class Held(NamedTuple):
    """The year before a fault, by week, with the parts of each weighed into one level."""

    first_day: int
    trust: float
    levels: list[float]
    seasons: list[float]
    often: float | None
    """A level that it often held."""

    def above(self, day: int) -> tuple[float, float]:
        """How far above this day's reference the meter stood then.

        First a level that it often held, and then a little over that of the same weeks.
        """
        if self.often is None:
            return 0, 0
        week, weight = _season(day - self.first_day)
        first, moved = max(week - 1, 0), weight * self.seasons[week]
        known = [level for level in self.levels[first : first + 3] if level == level]
        then = self.trust * statistics.median(known or [0])
        return self.often - moved, max(then, _SEASON_MARGIN * then) - moved


class Reference(msgspec.Struct, frozen=True, array_like=True):
    """By day type, time of day and temperature, and moving with last year's seasons."""

    first_day: int
    """The first that it does not describe."""
    has_last_year: bool
    """Of the weeks in which the fault began, and of most others."""
    habits: Habits
    _seasons: bytes
    _degrees: bytes
    _covariance: bytes
    _before_closure: bytes
    _year: bytes
    _trust: float
    _has_changed: bool
    """The same weeks, a year apart, show that it is no longer the building that it was."""

    @classmethod
    def freeze(
        cls,
        context: Context,
        first_day: int,
        not_before: int = 0,
        standing: Sequence[tuple[int, Floats]] = (),
    ) -> Self | None:
        """From the days before `first_day`. Levels before `not_before` are known to be different.

        Each `standing` fault is its first day and its kW by part. None if there are too few days.
        """
        end, start = (context.history.row_of(day) for day in (first_day, not_before))
        if not (fitted := fit_habits(context, end, start)):
            return None
        habits, residuals = fitted
        weeks = weekly(residuals[:end])
        level = _latest_level(weeks[-max((end - start) // 7, 1) :])
        covariance = _wander(habits, weeks)
        for day, sizes in standing:  # or a season on top of it would look like another fault
            weeks[: max(len(weeks) - round((first_day - day) / 7), 0)] += sizes
        blank = np.full((_WEEKS, PARTS_A_WEEK), np.nan)
        year = np.concatenate([blank, weeks])[-_WEEKS:] - level
        degrees = np.concatenate(
            [np.full((DAYS, 2), np.nan), calendar_of(context.day).degrees[:end]]
        )
        trust = trust_in(weeks - level, habits)
        known = np.isfinite(year).sum(axis=1) > 0
        has_last_year = bool(known[:_WEEKS_OF_GRACE].any() and known.mean() > 0.5)
        return cls(
            first_day,
            has_last_year,
            habits,
            packed(np.vstack([level, trust * smoothed(year)])),
            packed(median(degrees[-7 * _WEEKS :].reshape(_WEEKS, 7, 2), axis=1)),
            packed(covariance),
            packed(_level_before_closure(year, habits)),
            packed(year),
            trust,
            trust < 0.5 and len(weeks) > _WEEKS,
        )

    def raised_by(self, curves: Floats) -> Self:
        """With this added to an open day, and to a shut one."""
        return msgspec.structs.replace(self, habits=self.habits.raised_by(curves))

    def with_wander_since(self, context: Context) -> Self:
        """A meter's first weeks can be quiet by chance. The fault's own start is left out."""
        start, end = max(context.history.row_of(self.first_day), 0), DAYS - 1
        days = self.habits.residuals(context, 0, end, faults_from=0)
        spells = (weekly(spell) for spell in (days[:start], days[start + 1 :]) if len(spell) >= 7)
        covariance = _wander(self.habits, *spells)
        return msgspec.structs.replace(self, _covariance=packed(covariance))

    def curves(self, context: Context, first_day: int, last_day: int) -> Floats:
        """The kW of each half hour of these days, which must be within the history."""
        yesterday = context.day.number - 1
        if first_day < yesterday:
            return self._curves(context.day, first_day, last_day)
        return _latest_curves(self, context.day)[first_day - yesterday : last_day - yesterday + 1]

    def _curves(self, today: Day, first_day: int, last_day: int) -> Floats:
        calendar, oldest = calendar_of(today), today.number - DAYS + 1
        rows = slice(first_day - oldest, last_day - oldest + 1)
        weeks, weights = _seasons(first_day - self.first_day, last_day - self.first_day)
        seasons, degrees = shared(self._seasons, -1, PARTS_A_WEEK), calendar.degrees[rows]
        if np.count_nonzero(unknown := np.isnan(degrees)):
            degrees = np.where(unknown, shared(self._degrees, _WEEKS, 2)[weeks], degrees)
        shift = seasons[0] + weights * seasons[1:].take(weeks, axis=0)
        return self.habits.expected(calendar, rows, shift + self.habits.weather_kw(degrees))

    def held(self, weights: Floats) -> Held:
        used = weights != 0
        year = (shared(self._year, _WEEKS, PARTS_A_WEEK)[:, used] @ weights[used]).tolist()
        levels = year[_WEEKS // 2 :] if self._has_changed else year
        levels = sorted(level for level in levels if level == level)
        seasons = shared(self._seasons, -1, PARTS_A_WEEK)[1:] @ weights
        often = levels[int(_OFTEN * (len(levels) - 1))] if levels else None
        return Held(self.first_day, self._trust, year, seasons.tolist(), often)

    def excess(self, context: Context, first_day: int, last_day: int) -> Floats:
        """kW above `curves`, with NaN where nothing was really measured."""
        start, end = context.history.row_of(first_day), context.history.row_of(last_day) + 1
        kw = self.habits.measured(context, start, end, faults_from=0)
        return kw - self.curves(context, first_day, last_day)

    @property
    def wander(self) -> Floats:
        """The covariance of the parts of the week, over some weeks."""
        return shared(self._covariance, PARTS_A_WEEK, PARTS_A_WEEK)

    def is_return(self, change: Floats) -> bool:
        """Whether it is on the way back to where it was before weeks of closure."""
        earlier = shared(self._before_closure, 1, PARTS_A_WEEK)
        if not earlier.any():
            return False
        sizes, scores = project(
            change, np.vstack([earlier, shapes(self.habits)]), np.diag(1 / self.habits.shares)
        )
        least, most = _RETURN_SIZES
        return bool(least < sizes[0] < most and scores[0] > _RETURN_FIT * scores.max())


@lru_cache(RECENT)
def _latest_curves(reference: Reference, today: Day) -> Floats:
    """Each midnight asks for yesterday's and for today's, and two cost no more than one."""
    return read_only(reference._curves(today, today.number - 1, today.number))


def trust_in(weeks: Floats, habits: Habits) -> float:
    """How far the last 52 weeks are a guide to the next: as far as the year ended where it began.

    Where it did not, the building has changed, and last year's level says little.
    """
    totals = weeks @ habits.shares
    year = totals[-_WEEKS:]
    if len(year := year[year == year]) < _WEEKS / 2:
        return 0
    # Best are the very same weeks, as a season may be about to begin.
    gaps = [median(totals[_WEEKS:] - totals[:-_WEEKS])] if len(totals) > _WEEKS else []
    gap = np.fmin.reduce(np.abs([*gaps, median(year[:3]) - median(year[-3:])]))
    low, high = quantiles(year, 0.1, 0.9)
    allowed = _GAP_SHARE_OF_SWING * (high - low) + 0.005 * habits.typical_kw
    return float(1 / (1 + (gap / allowed) ** 4))


def smoothed(year: Floats) -> Floats:
    """52 weeks, with their gaps filled."""
    around = np.full((_WEEKS, PARTS_A_WEEK, 3), np.nan)
    around[1:, :, 0], around[:, :, 1], around[:-1, :, 2] = year[:-1], year, year[1:]
    smooth = median(around, axis=2)
    known = smooth == smooth
    for part in (~known.all(axis=0)).nonzero()[0]:
        [weeks] = known[:, part].nonzero()
        own = smooth[:, part]
        own[:] = np.interp(np.arange(_WEEKS), weeks, own[weeks]) if len(weeks) else 0
    return smooth


def _wander(habits: Habits, *spells: Floats) -> Floats:
    """The covariance of the changes over some weeks, within each spell of weeks."""
    changes = np.concatenate([weeks[_WEEKS_APART:] - weeks[:-_WEEKS_APART] for weeks in spells])
    return np.asarray(habits.covariances(changes[None], _LEAST_WANDER)[0])


def _season(age: int) -> tuple[int, float]:
    """So many days into a fault: the week of the year before, and how far to move towards it."""
    weeks = max(age, 0) / 7
    way = min(weeks / _WEEKS_TO_LAST_YEAR, 1)
    weight = _LAST_YEAR_AT_FIRST + (_LAST_YEAR_IN_THE_END - _LAST_YEAR_AT_FIRST) * way
    return int(weeks) % _WEEKS, weight


@lru_cache(1024)
def _seasons(first_age: int, last_age: int) -> tuple[Rows, Floats]:
    table = np.array([_season(age) for age in range(first_age, last_age + 1)]).reshape(-1, 2)
    return table[:, 0].astype(np.intp), table[:, 1:]


def _latest_level(weeks: Floats) -> Floats:
    """The last two weeks count most, and the two before steady them."""
    level = np.zeros(PARTS_A_WEEK)
    for part, own in enumerate(weeks.T.tolist()):
        if own := [kw for kw in own if kw == kw]:
            level[part] = statistics.fmean([statistics.median(own[-n:]) for n in _LATEST_WEEKS])
    return level


def _level_before_closure(year: Floats, habits: Habits) -> Floats:
    """How far above today's was a level that it held for weeks. Zero unless that is very far."""
    year = year[~np.isnan(year).any(axis=1)]
    if len(year) <= _HELD_WEEKS:
        return np.zeros(PARTS_A_WEEK)
    windows = sliding_window_view(year, _HELD_WEEKS, axis=0)
    lowest = (habits.shares @ windows).min(axis=1)
    if habits.typical_kw > _CLOSED_SHARE * (habits.typical_kw + lowest.max()):
        return np.zeros(PARTS_A_WEEK)
    return median(windows[lowest.argmax()], axis=1)
