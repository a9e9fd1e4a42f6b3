"""One meter's slots through its judge and the life cycle. Live running and replay share it."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec

from daemon.analyser.meter.demand import MeterDemand
from daemon.analyser.meter.judge import Assessment, Judge
from daemon.health.boundary import Boundary
from daemon.incidents.bad_data.silence import past_gap
from daemon.incidents.demand.watch import DemandWatch
from daemon.incidents.events import Decided, Event, Silence
from daemon.incidents.incident import DEMAND_PEAK, ChangedIncidents
from daemon.incidents.life.case import Case, Casebook
from daemon.incidents.life.lifecycle import is_at_rest, step
from daemon.incidents.subject import Subject
from daemon.site.slot import Slot
from detectors.contract import Detector
from detectors.history import History
from detectors.lasting import LastingWatch

_MOST_IN_A_RUN = 50
"""The half hours of the longest day."""
_LONGEST_RUN_SECONDS = _MOST_IN_A_RUN * 3600


class _State(msgspec.Struct):
    today: int = 0
    detectors: dict[str, msgspec.Raw] = msgspec.field(default_factory=dict)
    watch: LastingWatch = msgspec.field(default_factory=LastingWatch)
    casebook: Casebook = Casebook()
    latest: Assessment | None = None
    demand: DemandWatch = msgspec.field(default_factory=DemandWatch)


class _Cases(msgspec.Struct):
    cases: tuple[Case, ...] = ()


class _Outline(msgspec.Struct):
    casebook: _Cases = msgspec.field(default_factory=_Cases)
    latest: Assessment | None = None
    demand: DemandWatch = msgspec.field(default_factory=DemandWatch)


def outline_of(saved: bytes | None) -> tuple[Assessment | None, list[Case], DemandWatch]:
    """The latest slot, the active cases and the demand watch, without reading any model."""
    outline = msgspec.json.decode(saved or b"{}", type=_Outline)
    return outline.latest, Casebook(outline.casebook.cases).active, outline.demand


class MeterAnalysis:
    def __init__(
        self, subject: Subject, saved: bytes | None = None, boundary: Boundary | None = None
    ) -> None:
        state = msgspec.json.decode(saved, type=_State) if saved else _State()
        self.subject = subject
        self.latest = state.latest
        self.judge = Judge(
            subject, state.today, state.detectors, state.watch, boundary or Boundary()
        )
        self.changed_incidents = ChangedIncidents()
        self.demand = MeterDemand(subject, state.demand, self.judge, self.changed_incidents)
        self.changed = False
        """Its state has to be saved."""
        self.active: list[Case] = state.casebook.active
        self._casebook = state.casebook

    @property
    def detectors(self) -> list[Detector]:
        return self.judge.detectors

    @property
    def history(self) -> History:
        return self.judge.history

    @property
    def casebook(self) -> Casebook:
        return self._casebook

    @casebook.setter
    def casebook(self, casebook: Casebook) -> None:
        self._casebook, self.active = casebook, casebook.active

    def save(self) -> bytes:
        """Everything but the history, which is stored by the day."""
        detectors = {one.name: msgspec.Raw(msgspec.json.encode(one)) for one in self.detectors}
        state = _State(self.history.today, detectors, self.judge.watch, self.casebook, self.latest)
        state.demand = self.demand.watch
        return msgspec.json.encode(state)

    def feed(self, slot: Slot) -> Assessment | None:
        """Returns None for a slot that is late, repeated, unsound or in maintenance."""
        return self.feed_run((slot,), 0)[0]

    def feed_run(self, slots: Sequence[Slot], first: int) -> Sequence[Assessment | None]:
        """`slots[first]`, and those after it for as long as the books can wait. An answer for each.

        Where a run ends makes no difference to anything, and only its last slot changes incidents.
        """
        slot = slots[first]
        last_end = self.latest.end if self.latest else slot.start
        if not slot.sound or slot.start < last_end:
            return [None]
        self.demand.closed(slot)
        if self.subject.maintenance and self.subject.in_maintenance(slot.start, slot.end):
            if self.active:
                self.apply(Silence(slot.start, slot.end, maintenance=True))
            return [None]
        run = _unbroken(slots, first) if self._can_wait(slot) else (slot,)
        if slot.start > last_end and self.active:
            self.apply(Silence(last_end, slot.start))
        assessments, judged = self.judge.observe(run, self.casebook.level_changed_on)
        self.latest, self.changed = assessments[-1], True
        try:
            self.apply(judged)
        except BaseException as error:
            self.judge.failed("costing against a reference", error)
            # It is pure, so the books are as they were, and go on without history.
            self.apply(judged._replace(context=None, change=None))
        return assessments

    def _can_wait(self, slot: Slot) -> bool:
        subject = self.subject
        return (
            not self.active
            and self.demand.is_idle
            and is_at_rest(self.casebook, subject, self.history.today)
            and not subject.in_maintenance(slot.start, slot.start + _LONGEST_RUN_SECONDS)
        )

    def apply(self, event: Event) -> None:
        if isinstance(event, Decided) and event.incident.kind == DEMAND_PEAK:
            self.demand.decide(event)
            return
        before = self.casebook
        self.casebook, effects = step(before, event, self.subject)
        self.changed = self.changed or self.casebook != before
        if effects.changed:
            self.changed_incidents.note(*effects.changed)
        if effects.lessons:
            self.judge.learn(effects.lessons)


def _unbroken(slots: Sequence[Slot], first: int) -> Iterator[Slot]:
    """From this one on, while each is sound and begins where the last one ended."""
    start = slots[first].start
    for slot in slots[first : first + _MOST_IN_A_RUN]:
        if slot.start != start or not slot.sound:
            return
        yield slot
        start += slot.seconds


class Replay:
    """Known slots through one meter's analysis, in as many helpings as suit the caller."""

    def __init__(self, analysis: MeterAnalysis) -> None:
        self.analysis = analysis
        self._last_end: int | None = None

    def runs(self, slots: Sequence[Slot]) -> Iterator[tuple[int, Sequence[Assessment | None]]]:
        """When each run ended, and its slots' assessments."""
        analysis, subject, first = self.analysis, self.analysis.subject, 0
        while first < len(slots):
            slot, last_end = slots[first], self._last_end
            if last_end is not None and slot.start - last_end >= subject.no_data_after:
                analysis.changed_incidents.note(past_gap(subject, last_end, slot.start, slot.end))
            analysis.demand.foresee(slot)
            assessments = analysis.feed_run(slots, first)
            first += len(assessments)
            self._last_end = slots[first - 1].end
            yield self._last_end, assessments


def replay(
    analysis: MeterAnalysis, slots: Iterable[Slot], decisions: Iterable[Decided] = ()
) -> Iterator[tuple[Slot, Assessment | None]]:
    """Over known slots. Each decision takes its place after those that had ended by then.

    While nothing is open, the analysis may be up to a day ahead of the slot that is given back.
    """
    player, left = Replay(analysis), list(slots)
    for decided in (*decisions, None):
        due = ended_by(left, decided.at) if decided else len(left)
        taken, left = left[:due], left[due:]
        assessments = (one for _, run in player.runs(taken) for one in run)
        yield from zip(taken, assessments, strict=True)
        if decided:
            analysis.apply(decided)


def ended_by(slots: Sequence[Slot], time: int) -> int:
    """How many come before the first that had not ended by then."""
    return next((index for index, slot in enumerate(slots) if slot.end > time), len(slots))
