"""Use that stays above the expected curve for hours."""

import math

import msgspec

from detectors.baseline._forecast import (
    DEPARTURES_NEEDED,
    HALVES,
    HOURS_A_LESSON,
    RESIDUALS_NEEDED,
    Forecast,
    clues_in,
)
from detectors.baseline.errors import UsualError
from detectors.history import SLOT_SECONDS, Observation
from detectors.peaks import DailyPeaks

WINDOWS = (HALVES,)
"""In half hours."""
_ROOT_OF_HALVES = math.sqrt(HALVES)
_LONGEST_RUN_UP = 16
_THRESHOLD = 2.72
_IN_USE_HANDICAP, _LEAP_HANDICAP = 1.7, 2.75
_SPREAD_WEIGHT, _STEP_WEIGHT = 0.4, 0.4
_LEAST_SIZE, _MOST_SIZE = 0.2, 1.3
_UNRULY_SHARE = 0.08
_USUAL_PEAK = 1.3
_UNRULY_POWER, _MOST_UNRULY = 0.5, 2.5
_CALM, _UNREST_HOURS, _MOST_UNREST = 0.7, 48, 4
_HOLD_SHARE = 0.4


class ExcessRule(msgspec.Struct):
    """The score is how far five hours' mean is above its forecast, in its usual deviations."""

    residuals: list[float] = msgspec.field(default_factory=list)
    peaks: DailyPeaks = msgspec.field(default_factory=DailyPeaks, name="top_scores")
    """Up to store 0004, `peaks` held scores on another scale, which must not be read as these."""
    threshold: float = _THRESHOLD
    since: int | None = None
    excess_kw: float = 0
    clear_halves: int = 0
    """For how long use has been plainly back to normal."""
    forecast: Forecast = msgspec.field(default_factory=Forecast)
    departures: list[float] = msgspec.field(default_factory=lambda: [0.0] * DEPARTURES_NEEDED)
    misses: list[float] = msgspec.field(default_factory=lambda: [_CALM] * _LONGEST_RUN_UP)
    unrest: float = _CALM
    """The mean miss of the last days. It lags, so that a fault cannot hide itself."""

    def __post_init__(self) -> None:
        self.residuals = [0.0] * (RESIDUALS_NEEDED - len(self.residuals)) + self.residuals

    def begin_day(self, sensitivity: float) -> None:
        self.forecast.refit()
        self.peaks.close_day(_UNRULY_SHARE)
        unruly = min(max((self.peaks.usual or 0) / _USUAL_PEAK, 1), _MOST_UNRULY)
        self.threshold = _THRESHOLD * unruly**_UNRULY_POWER / sensitivity

    def reset(self) -> None:
        self.residuals, self.since = [0.0] * RESIDUALS_NEEDED, None

    def observe(
        self,
        observation: Observation,
        residual: float,
        errors: list[UsualError],
        floor: float,
        slot_deviation: float,
        in_use: bool,
        learn: bool,
        telling_kw: float = 0,
    ) -> float:
        """Return the score. `since` is set for as long as there is a fault.

        An excess counts for less the further it falls short of `telling_kw`.
        """
        halves, residuals = observation.seconds // SLOT_SECONDS, self.residuals
        _slide(residuals, residual, halves)
        _slide(self.departures, observation.site_departure, halves)
        hours = halves / 2 if learn and self.since is None else 0
        window = residuals[-HALVES:]
        mean = sum(window) / HALVES
        clues = clues_in(residuals, self.departures, slot_deviation)
        surprise = mean - self.forecast.predict(clues)
        deviation = errors[-1].judge(surprise, 0, floor, hours)[1]
        if hours:
            self.unrest += (self.misses[0] - self.unrest) * hours / _UNREST_HOURS
            miss = abs(surprise) / deviation
            _slide(self.misses, miss if miss < _MOST_UNREST else _MOST_UNREST, halves)
            if (observation.last_column + 1) % (2 * HOURS_A_LESSON) < halves:
                self.forecast.learn(clues, mean, slot_deviation)

        score = 0.0
        if residual > 0 and residuals[-2] > 0 and residuals[-3] > 0:
            least = min(residual, residuals[-2], residuals[-3])
            if surprise > 0 and mean > 0:
                deviation *= math.sqrt(1 - _CALM + self.unrest)
                score = self._evidence_kw(window, mean, least, surprise, telling_kw) / deviation
                if in_use:  # a busy day is more often the building at work than a fault
                    score /= _IN_USE_HANDICAP
            if least > telling_kw:  # a great leap need not wait for the window to fill
                leap_kw = least - max(sum(window[:4]) / 4, 0)
                if leap_kw > telling_kw:
                    score = max(score, leap_kw / slot_deviation / _LEAP_HANDICAP)
        if self.since is None:
            self.peaks.see(score)
            if score > self.threshold:
                self._open(observation)
        else:
            self._follow(residual, halves, slot_deviation)
        return score

    def _evidence_kw(
        self, window: list[float], mean: float, least: float, surprise: float, telling_kw: float
    ) -> float:
        """Plant that is left on adds a steady load, from a clear start. People come and go."""
        spread = math.dist(window, (mean,) * HALVES) / _ROOT_OF_HALVES
        # One high slot is no lasting excess, nor is a surprise that comes from low use earlier.
        kw = min(surprise - _SPREAD_WEIGHT * spread, 1.5 * mean, 2 * least)
        if kw <= 0:
            return 0
        before = self.residuals[-HALVES - 2] + self.residuals[-HALVES - 1]
        step = sum(window[:4]) / 4 - before / 2
        weight = 1 - _STEP_WEIGHT + _STEP_WEIGHT * _within(step / kw, 0, 1)
        if telling_kw > 0:
            weight *= math.sqrt(_within(kw / telling_kw, _LEAST_SIZE, _MOST_SIZE))
        return kw * weight

    def _follow(self, residual: float, halves: int, deviation: float) -> None:
        """A fault that is small beside the noise needs longer to show that it has gone."""
        low = _HOLD_SHARE * self.excess_kw
        clear = residual < min(low, self.excess_kw - 2 * deviation)
        self.clear_halves = self.clear_halves + halves if clear else 0
        if self.clear_halves >= 3 or sum(self.residuals[-8:]) < 8 * low / 2:
            self.reset()

    def _open(self, observation: Observation) -> None:
        """The fault began where the residuals since are furthest from chance."""
        halves = observation.seconds // SLOT_SECONDS
        lengths = range(halves, _LONGEST_RUN_UP + 1, halves)
        length = max(lengths, key=lambda n: sum(self.residuals[-n:]) / math.sqrt(n))
        self.clear_halves = 0
        self.since = observation.end - length * SLOT_SECONDS
        self.excess_kw = sorted(self.residuals[-length:])[length // 2]


def _slide(values: list[float], newest: float, halves: int) -> None:
    del values[:halves]
    values += (newest,) * halves


def _within(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value
