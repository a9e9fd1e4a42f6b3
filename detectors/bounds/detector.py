"""The school paper's hybrid model, refitted each day and tuned without labels."""

import math
from typing import ClassVar

import msgspec
import numpy as np

from detectors.bounds import models
from detectors.contract import Day, DayType, Detector, Finding, Kind, Verdict
from detectors.history import DAYS, Floats, History, Observation, Rows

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
_DAYS_TO_TUNE = 20
_PEAKS_KEPT = 200


class BoundsDetector(Detector):
    """Flags use above `expected + alpha * spread`. The score is (use - expected) / spread.

    One high slot is a `spike`, and strong evidence only far beyond anything seen. Ninety minutes
    of them are a run. Alpha is the score that a run reached on only 2% of past days.
    """

    name: ClassVar[str] = "bounds"

    expected: list[float | None] = msgspec.field(default_factory=list)
    spread: list[float] = msgspec.field(default_factory=list)
    alpha: float = _FIRST_ALPHA
    highest_kw: float = 0
    busy_kw: float = 0
    weekend: bool = False
    weekday_peaks: list[float] = msgspec.field(default_factory=list)
    weekend_peaks: list[float] = msgspec.field(default_factory=list)
    peak_today: float | None = None
    recent_scores: list[float] = msgspec.field(default_factory=list)
    run_since: int | None = None
    run_kind: Kind | None = None
    last_end: int = 0

    def begin_day(self, day: Day, history: History, sensitivity: float) -> None:
        if self.peak_today is not None:
            self._peaks()[:] = [*self._peaks(), round(self.peak_today, 2)][-_PEAKS_KEPT:]
        self.peak_today = None
        self.weekend = bool(day.weekends[-1])
        self.alpha = tuned_alpha(self._peaks()) / sensitivity
        self._refit(day, history)

    def observe(self, observation: Observation) -> Verdict | None:
        if observation.start - self.last_end > _LONGEST_GAP_SECONDS:
            self.run_since, self.run_kind, self.recent_scores = None, None, []
        self.last_end = observation.end
        first, last = observation.column, min(observation.columns.stop, len(self.expected)) - 1
        if last < 0 or (a := self.expected[first]) is None or (b := self.expected[last]) is None:
            self.run_since = self.run_kind = None
            return None
        expected, spread = (a + b) / 2, (self.spread[first] + self.spread[last]) / 2
        score = (observation.kw - expected) / spread

        run_slots = math.ceil(_RUN_SECONDS / observation.seconds)
        self.recent_scores = [*self.recent_scores, score][-run_slots:]
        self.peak_today = max(self.peak_today or 0, min(self.recent_scores))
        finding = self._follow_run(observation, score, expected)
        return Verdict(score, expected, None, expected + self.alpha * spread, finding)

    def _weekday_model(self, samples: Floats) -> tuple[Floats, Floats]:
        return models.gaussian(samples)

    def _peaks(self) -> list[float]:
        return self.weekend_peaks if self.weekend else self.weekday_peaks

    def _follow_run(
        self, observation: Observation, score: float, expected: float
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
            Kind.SPIKE, self.run_since, strong=observation.kw > 1.5 * self.highest_kw > 0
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
        typical = float(np.abs(expected[known]).mean()) if known.any() else 0
        self.spread = np.maximum(spread, max(0.02 * typical, 0.01)).round(4).tolist()
        self.expected = [
            kw if ok else None
            for kw, ok in zip(expected.round(4).tolist(), known.tolist(), strict=True)
        ]
        if known.any():
            self.busy_kw = float(expected[known].min() + expected[known].max()) / 2
        self.highest_kw = float(
            np.fmax.reduce(history.kw, None, where=~history.excluded, initial=0)
        )

    def _usable(self, rows: Rows, day: Day, history: History) -> tuple[Rows, Floats]:
        types = day.types[rows]
        shut = (types == DayType.HOLIDAY) | (types == DayType.CLOSURE)
        rows = rows[(day.weekends[rows] == self.weekend) & ~shut]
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


def tuned_alpha(daily_peaks: list[float]) -> float:
    if len(daily_peaks) < _DAYS_TO_TUNE:
        return _FIRST_ALPHA
    rank = math.ceil(_SHARE_OF_DAYS_TO_FLAG * len(daily_peaks))
    return min(max(sorted(daily_peaks)[-1 - rank], _LOWEST_ALPHA), _HIGHEST_ALPHA)
