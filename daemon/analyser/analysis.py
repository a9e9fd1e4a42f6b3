"""One meter's slots through the detectors and into incidents. Live running and replay share it."""

import logging
from typing import Any, NamedTuple

import msgspec

from daemon.analyser.slot import Slot
from daemon.incidents.incident import Incident, Severity
from daemon.incidents.subject import Subject
from daemon.incidents.tracker import IncidentTracker
from detectors.contract import Detector, Verdict
from detectors.history import History, Observation
from detectors.registry import DETECTORS

log = logging.getLogger(__name__)

LEAST_COVERAGE = 0.75
EVIDENCE_LAPSES_SECONDS = 6 * 3600
"""With no slot to judge for this long, an open incident has nothing to stand on."""
_NEW_NORMAL_SECONDS = 14 * 86400


class Assessment(NamedTuple):
    """The latest judged slot."""

    end: int
    kw: float
    verdicts: dict[str, Verdict]
    """By detector, best first. One that is still learning is absent."""

    @property
    def expectation(self) -> Verdict | None:
        return next((v for v in self.verdicts.values() if v.expected_kw is not None), None)


class _State(msgspec.Struct):
    today: int = 0
    detectors: dict[str, Any] = msgspec.field(default_factory=dict)
    tracker: IncidentTracker = msgspec.field(default_factory=IncidentTracker)
    latest: Assessment | None = None


class MeterAnalysis:
    def __init__(self, subject: Subject, saved: bytes | None = None) -> None:
        state = msgspec.json.decode(saved, type=_State) if saved else _State()
        self.subject = subject
        self.history = History()
        self.history.today = state.today
        self.tracker = state.tracker
        self.latest = state.latest
        self.detectors: list[Detector] = [
            msgspec.convert(state.detectors.get(name, {}), detector)
            for name, detector in DETECTORS.items()
            if name in subject.detectors
        ]
        self.changed_incidents: dict[str, Incident] = {}
        self.changed_days: set[int] = set()
        self._failures = 0
        self._failure_logged = False

    def save(self) -> bytes:
        """Everything but the history, which is stored by the day."""
        detectors = {detector.name: detector for detector in self.detectors}
        return msgspec.json.encode(_State(self.history.today, detectors, self.tracker, self.latest))

    def feed(self, slot: Slot) -> Assessment | None:
        """Returns None for a slot that is late, repeated or too thinly covered to judge."""
        if slot.coverage < LEAST_COVERAGE or (self.latest and slot.start < self.latest.end):
            return None
        self.lapse(slot.start)
        day, column = self.subject.site.locate(slot.start)
        if day > self.history.today:
            self._begin_day(day)
        kw = slot.kwh * 3600 / slot.seconds
        observation = Observation(slot.start, slot.seconds, column, kw, slot.parts)
        self.history.record(observation)
        self.changed_days.add(day)

        verdicts = {}
        for detector in self.detectors:
            try:
                if verdict := detector.observe(observation):
                    verdicts[detector.name] = verdict
            except Exception:
                self._detector_failed(detector)
        self.latest = Assessment(slot.end, kw, verdicts)
        findings = {name: v.finding for name, v in verdicts.items() if v.finding}
        expectation = self.latest.expectation
        expected_kw = expectation.expected_kw if expectation else None
        self.note(self.tracker.update(observation, expected_kw, findings, self.subject))
        if findings:
            self._keep_fault_out_of_baselines(slot)
        return self.latest

    def lapse(self, time: float) -> None:
        if self.latest and time - self.latest.end >= EVIDENCE_LAPSES_SECONDS:
            self.note(self.tracker.end(self.latest.end))

    def note(self, incident: Incident | None) -> None:
        if incident:
            self.changed_incidents[incident.id] = incident

    def take_failures(self) -> int:
        """How many times a detector has raised since the last call."""
        failures, self._failures = self._failures, 0
        return failures

    def _begin_day(self, number: int) -> None:
        self.history.advance_to(number)
        day = self.subject.site.day(number)
        for detector in self.detectors:
            try:
                detector.begin_day(day, self.history, self.subject.sensitivity)
            except Exception:
                self._detector_failed(detector)

    def _detector_failed(self, detector: Detector) -> None:
        """A bug that one meter's data sets off must not stop its partition."""
        if not self._failure_logged:
            log.exception("detector %s failed on meter %s", detector.name, self.subject.id)
        self._failures, self._failure_logged = self._failures + 1, True
        self.detectors[self.detectors.index(detector)] = type(detector)()

    def _keep_fault_out_of_baselines(self, slot: Slot) -> None:
        incident, site = self.tracker.open, self.subject.site
        if not incident or incident.severity is Severity.INFO:
            return
        first, last = site.locate(incident.started_at), site.locate(slot.end - 1)
        lasting = slot.end - incident.started_at >= _NEW_NORMAL_SECONDS
        self.history.set_excluded(first, last, not lasting)
        self.changed_days.update(range(first[0], last[0] + 1))
