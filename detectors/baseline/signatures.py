"""Faults with a signature of their own: a drop, a stuck meter and cycling."""

import msgspec

from detectors.baseline._held import OFF_SHARE, Held
from detectors.baseline.likedays import Curve
from detectors.contract import Context
from detectors.history import COLUMNS, Observation
from detectors.peaks import DailyPeaks

_DROP_BELOW_SHARE = 0.55
_DROP_ENDS_AT_SHARE = 0.75
_EARLY_CLOSING_COLUMNS = 6
_DROP_DEVIATIONS = 1.5
_DROP_SECONDS = 5400
_SUDDEN_SHARE = 0.5
_BELOW_BASE_SHARE = 0.5


_STUCK_SECONDS = 4 * 3600
_STUCK_SECONDS_IF_WRONG = 2 * 3600
_COMMON_SHARE = 0.15

_CYCLING_HOURS = 12
_CYCLING_STEPS_OF_FIVE_MINUTES = 36
_CYCLING_MARGIN = 0.5


class DropRule(msgspec.Struct):
    """Something has failed: for ninety minutes, far below what was expected, and less than the
    meter has often drawn at this hour. It fell there suddenly, or is far below any baseload.

    A building that stays shut, closes early or winds down is saving energy, and is nobody's fault.
    """

    low_since: int | None = None
    shares: tuple[float, float] = (0, 0)
    """The last two slots' use, as shares of what was expected."""
    last_kw: float = 0
    fell: bool = False
    since: int | None = None

    def observe(
        self,
        observation: Observation,
        expected: float,
        lowest: float,
        deviation: float,
        curve: Curve,
        held: Held | None = None,
        context: Context | None = None,
    ) -> None:
        """`lowest` is what would be expected in full sun."""
        kw = observation.kw
        share = kw / expected if expected > 0 else 0
        if self.since:
            low = kw < _DROP_ENDS_AT_SHARE * lowest
        else:
            low = kw < _DROP_BELOW_SHARE * lowest and lowest - kw > _DROP_DEVIATIONS * deviation
            if low and held and context:
                held.find_lows(context)
            if low and held and (often := held.low[observation.column]) is not None:
                low = kw < often
        if not low or lowest <= 0:
            self.low_since, self.since, self.fell = None, None, False
        else:
            if self.low_since is None:
                self.low_since = observation.start
                later = curve.expected[
                    min(observation.column + _EARLY_CLOSING_COLUMNS, COLUMNS - 1)
                ]
                sudden = (
                    share < _SUDDEN_SHARE * min(max(self.shares), 1.5)
                    and kw < _DROP_ENDS_AT_SHARE * self.last_kw
                )
                self.fell = sudden and kw < _DROP_ENDS_AT_SHARE * (later or 0)
            base_kw = curve.base_kw if not held or held.lowest_kw is None else held.lowest_kw
            self.fell = self.fell or kw <= _BELOW_BASE_SHARE * min(base_kw, curve.base_kw)
            if self.fell and observation.end - self.low_since >= _DROP_SECONDS:
                self.since = self.low_since
        self.shares, self.last_kw = (self.shares[1], share), kw


class StuckRule(msgspec.Struct):
    """The same value for far longer than this meter ever repeats itself, while more was due."""

    kw: float | None = None
    same_since: int = 0
    least_expected: float = 0
    most_expected: float = 0
    longest_hours: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    usual_seconds: float = 0
    since: int | None = None
    common_seconds: float = 0
    """Less than `usual_seconds`, which a meter that often freezes draws out."""

    def begin_day(self) -> None:
        self.longest_hours.close_day(0.03, fewest_days=3)
        self.usual_seconds = 3600 * (self.longest_hours.usual or 12)
        past = sorted(self.longest_hours.past) if self.longest_hours.usual else [12]
        self.common_seconds = 3600 * past[-1 - int(_COMMON_SHARE * len(past))]

    def observe(self, observation: Observation, expected: float, suspect: bool) -> None:
        """`suspect` says that another rule has already found the value wrong."""
        kw = observation.kw
        is_off = abs(kw) <= OFF_SHARE * abs(expected)  # standby is as steady as zero
        if self.kw is None or is_off or abs(kw - self.kw) > 1e-9 * abs(kw):
            self.kw, self.same_since, self.since = kw, observation.start, None
            self.least_expected = self.most_expected = expected
            self.longest_hours.see(observation.seconds / 3600)
            return
        self.least_expected = min(self.least_expected, expected)
        self.most_expected = max(self.most_expected, expected)
        seconds = observation.end - self.same_since
        if self.since is None:
            self.longest_hours.see(seconds / 3600)
        should_have_moved = self.most_expected - self.least_expected > 0.05 * abs(kw)
        if (should_have_moved and seconds >= max(_STUCK_SECONDS, 1.5 * self.usual_seconds)) or (
            suspect and seconds > max(_STUCK_SECONDS_IF_WRONG, self.common_seconds)
        ):
            self.since = self.same_since


class CyclingRule(msgspec.Struct):
    """More up and down than this meter has shown, beyond what one dip in a day would give."""

    values: list[float] = msgspec.field(default_factory=list)
    peaks: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    step_seconds: int = 0
    since: int | None = None

    def begin_day(self) -> None:
        self.peaks.close_day(0.02, fewest_days=7)

    def interrupt(self) -> None:
        self.values, self.since = [], None

    def observe(
        self,
        values: tuple[float, ...],
        observation: Observation,
        least_kw: float,
        sensitivity: float,
    ) -> None:
        step_seconds = observation.seconds // len(values)
        if step_seconds != self.step_seconds:  # what was usual at one interval is not at another
            self.values, self.peaks = [], DailyPeaks()
            self.step_seconds, self.since = step_seconds, None
        steps = (
            _CYCLING_STEPS_OF_FIVE_MINUTES
            if len(values) > 1
            else _CYCLING_HOURS * 3600 // step_seconds
        )
        recent = self.values
        recent += values
        del recent[: -steps - 1]
        turned = len(values) > 1 or (
            len(recent) > 2 and (recent[-1] > recent[-2]) != (recent[-2] > recent[-3])
        )
        if not turned and self.since is None:
            self.peaks.see(0)
            return
        travel, last = 0.0, recent[0]
        lowest = highest = last
        for kw in recent:
            if kw > last:
                travel += kw - last
                highest = kw if kw > highest else highest
            else:
                travel += last - kw
                lowest = kw if kw < lowest else lowest
            last = kw
        # Once it is established, the day's own rise or fall must not seem to end it.
        swing = (travel - (2 if self.since else 3) * (highest - lowest)) / steps
        if self.since is None:
            self.peaks.see(swing)
        usual = self.peaks.usual
        if usual is None or swing <= 0:
            self.since = None
            return
        limit = max(usual * (1 + _CYCLING_MARGIN / sensitivity), least_kw / sensitivity)
        if swing <= limit * (0.6 if self.since else 1):
            self.since = None
        elif self.since is None:
            self.since = (
                observation.end
                - steps * step_seconds * 3 // 4 // observation.seconds * observation.seconds
            )
