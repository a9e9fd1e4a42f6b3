"""One meter's readings as they arrive: which are new, the slots that they close, and silence."""

from collections.abc import Sequence

import msgspec

from connectors.records import Reading
from daemon.analyser.meter.rollup import Rollup
from daemon.analyser.meter.steady import add_steady
from daemon.incidents.bad_data.doubted import DoubtWatch
from daemon.incidents.bad_data.silence import SilenceWatch
from daemon.incidents.bad_data.unjudged import Reason, UnjudgedWatch
from daemon.incidents.incident import ChangedIncidents
from daemon.incidents.subject import Subject
from daemon.site.slot import LEAST_COVERAGE, Slot
from detectors.history import DAY_SECONDS

UP_TO_DATE_SECONDS = 600
_WORTH_WAITING_OUT_SECONDS = 3 * 3600
_SECONDS_TO_BELIEVE_THE_CLOCK = 1800


class Followed(msgspec.Struct, omit_defaults=True):
    """How far a meter that is not polled has got through the store."""

    basis: str = ""
    until: int = 0
    """The end of the last slot that it took."""
    looked_until: int = 0
    """Later than that where a formula's parts gave nothing whole."""


class Intake(msgspec.Struct):
    """Small, and stored with every reading."""

    last_record: float = 0
    imported_until: int = 0
    rollup: Rollup = msgspec.field(default_factory=Rollup)
    silence: SilenceWatch = msgspec.field(default_factory=SilenceWatch)
    last_order: float = 0
    last_answer: float = 0
    """The time of the latest successful reading, which a step of the clock can set back."""
    behind_since: float | None = None
    """Since when readings have been dated before ones already taken."""
    unjudged: UnjudgedWatch = msgspec.field(default_factory=UnjudgedWatch)
    doubted: DoubtWatch = msgspec.field(default_factory=DoubtWatch)
    followed: Followed = msgspec.field(default_factory=Followed)

    @property
    def why_not_judged(self) -> str | None:
        return self.unjudged.reason or self.doubted.reason

    def take(
        self, reading: Reading, now: float, subject: Subject, changed: ChangedIncidents
    ) -> list[Slot] | None:
        """Returns the slots that it closes, or None if it is not new, as a resent one is not."""
        time = reading.time.timestamp()
        if time <= self.last_record and not self._fills_a_silence(reading, time):
            if not self._is_new_though_early(reading, time, now):
                return None
            self.rollup.add_out_of_time(reading, max(time - self.last_answer, 0))
            self.last_order, self.last_answer = reading.order or self.last_order, time
            self.behind_since = min(self.behind_since or time, time)
            if self.unjudged.answered(time, subject):
                changed.note(self.unjudged.begin(time, Reason.CLOCK, subject))
            return []
        self.last_record = time if time > self.last_record else self.last_record
        self.behind_since = None
        if reading.error is not None:
            changed.note(self.silence.not_heard(time, reading.error, subject))
            changed.note(self.unjudged.end(time) if self.silence.open else None)
            return []
        self.last_order, self.last_answer = reading.order or time, time
        if incident := self.silence.heard(time, subject):
            changed.note(incident)
        size = subject.measure.size_of_a(reading.unit) if reading.unit else 1
        slots = self.rollup.add(reading, time, subject.site, size)
        for slot in slots:
            changed.note(self.doubted.closed(slot.start, slot.end, slot.doubt, subject))
        told = self.silence.open or self.doubted.reason
        if told or (slots and any(slot.coverage >= LEAST_COVERAGE for slot in slots)):
            changed.note(self.unjudged.end(time))
        elif self.unjudged.answered(time, subject):
            changed.note(self.unjudged.begin(time, self._why_no_slot(reading), subject))
        return slots

    def take_steady(self, readings: Sequence[Reading], first: int, subject: Subject) -> int:
        """Those from `first` on that change nothing but the open slot. Returns the next index."""
        rollup, silence, unjudged = self.rollup, self.silence, self.unjudged
        is_in_step = rollup.time == self.last_record == silence.last_heard == unjudged.last_answer
        if not (is_in_step and silence.is_at_rest and unjudged.is_at_rest) or self.doubted.reason:
            return first
        following = add_steady(rollup, readings, first, subject.no_data_after)
        if following > first:
            self.last_record = self.last_order = self.last_answer = rollup.sampled_at
            silence.last_heard = silence.last_asked = unjudged.last_answer = rollup.sampled_at
            self.behind_since = None
        return following

    @property
    def is_far_ahead(self) -> bool:
        """The clock has gone back by too much to wait for, and has stayed there."""
        return (
            self.behind_since is not None
            and self.last_record - self.last_answer > _WORTH_WAITING_OUT_SECONDS
            and self.last_answer - self.behind_since >= _SECONDS_TO_BELIEVE_THE_CLOCK
        )

    def rewind(self, subject: Subject, unplaced_kwh: tuple[float, float]) -> None:
        """Go on from the latest reading's time. The kWh, in and out, join its slot unjudged."""
        time = self.last_record = self.last_answer
        self.rollup.restart_at(time, subject.site, unplaced_kwh)
        self.silence, self.behind_since = SilenceWatch(time, time), None
        self.doubted = DoubtWatch()

    def _why_no_slot(self, reading: Reading) -> Reason:
        if not (reading.inward or reading.exported or reading.watts is not None):
            return Reason.NO_USE
        if self.rollup.time != reading.time.timestamp():
            return Reason.IMPOSSIBLE
        return (
            Reason.SLOW if reading.totals == "awaited" and not self.rollup.has_gap else Reason.THIN
        )

    def _fills_a_silence(self, reading: Reading, time: float) -> bool:
        """A meter that tells may do so late, when it has already been recorded as silent."""
        since = max(self.last_order, self.rollup.time or 0, self.last_record - DAY_SECONDS)
        return bool(reading.longest_gap) and not reading.order and time > since + 0.001

    def _is_new_though_early(self, reading: Reading, time: float, now: float) -> bool:
        if reading.order:
            return reading.order > self.last_order
        # A collector that has lost its own count still shows, by the time, that this is no resend.
        is_now = abs(now - time) < UP_TO_DATE_SECONDS < self.last_record - now
        follows = time > self.last_answer or self.behind_since is None
        return is_now and follows and reading.error is None
