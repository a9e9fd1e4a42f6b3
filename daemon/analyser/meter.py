"""One meter in the running analyser: its readings in, its changes out to the store."""

import msgspec
import sqlalchemy as sa

from connectors.records import Reading
from daemon.analyser.analysis import MeterAnalysis
from daemon.analyser.replay import replay
from daemon.analyser.rollup import Rollup
from daemon.analyser.slot import Slot
from daemon.incidents.incident import Incident
from daemon.incidents.silence import SilenceWatch
from daemon.incidents.subject import Subject
from daemon.store.curves import curve_rows, load_curves
from daemon.store.results import Results, read_states
from daemon.store.slots import slot_row

INTAKE, ANALYSIS = "intake", "analysis"
"""Stored apart, because the first is small and changes with every reading."""
_UP_TO_DATE_SECONDS = 600


class _Intake(msgspec.Struct):
    last_record: float = 0
    imported_until: int = 0
    rollup: Rollup = msgspec.field(default_factory=Rollup)
    silence: SilenceWatch = msgspec.field(default_factory=SilenceWatch)
    last_order: float = 0
    last_answer: float = 0
    """The time of the latest successful reading, which a step of the clock can set back."""


class LiveMeter:
    def __init__(self, subject: Subject, connection: sa.Connection) -> None:
        saved = read_states(connection, subject.id)
        self.subject = subject
        self.analysis = MeterAnalysis(subject, saved.get(ANALYSIS))
        load_curves(connection, subject.id, self.analysis.history)
        self.analysis.pack()
        self._intake = msgspec.json.decode(saved.get(INTAKE, b"{}"), type=_Intake)
        self._slot_rows: list[dict[str, object]] = []
        self._intake_changed = INTAKE not in saved

    def take(self, reading: Reading) -> bool:
        """Returns False for a reading that is not new, such as a resent one."""
        intake, analysis, time = self._intake, self.analysis, reading.time.timestamp()
        if time <= intake.last_record:
            return self._take_out_of_time(reading, time)
        intake.last_record, self._intake_changed = time, True
        if reading.error is not None:
            analysis.changed_incidents.note(
                intake.silence.not_heard(time, reading.error, self.subject)
            )
        else:
            intake.last_order, intake.last_answer = reading.order or time, time
            analysis.changed_incidents.note(intake.silence.heard(time, self.subject))
            for slot in intake.rollup.add(reading, time, self.subject.site):
                assessment = analysis.feed(slot)
                expectation = assessment.expectation if assessment else None
                self._slot_rows.append(slot_row(self.subject.id, slot, expectation))
        analysis.lapse(time)
        return True

    def _take_out_of_time(self, reading: Reading, time: float) -> bool:
        intake = self._intake
        if not reading.order or reading.order <= intake.last_order:
            return False
        intake.rollup.add_out_of_time(reading, max(time - intake.last_answer, 0))
        intake.last_order, intake.last_answer, self._intake_changed = reading.order, time, True
        return True

    def check_silence(self, now: float, *, expected: bool) -> None:
        """For when no records come at all. A meter that nobody polls any more is let go."""
        silence = self._intake.silence
        self._intake_changed |= silence.last_heard is None and expected
        if expected:
            self.analysis.changed_incidents.note(silence.not_heard(now, None, self.subject))
            self.analysis.changed_incidents.go_live(silence.open)
        elif now - self._intake.last_record >= self.subject.no_data_after:
            self.analysis.changed_incidents.note(silence.end(now))
        self.analysis.lapse(now)

    def relearn(self, slots: list[Slot]) -> list[Incident]:
        """Start again from all stored slots, and return the incidents found in them."""
        fresh = MeterAnalysis(self.subject)
        self._slot_rows = [
            slot_row(self.subject.id, slot, assessment.expectation)
            for slot, assessment in replay(fresh, slots)
            if assessment and slot.source == "import"
        ]
        told = self.analysis.tracker
        if any(episode.incident.live for episode in told.episodes):
            fresh.changed_incidents.note(*fresh.tracker.end_all(slots[-1].end))
            fresh.tracker = told
        found = list(fresh.changed_incidents.values())
        fresh.changed_incidents.clear()
        fresh.changed_incidents.note(*(episode.incident for episode in fresh.tracker.episodes))
        self.analysis = fresh
        self._intake.imported_until = max((s.end for s in slots if s.source == "import"), default=0)
        self._intake_changed = True
        return found

    def drain(self, now: float, results: Results) -> None:
        """Hand over all that has changed since the last call."""
        analysis, meter = self.analysis, self.subject.id
        if now - self._intake.last_record < _UP_TO_DATE_SECONDS:
            analysis.changed_incidents.go_live(self._intake.silence.open)
            for episode in analysis.episodes:
                if episode.last_evidence > self._intake.imported_until:
                    analysis.changed_incidents.go_live(episode.incident)
                    analysis.tracker.went_live(episode)
        if self._intake_changed or analysis.changed_incidents:
            results.add_state(meter, INTAKE, msgspec.json.encode(self._intake))
        if analysis.changed_days or analysis.changed_incidents:
            results.add_state(meter, ANALYSIS, analysis.save())
            results.curves += curve_rows(meter, analysis.history, analysis.changed_days)
            results.incidents += analysis.changed_incidents.values()
        results.slots += self._slot_rows
        self._slot_rows, self._intake_changed = [], False
        analysis.changed_days.clear()
        analysis.changed_incidents.clear()
        analysis.pack()
