"""A rise in the load that never switches off."""

import math
from statistics import median

import msgspec
import numpy as np

from detectors.baseline.likedays import baseloads
from detectors.baseline.weather import Slopes, weather_load
from detectors.contract import Context, DayType
from detectors.history import DAY_SECONDS
from detectors.peaks import DailyPeaks

_NIGHTS = 3
_REFERENCE_DAYS, _OLDEST_REFERENCE_DAYS = 8, 24
_FEWEST_REFERENCE_DAYS = 4
_LEAST_RISE = 0.13
_THRESHOLD = 2
_HOLD_SHARE = 0.5
_UNRULY_SHARE, _UNRULY_MARGIN = 0.03, 1.15
_HELD_DAYS, _HELD_SHARE, _HELD_HANDICAP = 42, 0.1, 2
_MOST_RISE_IGNORED = 0.5


class BaseloadRule(msgspec.Struct):
    """The lowest of the last three nights, against the median of the eight normal ones before."""

    nights: list[tuple[int, float]] = msgspec.field(default_factory=list)
    """Day and baseload."""
    percent_rises: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    since: int | None = None
    rise_kw: float = 0
    holds_above_kw: float = 0
    faulty_nights: list[tuple[int, float]] = msgspec.field(default_factory=list)
    shared_kw: list[float] = msgspec.field(default_factory=list)

    def accept_change(self, since: int) -> None:
        self.nights = [night for night in self.nights + self.faulty_nights if night[0] >= since]
        self.since, self.faulty_nights = None, []

    def close_day(self, context: Context, slopes: Slopes, shared_kw: float = 0) -> None:
        """`shared_kw` is how far above usual the site's other meters would put this one tonight."""
        self.shared_kw = [*self.shared_kw, shared_kw][-_NIGHTS:]
        day, kw = context.day, baseloads(context.history.kw[-1:]).item()
        if math.isnan(kw):
            return
        if self.since is not None and kw > self.holds_above_kw:
            self.faulty_nights = [*self.faulty_nights, (day.number, kw)][-_REFERENCE_DAYS:]
            return
        self.since, self.faulty_nights = None, []
        oldest = day.number - _OLDEST_REFERENCE_DAYS
        self.nights = [night for night in self.nights if night[0] >= oldest] + [(day.number, kw)]
        before, latest = self.nights[:-_NIGHTS][-_REFERENCE_DAYS:], self.nights[-_NIGHTS:]
        if len(before) < _FEWEST_REFERENCE_DAYS:
            return

        reference = median([kw for _, kw in before])
        level = min(kw for _, kw in latest)
        rise = level - reference
        if reference <= 0 or rise <= _LEAST_RISE / 2 * reference:
            self._remember(0)
            return
        rows = np.array([context.history.row_of(number) for number, _ in before])
        types = day.types[rows[0] :].tolist()
        if types[-1] != DayType.CLOSURE and DayType.CLOSURE in types:
            reference = max(reference, _before_the_closure(context))
            rise = level - reference
        weather_kw = weather_load(day, slopes)
        rise -= max(float(weather_kw[-_NIGHTS:].min() - weather_kw[rows].mean()), 0)
        rise -= max(sum(self.shared_kw) / _NIGHTS, 0)
        spread = 1.48 * median(abs(kw - reference) for _, kw in before)
        unruly = min(_UNRULY_MARGIN * (self.percent_rises.usual or 0) / 100, _MOST_RISE_IGNORED)
        least = max(_LEAST_RISE * reference, _THRESHOLD * spread, unruly * reference)
        self._remember(100 * rise / reference)
        if rise * context.options.sensitivity > least and _often_held(context, level):
            least *= _HELD_HANDICAP
        if rise * context.options.sensitivity > least:
            self.rise_kw, self.holds_above_kw = rise, reference + _HOLD_SHARE * rise
            count = _NIGHTS + (self.nights[-_NIGHTS - 1][1] > self.holds_above_kw)
            self.nights, self.faulty_nights = self.nights[:-count], self.nights[-count:]
            self.since = day.start - (day.number - self.faulty_nights[0][0]) * DAY_SECONDS

    def _remember(self, percent: float) -> None:
        self.percent_rises.see(percent)
        self.percent_rises.close_day(_UNRULY_SHARE)


def _often_held(context: Context, kw: float) -> bool:
    bases = baseloads(context.history.kw[-_HELD_DAYS - _NIGHTS : -_NIGHTS])
    return bool((bases >= kw).sum() > _HELD_SHARE * _HELD_DAYS)


def _before_the_closure(context: Context) -> float:
    """The end of a closure is no rise: the days after it are compared with the days before."""
    types = context.day.types
    last_closed = np.flatnonzero(types == DayType.CLOSURE)[-1]
    rows = np.flatnonzero(types[:last_closed] == DayType.WORKING)[-_REFERENCE_DAYS:]
    bases = baseloads(context.history.normal(rows))
    return float(median(bases[~np.isnan(bases)].tolist() or [0]))
