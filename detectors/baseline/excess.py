"""Use that stays above the expected curve for hours."""

import math

import msgspec

from detectors.baseline.errors import UsualError
from detectors.history import SLOT_SECONDS, Observation
from detectors.peaks import DailyPeaks

WINDOWS = (6, 10)
"""In half hours: the shorter raises a large excess soon, and the longer sees a small one."""
_EARLIER = 6
_KEPT = WINDOWS[-1] + _EARLIER
_THRESHOLD = 3.8
_IN_USE_HANDICAP = 1.3
_UNRULY_SHARE = 0.04
_USUAL_PEAK = 3
_HOLD_SHARE = 0.4


class ExcessRule(msgspec.Struct):
    """The score is the mean residual over a window, in deviations of the same on like days."""

    residuals: list[float] = msgspec.field(default_factory=lambda: [0.0] * _KEPT)
    peaks: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    threshold: float = _THRESHOLD
    since: int | None = None
    excess_kw: float = 0
    clear_halves: int = 0
    """For how long use has been plainly back to normal."""

    def begin_day(self, sensitivity: float) -> None:
        self.peaks.close_day(_UNRULY_SHARE)
        usual = self.peaks.usual or _USUAL_PEAK
        self.threshold = _THRESHOLD * min(max(usual / _USUAL_PEAK, 0.9), 2.5) ** 0.75 / sensitivity

    def reset(self) -> None:
        self.residuals, self.since = [0.0] * _KEPT, None

    def observe(
        self,
        observation: Observation,
        residual: float,
        errors: list[UsualError],
        floor: float,
        slot_deviation: float,
        in_use: bool,
        learn: bool,
    ) -> float:
        """Return the score. `since` is set for as long as there is a fault."""
        halves = observation.seconds // SLOT_SECONDS
        residuals = self.residuals = self.residuals[halves:] + [residual] * halves
        hours = halves / 2 if learn and self.since is None else 0
        # One high slot is no lasting excess, however high.
        most = 2 * min(residuals[-3:]) if residual > 0 else 0
        score = 0.0
        for index, length in enumerate(WINDOWS, 1):
            mean = sum(residuals[-length:]) / length
            earlier = sum(residuals[-length - _EARLIER : -length]) / _EARLIER
            surprise, deviation = errors[index].judge(mean, earlier, floor, hours)
            if most > 0 and surprise > score * deviation:
                # Nor is a surprise that comes only from low use earlier.
                score = max(score, min(surprise, 1.5 * mean, most) / deviation)

        if in_use:  # a busy day is more often the building at work than a fault
            score /= _IN_USE_HANDICAP
        if self.since is None:
            self.peaks.see(score)
            if score > self.threshold:
                self._open(observation)
        else:
            self._follow(residual, halves, slot_deviation)
        return score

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
        lengths = range(halves, _KEPT + 1, halves)
        length = max(lengths, key=lambda n: sum(self.residuals[-n:]) / math.sqrt(n))
        self.clear_halves = 0
        self.since = observation.end - length * SLOT_SECONDS
        self.excess_kw = sorted(self.residuals[-length:])[length // 2]
