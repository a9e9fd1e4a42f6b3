"""One meter against its demand charge. Live running and replay share it."""

from typing import NamedTuple

from daemon.analyser.meter.judge import Judge
from daemon.analyser.meter.rollup import Rollup
from daemon.incidents.demand.month import Month, Peak, month_on
from daemon.incidents.demand.outlook import Outlook, outlooks_in
from daemon.incidents.demand.watch import DemandWatch
from daemon.incidents.events import Decided
from daemon.incidents.incident import ChangedIncidents, Incident
from daemon.incidents.subject import Subject
from daemon.site.slot import LEAST_COVERAGE, PART_SECONDS, Slot
from detectors.history import SLOT_SECONDS

_STEP = "watching the demand peak"


class DemandStatus(NamedTuple):
    month: Month
    shed_kw: float | None


class MeterDemand:
    """The month comes from the meter's history, so it follows an import or a change of tariff."""

    def __init__(
        self, subject: Subject, watch: DemandWatch, judge: Judge, changed: ChangedIncidents
    ) -> None:
        self.watch = watch
        self.changed = False
        """Its watch has to be saved."""
        self.is_billed = subject.pricing.tariff.bills_demand_of(subject.id)
        self._subject, self._judge, self._incidents = subject, judge, changed
        self._day: int | None = None
        self._month: Month | None = None

    @property
    def status(self) -> DemandStatus | None:
        advice = self.watch.advice
        return self._month and DemandStatus(self._month, advice.shed_kw if advice else None)

    @property
    def is_idle(self) -> bool:
        """Slots make no difference to it."""
        return not (self.is_billed or self.watch.open or self.watch.advice)

    def month_at(self, time: float) -> Month | None:
        if self.is_billed and (day := self._subject.site.locate(int(time))[0]) != self._day:
            self._day, self._month = day, None
            with self._judge.attempt(_STEP):
                self._month = month_on(day, self._subject, self._judge.history, self.watch.unjudged)
        return self._month

    def read(self, rollup: Rollup, now: float) -> None:
        """After each live reading."""
        self.time_passed(now)
        if self.is_billed and rollup.time == now:
            with self._judge.attempt(_STEP):
                if outlook := _outlook(rollup, now):
                    self._look(outlook)

    def foresee(self, slot: Slot) -> None:
        """Before a past slot closes, in place of its readings. Those in files come too late."""
        in_time = self.is_billed and slot.sound and not self._subject.news_for
        month = self.month_at(slot.start) if in_time else None
        if not month or (limit_kw := month.limit_kw) is None:
            return
        if max(slot.parts, default=slot.kwh * 3600 / slot.seconds) > limit_kw:
            for outlook in outlooks_in(slot):
                self._look(outlook)

    def closed(self, slot: Slot) -> None:
        """Before the history has it."""
        if self.is_idle:
            return
        if self.is_billed:
            with self._judge.attempt(_STEP):
                for start in range(slot.start, slot.end, SLOT_SECONDS):
                    self._close(Peak(slot.kwh * 3600 / slot.seconds, start))
        self._note(self.watch.time_passed(slot.end, self._subject))

    def time_passed(self, now: float) -> None:
        self.month_at(now)
        self._note(self.watch.time_passed(now, self._subject))

    def go_live(self) -> None:
        if (incident := self.watch.open) and not incident.live:
            incident.live = True
            self._note(incident)

    def decide(self, decided: Decided) -> None:
        self._note(self.watch.decide(decided, self._subject))

    def carry_on_from(
        self, before: DemandWatch, found: list[Incident], known: list[Incident]
    ) -> list[Incident]:
        """After a rebuild. What people were told stays as it was; returns what else to store."""
        fresh, told = self.watch, {incident.id for incident in known}
        if (
            before.incident
            and before.incident.id in told
            and (before.open or before.day_end >= fresh.day_end)
        ):
            self.watch = before
            found = [incident for incident in found if incident is not fresh.open]
        elif fresh.incident and fresh.incident.id in told:
            self.watch = DemandWatch()
        self.watch.unjudged = fresh.unjudged
        return [incident for incident in found if incident.id not in told]

    def _note(self, incident: Incident | None) -> None:
        self._incidents.note(incident)
        self.changed |= incident is not None

    def _close(self, peak: Peak) -> None:
        subject, watch, end = self._subject, self.watch, peak.at + SLOT_SECONDS
        self._note(watch.time_passed(peak.at, subject))
        if not (month := self._counts(peak.at)):
            return
        self._month = month.with_peak(peak)
        if not subject.in_maintenance(peak.at, end):
            self._note(watch.closed(peak, end, month, subject))
        elif self._month is not month:
            watch.unjudged, self.changed = peak, True

    def _look(self, outlook: Outlook) -> None:
        month, subject = self._counts(outlook.start), self._subject
        if month and not subject.in_maintenance(outlook.start, outlook.end):
            self._note(self.watch.time_passed(outlook.now, subject))
            self._note(self.watch.look(outlook, month, subject))

    def _counts(self, start: int) -> Month | None:
        """The month, if this half hour counts towards its peak."""
        month = self.month_at(start)
        return month if month and month.counts[self._subject.site.locate(start)[1]] else None


def _outlook(rollup: Rollup, now: float) -> Outlook | None:
    """None unless most of the half hour so far was measured, and nothing is in doubt."""
    slot = rollup.slots[-1]
    inward, outward = slot.flows
    measured = slot.covered_seconds + slot.sampled_seconds
    if slot.doubt or slot.extra_wh or measured < max(LEAST_COVERAGE * (now - slot.start), 1):
        return None
    wh_in, wh_out = (flow.wh - flow.late_wh + flow.pending_wh for flow in slot.flows)
    seconds = max(inward.known_seconds, outward.known_seconds) + slot.sampled_seconds
    part = int(now - slot.start) // PART_SECONDS
    latest = slice(max(part - (slot.part_seconds[part] < PART_SECONDS / 2), 0), part + 1)
    sampled = sum(slot.part_seconds[latest])
    if rollup.watts is None or sampled < PART_SECONDS / 2:
        # One step of a coarse register may be the last half hour's.
        step_wh = total.step_wh if (total := rollup.counters[0].last) else 0
        mean_kw = (wh_in - wh_out - step_wh) * 3.6 / seconds
        return Outlook(slot.start, int(now), mean_kw, mean_kw)
    # Neither a surge that has only just begun, nor one that is over, is taken to go on.
    kw = min(sum(slot.part_wh[latest]) * 3.6 / sampled, rollup.watts / 1000)
    return Outlook(slot.start, int(now), (wh_in - wh_out) * 3.6 / seconds, kw)
