"""One meter in the running analyser: its readings in, its changes out to the store."""

import math
from collections.abc import Sequence

import msgspec
import sqlalchemy as sa

from connectors.records import Reading
from daemon.analyser.meter.analysis import MeterAnalysis, outline_of
from daemon.analyser.meter.demand import DemandStatus, has_demand_to_watch
from daemon.analyser.meter.intake import UP_TO_DATE_SECONDS, Intake
from daemon.analyser.meter.judge import Assessment
from daemon.analyser.meter.shelf import Shelf
from daemon.incidents.events import Silence, TimePassed
from daemon.incidents.incident import ChangedIncidents
from daemon.incidents.life.case import Case
from daemon.incidents.life.lifecycle import LAPSES_AFTER_SECONDS, lapses
from daemon.incidents.subject import Subject
from daemon.site.measures import ELECTRICITY, Measure
from daemon.store.curves import curve_rows
from daemon.store.results import Results, read_states
from daemon.store.schema import ANALYSIS, INTAKE
from daemon.store.slots import slot_row
from detectors.history import SLOT_SECONDS


def other_measure(reading: Reading, measure: Measure) -> str | None:
    """Why it cannot join the history of a meter that measures this, if it cannot."""
    if reading.error is not None or reading.measures == measure.name:
        return None
    return (
        f"it is polled as {reading.measures}, but its history is of {measure.name}:"
        " correct `measures`, or move the history with `wattwarden meters rename`"
    )


class LiveMeter:
    """Its `analysis` is at hand from when it is asked for until the next `drain`."""

    def __init__(self, subject: Subject, connection: sa.Connection, shelf: Shelf) -> None:
        saved = read_states(connection, subject.id)
        self.subject = subject
        self.intake = msgspec.json.decode(saved.get(INTAKE, b"{}"), type=Intake)
        self.intake_changed = INTAKE not in saved
        self.detector_failures = 0
        self.demand: DemandStatus | None = None
        """This and `latest` are as of the last `drain`."""
        self.latest, self._active, watch = outline_of(state := saved.get(ANALYSIS))
        self._shelf = shelf
        self._analysis: MeterAnalysis | None = None
        self._state: bytes | None = None
        self._incidents = ChangedIncidents()
        self._slot_rows: list[dict[str, object]] = []
        if (state and shelf.has_room) or has_demand_to_watch(subject, watch):
            self._analysis, self._state = shelf.load(connection, subject, state), state
            self._put_away(self._analysis)

    @property
    def analysis(self) -> MeterAnalysis:
        if not self._analysis:
            self._analysis, self._state = self._shelf.take(self.subject)
        return self._analysis

    @analysis.setter
    def analysis(self, analysis: MeterAnalysis) -> None:
        self._analysis = analysis

    @property
    def is_unpacked(self) -> bool:
        """It holds more in memory than it will after the next `drain`."""
        analysis = self._analysis
        return bool(analysis and (analysis.changed or analysis.demand.is_idle))

    @property
    def slot_ends_at(self) -> float:
        """No earlier reading can take long."""
        slots = self.intake.rollup.slots
        return slots[0].start + SLOT_SECONDS if slots else 0

    def take_all(self, readings: Sequence[Reading], now: float) -> tuple[int, int]:
        """Returns how many of them were new: answers, and failed polls."""
        answers = failures = index = 0
        while index < len(readings):
            if self._only_rolls_up():
                following = self.intake.take_steady(readings, index, self.subject)
                answers += following - index
                self.intake_changed |= following > index
                if (index := following) == len(readings):
                    break
            reading, index = readings[index], index + 1
            if self.take(reading, now):
                answers += reading.error is None
                failures += reading.error is not None
        return answers, failures

    def take(self, reading: Reading, now: float) -> bool:
        """Returns False for a reading that is not new, such as a resent one."""
        subject = self.subject
        if cause := other_measure(reading, subject.measure):
            reading = Reading(reading.meter, reading.time, error=cause)
        slots = self.intake.take(reading, now, subject, self._incidents)
        if slots is None:
            return False
        self.intake_changed = True
        for slot in slots:
            assessment = self.analysis.feed(slot) if slot.sound else None
            expectation = assessment.expectation if assessment else None
            self._slot_rows.append(slot_row(subject.id, slot, expectation))
        if self._analysis:
            self._analysis.demand.read(self.intake.rollup, reading.time.timestamp())
        if self._analysis or self._active:
            self._lapse(reading.time.timestamp(), retired=False)
        return True

    def is_well(self, now: float) -> bool:
        """It is answering and has nothing open, so there is no silence to check for."""
        intake = self.intake
        return (
            intake.silence.last_heard == intake.last_answer > now - self.subject.no_data_after
            and not (self._analysis or self._active)
            and not (intake.silence.open or intake.unjudged.open or intake.doubted.open)
        )

    def check_silence(self, now: float, *, expected: bool) -> None:
        """For when no records come at all. A meter that nobody polls any more is let go."""
        intake, changed = self.intake, self._incidents
        self.intake_changed |= intake.silence.last_heard is None and expected
        if expected:
            changed.note(intake.silence.not_heard(now, None, self.subject))
            changed.go_live(intake.silence.open)
        elif now - intake.last_record >= self.subject.no_data_after:
            changed.note(intake.silence.end(now))
        if intake.unjudged.open and now - intake.last_answer >= self.subject.no_data_after:
            changed.note(intake.unjudged.end(now))
        if intake.doubted.open and now - intake.last_answer >= LAPSES_AFTER_SECONDS:
            changed.note(intake.doubted.end(now))
        self._time_passed(now, not expected and now - intake.last_record >= LAPSES_AFTER_SECONDS)

    def check_unpolled(self, now: float) -> None:
        """Its silence is for its parts or its folder to tell. It may have been polled before."""
        for watch in (self.intake.silence, self.intake.unjudged, self.intake.doubted):
            if watch.open:
                self._incidents.note(watch.end(now))
        if not self.subject.news_for:
            self._time_passed(now, retired=False)

    def drain(self, now: float, results: Results) -> None:
        """Hand over all that has changed since the last call."""
        intake, incidents = self.intake, self._incidents
        if now - intake.last_record < UP_TO_DATE_SECONDS:
            self._go_live(now)
        if analysis := self._analysis:
            incidents.update(analysis.changed_incidents)
            self._drain_analysis(analysis, results)
        if self.intake_changed or incidents:
            results.add_state(self.subject.id, INTAKE, msgspec.json.encode(intake))
        if incidents or self._slot_rows:
            results.incidents += incidents.values()
            results.slots += self._slot_rows
            incidents.clear()
            self._slot_rows = []
        self.intake_changed = False

    def _latest_and_active(self) -> tuple[Assessment | None, list[Case]]:
        """As they are now, without unpacking anything."""
        analysis = self._analysis
        return (analysis.latest, analysis.active) if analysis else (self.latest, self._active)

    def _only_rolls_up(self) -> bool:
        """For the next half hour, no reading can be too near a demand peak or make a case lapse."""
        analysis = self._analysis
        if self.subject.measure.name != ELECTRICITY.name or (
            analysis and not analysis.demand.is_idle
        ):
            return False
        latest, active = self._latest_and_active()
        lapses_at = latest.end + LAPSES_AFTER_SECONDS if latest and active else math.inf
        return self.intake.last_record + SLOT_SECONDS < lapses_at

    def _go_live(self, now: float) -> None:
        intake = self.intake
        for incident in (intake.silence.open, intake.unjudged.open, intake.doubted.open):
            if incident:
                self._incidents.go_live(incident)
        if self._analysis:
            self._analysis.demand.go_live()
        _, active = self._latest_and_active()
        if active and any(case.goes_live_after(intake.imported_until) for case in active):
            self.analysis.apply(TimePassed(int(now), intake.imported_until))

    def _drain_analysis(self, analysis: MeterAnalysis, results: Results) -> None:
        if analysis.changed or analysis.demand.changed:
            meter, self._state = self.subject.id, analysis.save()
            results.add_state(meter, ANALYSIS, self._state)
            results.curves += curve_rows(meter, analysis.history, analysis.judge.changed_days)
        analysis.changed = analysis.demand.changed = False
        analysis.judge.changed_days.clear()
        analysis.changed_incidents.clear()
        self._put_away(analysis)

    def _put_away(self, analysis: MeterAnalysis) -> None:
        """Unless it watches a demand charge, which needs it for every reading."""
        self.latest, self._active = analysis.latest, analysis.active
        self.demand = analysis.demand.status
        self.detector_failures += analysis.judge.take_failures()
        if analysis.demand.is_idle:
            self._shelf.put(analysis, self._state)
            self._analysis = self._state = None

    def _time_passed(self, now: float, retired: bool) -> None:
        if self._analysis:
            self._analysis.demand.time_passed(now)
        self._lapse(now, retired)

    def _lapse(self, now: float, retired: bool) -> None:
        latest, active = self._latest_and_active()
        since = latest.end if latest else int(now)
        if now - since >= LAPSES_AFTER_SECONDS and any(lapses(case, retired) for case in active):
            self.analysis.apply(Silence(since, int(now), retired=retired))
