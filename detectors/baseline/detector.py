"""The adaptive baseline: an expected curve from like days, and a rule for each sort of fault."""

from statistics import fmean
from typing import ClassVar

import msgspec

from detectors.baseline._held import Held, levels_held
from detectors.baseline.baseload import BaseloadRule
from detectors.baseline.errors import UsualError
from detectors.baseline.excess import WINDOWS, ExcessRule
from detectors.baseline.likedays import Curve, baseloads, expected_curve, solar_dip
from detectors.baseline.signatures import CyclingRule, DropRule, StuckRule
from detectors.baseline.weather import Slopes, fit_slopes
from detectors.contract import Context, DayType, Detector, Finding, Kind, Verdict
from detectors.history import COLUMNS, Observation

_SORT_OF_DAY = {
    DayType.WORKING: 0,
    DayType.WEEKEND: 1,
    DayType.HOLIDAY: 2,
    DayType.CLOSURE: 2,
    DayType.VACATION: 2,
}
_DAYS_OF_ERRORS_TO_START = 4
_DAYS_BETWEEN_SLOW_FITS = 7
_FLOOR_SHARE, _LEAST_FLOOR_KW = 0.025, 0.01
_SPIKE_OVER_HIGHEST = 1.5
_SPIKE_DEVIATIONS = 5
_SPIKE_JUMP = 1.25
_LONGEST_GAP_SECONDS, _LONGEST_GAP_IN_A_FAULT_SECONDS = 3600, 6 * 3600
_RISES_TO_BE_ANOTHER_FAULT = 3
_SUN_MARGIN = 1.5
_SLOT_MARGIN = 1.4
"""One slot has to be further out than five hours do."""
_LEAST_CYCLING = 0.1
_DAWN, _DUSK = 10, 42


class BaselineDetector(Detector):
    """The score is the excess rule's, as a share of its threshold: above 1 is a fault."""

    name: ClassVar[str] = "baseline"

    curve: Curve | None = None
    errors: dict[int, list[UsualError]] = msgspec.field(default_factory=dict)
    """By sort of day and hour: for one slot, then for each of the excess rule's windows."""
    slopes: Slopes = (0, 0)
    solar_kw: float | None = None
    sort_of_day: int = 0
    days_of_errors: int = 0
    changed_on: int = 0
    last_end: int = 0
    spike_before: bool = False
    excess_kind: Kind | None = None
    excess: ExcessRule = msgspec.field(default_factory=ExcessRule)
    baseload: BaseloadRule = msgspec.field(default_factory=BaseloadRule)
    drop: DropRule = msgspec.field(default_factory=DropRule)
    stuck: StuckRule = msgspec.field(default_factory=StuckRule)
    cycling: CyclingRule = msgspec.field(default_factory=CyclingRule)
    short_cycling: CyclingRule = msgspec.field(default_factory=CyclingRule)
    held: Held = msgspec.field(default_factory=Held)
    shared_kw: list[float] = msgspec.field(default_factory=list)
    """For each of today's dark slots: how much more it would draw if it followed the site."""

    def begin_day(self, context: Context) -> None:
        self.days_of_errors += self.curve is not None
        if context.day.number % _DAYS_BETWEEN_SLOW_FITS == 0 or not self.curve:
            self.solar_kw = solar_dip(context)
            self.slopes = fit_slopes(context.day, baseloads(context.history.normal(slice(None))))
        self.curve = expected_curve(context, self.changed_on, self.slopes, self.solar_kw)
        self.held, self.shared_kw = levels_held(context), []
        self.sort_of_day = _SORT_OF_DAY[DayType(context.day.types.item(-1))]
        self.excess.begin_day(context.options.sensitivity)
        self.stuck.begin_day()
        self.cycling.begin_day()
        self.short_cycling.begin_day()

    def accept_change(self, since: int, context: Context) -> None:
        self.changed_on = since
        self.curve = expected_curve(context, since, self.slopes, self.solar_kw)
        self.excess.reset()
        self.baseload.accept_change(since)
        self.drop = DropRule()
        # A new level says nothing about cycling, and starting afresh is blind to it for a week.
        if self.cycling.since or self.short_cycling.since:
            self.cycling, self.short_cycling = CyclingRule(), CyclingRule()

    def observe(self, observation: Observation, context: Context) -> Verdict | None:
        if (gap := observation.start - self.last_end) > _LONGEST_GAP_SECONDS:
            faulty = self.excess.since or self.drop.since or self.stuck.since
            if not faulty or gap > _LONGEST_GAP_IN_A_FAULT_SECONDS:
                self._forget_the_last_hours()
        self.last_end = observation.end
        curve, kw = self.curve, observation.kw
        first, last = observation.column, observation.last_column
        if not curve or (a := curve.expected[first]) is None or (b := curve.expected[last]) is None:
            return None
        expected = lowest = low = high = (a + b) / 2
        least_swing, dark = _LEAST_CYCLING * curve.typical_kw, not _DAWN <= first < _DUSK
        if self.solar_kw is not None and not dark:
            low, high = min(curve.lowest[first], expected), max(curve.highest[first], expected)
            # Passing cloud looks like a drop and like cycling, up to the size of the array.
            sun_kw = _SUN_MARGIN * self.solar_kw
            lowest, least_swing = min(low, expected - sun_kw), max(least_swing, sun_kw)
        residual = kw - high if kw > high else kw - low if kw < low else 0

        sensitivity = context.options.sensitivity
        floor = _FLOOR_SHARE * curve.typical_kw + _LEAST_FLOOR_KW
        key = self.sort_of_day * 24 + first // 2
        errors = self.errors.get(key) or self._first_errors(key, curve)
        learn = not (self.drop.since or self.stuck.since or self.baseload.since)
        hours = observation.seconds / 3600 if learn and self.excess.since is None else 0
        deviation = errors[0].judge(residual, 0, floor, hours)[1]
        spike = (
            residual > _SPIKE_DEVIATIONS * deviation / sensitivity
            # A load that has long been this high is no spike, each time that it crosses the line.
            and (self.spike_before or kw > _SPIKE_JUMP * self.drop.last_kw)
            and kw > _SPIKE_OVER_HIGHEST * curve.peak_kw
            and kw > _SPIKE_OVER_HIGHEST * context.history.highest(28)
        )
        self.drop.observe(
            observation, expected, lowest, deviation / sensitivity, curve, self.held, context
        )
        self.cycling.observe((expected if spike else kw,), observation, least_swing, sensitivity)
        if observation.parts and not spike:
            self.short_cycling.observe(observation.parts, observation, least_swing, sensitivity)
        if self.drop.since:
            self.excess.reset()
        if self.drop.since or (spike and not self.spike_before):
            residual = 0  # it has a finding of its own, and would distort the hours after it
        elif self.baseload.since:
            residual = max(residual - _RISES_TO_BE_ANOTHER_FAULT * self.baseload.rise_kw, 0)
        self.spike_before = spike
        in_use = expected > curve.busy_kw
        score = self.excess.observe(
            observation, residual, errors, floor, deviation, in_use, learn, self.held.telling_kw
        )
        if dark:
            self.shared_kw.append(observation.site_departure * deviation)
        self.stuck.observe(observation, expected, bool(self.drop.since or self.excess.since))
        if last == COLUMNS - 1:
            known = self.baseload.since
            self.baseload.close_day(context, self.slopes, fmean(self.shared_kw))
            if self.baseload.since and not known:
                self.excess.reset()  # from here on, it looks for faults on top of this one

        if self.days_of_errors < _DAYS_OF_ERRORS_TO_START:
            self.excess.since = self.baseload.since = None
            return None
        margin = _SLOT_MARGIN * self.excess.threshold * deviation
        finding = self._finding(observation, expected, spike, curve)
        beneath = self._change() if finding and finding.kind is Kind.CYCLING else None
        return Verdict(
            score / self.excess.threshold, expected, low - margin, high + margin, finding, beneath
        )

    def _first_errors(self, key: int, curve: Curve) -> list[UsualError]:
        """Until this sort of day has been seen: a working day's errors, or a cautious guess."""
        guess = [UsualError(0.1 * curve.typical_kw)] * (1 + len(WINDOWS))
        known = self.errors.get(key % 24, guess)
        self.errors[key] = [UsualError(error.mean_error, hours=1) for error in known]
        return self.errors[key]

    def _forget_the_last_hours(self) -> None:
        self.excess.reset()
        self.drop = DropRule()
        self.stuck.kw = None
        self.cycling.interrupt()
        self.short_cycling.interrupt()

    def _finding(
        self, observation: Observation, expected: float, spike: bool, curve: Curve
    ) -> Finding | None:
        """The most specific explanation first."""
        if self.excess.since is None:
            self.excess_kind = None
        elif self.excess_kind is None:
            self.excess_kind = Kind.HIGH_USE if expected > curve.busy_kw else Kind.OUT_OF_HOURS
        if self.stuck.since:
            return Finding(Kind.STUCK_METER, self.stuck.since)
        if spike and self.excess.since is None:
            return Finding(Kind.SPIKE, observation.start)
        if since := self.cycling.since or self.short_cycling.since:
            return Finding(Kind.CYCLING, since)
        if change := self._change():
            return change
        if self.baseload.since and observation.kw > self.baseload.holds_above_kw:
            return Finding(Kind.BASELOAD_RISE, self.baseload.since, excess_kw=self.baseload.rise_kw)
        return None

    def _change(self) -> Finding | None:
        if self.drop.since:
            return Finding(Kind.DROP, self.drop.since)
        if self.excess_kind and self.excess.since and not self.excess.clear_halves:
            return Finding(self.excess_kind, self.excess.since)
        return None
