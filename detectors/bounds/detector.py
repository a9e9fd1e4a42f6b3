"""The school paper's hybrid model, refitted each day and tuned without labels."""

import math
from typing import ClassVar

import msgspec
import numpy as np

from detectors.bounds import models
from detectors.contract import Context, Day, DayType, Detector, Finding, Kind, Verdict
from detectors.history import DAYS, Floats, History, Observation, Rows, listed
from detectors.peaks import DailyPeaks

_YEAR = 364
_FEWEST_WEEKDAYS = 10
_FEWEST_WEEKEND_DAYS = 4
_WEEKS_FOR_A_SLOT_OF_THE_WEEK = 8
_WEEKS_FOR_A_SEASONAL_CURVE = 44

_RUN_SECONDS = 5400
_RELEASE = 0.6
"""A run goes on until use falls below this share of the way from expected to the bound."""
_LONGEST_GAP_SECONDS = 3 * 3600

_FIRST_ALPHA, _LOWEST_ALPHA, _HIGHEST_ALPHA = 4.0, 3.0, 10.0
_SHARE_OF_DAYS_TO_FLAG = 0.02


class BoundsDetector(Detector):
    """Flags use above `expected + alpha * spread`. The score is (use - expected) / spread.

    One high slot is a `spike`, and strong evidence only far beyond anything seen. Ninety minutes
    of them are a run. Alpha is the score that a run reached on only 2% of past days.
    """

    name: ClassVar[str] = "bounds"

    expected: list[float | None] = msgspec.field(default_factory=list)
    spread: list[float] = msgspec.field(default_factory=list)
    alpha: float = _FIRST_ALPHA
    busy_kw: float = 0
    weekend: bool = False
    weekday_peaks: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    weekend_peaks: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    recent_scores: list[float] = msgspec.field(default_factory=list)
    run_since: int | None = None
    run_kind: Kind | None = None
    last_end: int = 0
    first_day: int = 0

    def begin_day(self, context: Context) -> None:
        self._peaks().close_day(_SHARE_OF_DAYS_TO_FLAG)
        self.weekend = bool(context.day.types[-1] == DayType.WEEKEND)
        self.alpha = tuned_alpha(self._peaks()) / context.options.sensitivity
        self._refit(context.day, context.history)

    def accept_change(self, since: int, context: Context) -> None:
        self.first_day, self.run_since, self.run_kind = since, None, None
        self.expected, self.spread = [], []

    def observe(self, observation: Observation, context: Context) -> Verdict | None:
        if observation.start - self.last_end > _LONGEST_GAP_SECONDS:
            self.run_since, self.run_kind, self.recent_scores = None, None, []
        self.last_end = observation.end
        first, last = observation.column, observation.last_column
        if (
            not self.expected
            or (a := self.expected[first]) is None
            or (b := self.expected[last]) is None
        ):
            self.run_since = self.run_kind = None
            return None
        expected, spread = (a + b) / 2, (self.spread[first] + self.spread[last]) / 2
        score = (observation.kw - expected) / spread

        run_slots = math.ceil(_RUN_SECONDS / observation.seconds)
        self.recent_scores = [*self.recent_scores, score][-run_slots:]
        self._peaks().see(min(self.recent_scores))
        finding = self._follow_run(observation, score, expected, context.history)
        return Verdict(score, expected, None, expected + self.alpha * spread, finding)

    def _weekday_model(self, samples: Floats) -> tuple[Floats, Floats]:
        return models.gaussian(samples)

    def _peaks(self) -> DailyPeaks:
        return self.weekend_peaks if self.weekend else self.weekday_peaks

    def _follow_run(
        self, observation: Observation, score: float, expected: float, history: History
    ) -> Finding | None:
        if score <= self.alpha * (_RELEASE if self.run_kind else 1):
            self.run_since = self.run_kind = None
            return None
        if self.run_since is None:
            self.run_since = observation.start
        if not self.run_kind and observation.end - self.run_since >= _RUN_SECONDS:
            out_of_hours = self.weekend or expected < self.busy_kw
            self.run_kind = Kind.OUT_OF_HOURS if out_of_hours else Kind.HIGH_USE
        if self.run_kind:
            return Finding(self.run_kind, self.run_since)
        return Finding(
            Kind.SPIKE, self.run_since, strong=observation.kw > 1.5 * history.highest(_YEAR) > 0
        )

    def _refit(self, day: Day, history: History) -> None:
        rows = np.arange(DAYS - 1 - _YEAR, DAYS - 1, 7)
        rows, samples = self._usable(rows, day, history)
        if len(rows) < _WEEKS_FOR_A_SLOT_OF_THE_WEEK:
            # Too few of this weekday: all weekdays, or both weekend days, stand in for it.
            rows, samples = self._usable(np.arange(DAYS - 1 - _YEAR, DAYS - 1), day, history)
            fewest = _FEWEST_WEEKEND_DAYS if self.weekend else _FEWEST_WEEKDAYS
        else:
            fewest = _WEEKS_FOR_A_SLOT_OF_THE_WEEK // 2
        if len(rows) < fewest:
            self.expected, self.spread = [], []
            return

        expected, spread, terms = self._fit(rows, samples)
        count = (~np.isnan(samples)).sum(axis=0)
        known = count >= max(fewest, 2 * terms)
        # A bound from few days is widened by the error of its own mean and deviation.
        spread *= np.sqrt(1 + terms / np.maximum(count, 1)) * (
            1 + 2.5 / np.maximum(count - terms, 1)
        )
        means = expected[known].tolist() or [0]
        floor = max(0.02 * sum(map(abs, means)) / len(means), 0.01)
        self.spread = np.maximum(spread, floor).round(4).tolist()
        self.expected = listed(np.where(known, expected, np.nan))
        self.busy_kw = (min(means) + max(means)) / 2

    def _usable(self, rows: Rows, day: Day, history: History) -> tuple[Rows, Floats]:
        types = day.types[rows]
        shut = (types == DayType.HOLIDAY) | (types == DayType.CLOSURE)
        alike = (types == DayType.WEEKEND) == self.weekend
        rows = rows[alike & ~shut & (rows >= history.row_of(self.first_day))]
        samples = history.normal(rows)
        measured = ~np.isnan(samples).all(axis=1)
        return rows[measured], samples[measured]

    def _fit(self, rows: Rows, samples: Floats) -> tuple[Floats, Floats, int]:
        if not self.weekend:
            return *self._weekday_model(samples), 1
        weeks = (rows - (DAYS - 1)) / 7
        if len(rows) >= _WEEKS_FOR_A_SEASONAL_CURVE and weeks[0] <= -50:
            # By week of the year, today lies between recent weeks and last year's next ones.
            weeks, order = np.where(weeks < -26, weeks + 52, weeks), models.PAPER_ORDER
        else:
            order = min(int(np.ptp(weeks)) // 12, len(rows) // 12, 3)
        return *models.polynomial(weeks, samples, order, at=0), order + 1


class KernelBoundsDetector(BoundsDetector):
    """The paper's variant, with a kernel density in place of the Gaussian on weekdays."""

    name: ClassVar[str] = "bounds-kde"

    def _weekday_model(self, samples: Floats) -> tuple[Floats, Floats]:
        return models.kernel(samples)


def tuned_alpha(peaks: DailyPeaks) -> float:
    usual = peaks.usual
    return _FIRST_ALPHA if usual is None else min(max(usual, _LOWEST_ALPHA), _HIGHEST_ALPHA)
