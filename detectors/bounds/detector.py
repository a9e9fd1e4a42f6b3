"""The school paper's hybrid model, with rolling refits, and tuned without labels."""

import math
from typing import ClassVar

import msgspec

from detectors.bounds import models
from detectors.bounds.fit import YEAR, Fit, fit_bounds
from detectors.contract import Context, DayType, Detector, Finding, Kind, Verdict
from detectors.history import Floats, History, Observation
from detectors.peaks import DailyPeaks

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

    fits: list[Fit | None] = msgspec.field(default_factory=lambda: [None] * 7)
    """One for each day of the week."""
    alpha: float = _FIRST_ALPHA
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
        self.weekend = context.day.types.item(-1) == DayType.WEEKEND
        self.alpha = tuned_alpha(self._peaks()) / context.options.sensitivity
        fit = self.fits[context.day.number % 7]
        if not fit or fit.expires_on <= context.day.number:
            fit = fit_bounds(context, self.first_day, self._weekday_model)
            self.fits[context.day.number % 7] = fit

    def accept_change(self, since: int, context: Context) -> None:
        self.first_day, self.run_since, self.run_kind = since, None, None
        self.fits = [None] * 7

    def observe(self, observation: Observation, context: Context) -> Verdict | None:
        if observation.start - self.last_end > _LONGEST_GAP_SECONDS:
            self.run_since, self.run_kind, self.recent_scores = None, None, []
        self.last_end = observation.end
        fit = self.fits[context.day.number % 7]
        first, last = observation.column, observation.last_column
        if not fit or (a := fit.expected[first]) is None or (b := fit.expected[last]) is None:
            self.run_since = self.run_kind = None
            return None
        expected, spread = (a + b) / 2, (fit.spread[first] + fit.spread[last]) / 2
        score = (observation.kw - expected) / spread

        recent, peaks = self.recent_scores, self._peaks()
        recent.append(score)
        del recent[: -math.ceil(_RUN_SECONDS / observation.seconds)]
        if peaks.today is None or score > peaks.today:
            peaks.see(min(recent))
        finding = self._follow_run(observation, score, expected < fit.busy_kw, context.history)
        return Verdict(score, expected, None, expected + self.alpha * spread, finding)

    def _weekday_model(self, samples: Floats) -> tuple[Floats, Floats]:
        return models.gaussian(samples)

    def _peaks(self) -> DailyPeaks:
        return self.weekend_peaks if self.weekend else self.weekday_peaks

    def _follow_run(
        self, observation: Observation, score: float, idle: bool, history: History
    ) -> Finding | None:
        if score <= self.alpha * (_RELEASE if self.run_kind else 1):
            self.run_since = self.run_kind = None
            return None
        if self.run_since is None:
            self.run_since = observation.start
        if not self.run_kind and observation.end - self.run_since >= _RUN_SECONDS:
            self.run_kind = Kind.OUT_OF_HOURS if self.weekend or idle else Kind.HIGH_USE
        if self.run_kind:
            return Finding(self.run_kind, self.run_since)
        # The last days nearly always settle it, and the rest of the year need not be read.
        kw = observation.kw
        strong = kw > 1.5 * history.highest(2) and kw > 1.5 * history.highest(YEAR) > 0
        return Finding(Kind.SPIKE, self.run_since, strong)


class KernelBoundsDetector(BoundsDetector):
    """The paper's variant, with a kernel density in place of the Gaussian on weekdays."""

    name: ClassVar[str] = "bounds-kde"

    def _weekday_model(self, samples: Floats) -> tuple[Floats, Floats]:
        return models.kernel(samples)


def tuned_alpha(peaks: DailyPeaks) -> float:
    usual = peaks.usual
    return _FIRST_ALPHA if usual is None else min(max(usual, _LOWEST_ALPHA), _HIGHEST_ALPHA)
