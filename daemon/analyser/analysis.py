"""One meter's slots through the detectors and into incidents. Live running and replay share it."""

import logging
import zlib
from typing import Any, NamedTuple

import msgspec
import numpy as np

from daemon.analyser.slot import Slot
from daemon.incidents.episode import Episode
from daemon.incidents.incident import ChangedIncidents, Decision, Incident
from daemon.incidents.pricing import SUPPLY_LOST_SHARE
from daemon.incidents.subject import Subject
from daemon.incidents.tracker import IncidentTracker
from detectors.contract import Context, Detector, Kind, Verdict
from detectors.history import COLUMNS, DAY_SECONDS, DAYS, SLOT_SECONDS, History, Observation
from detectors.registry import DETECTORS

log = logging.getLogger(__name__)

LEAST_COVERAGE = 0.75
EVIDENCE_LAPSES_SECONDS = 6 * 3600
"""With no slot to judge for this long, an open incident has nothing to stand on."""
_NEW_NORMAL_SECONDS = 4 * DAY_SECONDS
"""Long enough to be seen after a holiday weekend."""


class Assessment(msgspec.Struct, frozen=True, array_like=True):
    """The latest judged slot."""

    end: int
    kw: float
    verdicts: dict[str, Verdict]
    """By detector, best first. One that is still learning is absent."""
    learning: bool
    """The lead detector, which alone can notify, has too little history."""

    @property
    def expectation(self) -> Verdict | None:
        return next((v for v in self.verdicts.values() if v.expected_kw is not None), None)


class _State(msgspec.Struct):
    today: int = 0
    detectors: dict[str, Any] = msgspec.field(default_factory=dict)
    tracker: IncidentTracker = msgspec.field(default_factory=IncidentTracker)
    latest: Assessment | None = None


class _Models(msgspec.Struct):
    detectors: list[Detector]
    tracker: IncidentTracker


class _PackedModels(NamedTuple):
    detectors: list[tuple[type[Detector], bytes]]
    tracker: bytes
    excluded: bytes


class MeterAnalysis:
    def __init__(self, subject: Subject, saved: bytes | None = None) -> None:
        state = msgspec.json.decode(saved, type=_State) if saved else _State()
        self.subject = subject
        self.latest = state.latest
        detectors = [
            msgspec.convert(state.detectors.get(name, {}), detector, str_keys=True)
            for name, detector in DETECTORS.items()
            if name in subject.detectors
        ]
        self._history = History()
        self._history.today = state.today
        self._models: _Models | _PackedModels = _Models(detectors, state.tracker)
        self.changed_incidents = ChangedIncidents()
        self.changed_days: set[int] = set()
        self._failures = 0
        self._failure_logged = False

    @property
    def detectors(self) -> list[Detector]:
        return self._unpacked().detectors

    @detectors.setter
    def detectors(self, detectors: list[Detector]) -> None:
        self._unpacked().detectors = detectors

    @property
    def tracker(self) -> IncidentTracker:
        return self._unpacked().tracker

    @tracker.setter
    def tracker(self, tracker: IncidentTracker) -> None:
        self._unpacked().tracker = tracker

    @property
    def history(self) -> History:
        self._unpacked()
        return self._history

    @history.setter
    def history(self, history: History) -> None:
        self._unpacked()
        self._history = history

    @property
    def episodes(self) -> list[Episode]:
        """The open incidents. Asking for them unpacks nothing."""
        return self._models.tracker.episodes if isinstance(self._models, _Models) else []

    def pack(self) -> None:
        """Until its next slot, a meter with no open incident holds its models as compact bytes."""
        if isinstance(models := self._models, _Models) and not models.tracker.episodes:
            encode = msgspec.msgpack.encode
            self._models = _PackedModels(
                # Copied, because the encoder's buffers have room to spare.
                [(type(one), bytes(memoryview(encode(one)))) for one in models.detectors],
                bytes(memoryview(encode(models.tracker))),
                zlib.compress(np.packbits(self._history.excluded).tobytes(), 1),
            )
            self._history.excluded = np.zeros((0, COLUMNS), bool)

    def _unpacked(self) -> _Models:
        if isinstance(packed := self._models, _Models):
            return packed
        bits = np.unpackbits(np.frombuffer(zlib.decompress(packed.excluded), np.uint8))
        self._history.excluded = bits.view(bool).reshape(DAYS, COLUMNS)
        self._models = _Models(
            [msgspec.msgpack.decode(state, type=kind) for kind, state in packed.detectors],
            msgspec.msgpack.decode(packed.tracker, type=IncidentTracker),
        )
        return self._models

    def save(self) -> bytes:
        """Everything but the history, which is stored by the day."""
        detectors = {detector.name: detector for detector in self.detectors}
        return msgspec.json.encode(_State(self.history.today, detectors, self.tracker, self.latest))

    def feed(self, slot: Slot) -> Assessment | None:
        """Returns None for a slot that is late, repeated or too thinly covered to judge."""
        start, seconds = slot.start, slot.seconds
        last_end = self.latest.end if self.latest else start
        if slot.coverage < LEAST_COVERAGE or start < last_end:
            return None
        if start > last_end:
            self.lapse(start)
        day, column = self.subject.site.locate(start)
        history, models = self.history, self._unpacked()
        if day > history.today:
            self._begin_day(day)
        kw = slot.kwh * 3600 / seconds
        last_column = column + (seconds > SLOT_SECONDS and column < COLUMNS - 1)
        observation = Observation(
            start, start + seconds, seconds, column, last_column, kw, slot.parts
        )
        history.record(observation)
        self.changed_days.add(day)
        if self.subject.maintenance and self.subject.in_maintenance(slot.start, slot.end):
            self._exclude(slot.start, slot.end, True)
            self.changed_incidents.note(*self.tracker.end_all(slot.start))
            return None

        context = self._context()
        verdicts, findings, expectation = {}, {}, None
        for detector in models.detectors:
            try:
                verdict = detector.observe(observation, context)
            except Exception:
                self._detector_failed(detector)
                continue
            if verdict:
                verdicts[detector.name] = verdict
                if verdict.finding:
                    findings[detector.name] = verdict.finding
                if expectation is None:
                    expectation = verdict.expected_kw
        lead = models.detectors[0].name
        self.latest = Assessment(observation.end, kw, verdicts, lead not in verdicts)
        if changed := models.tracker.update(observation, expectation, findings, lead, self.subject):
            self.changed_incidents.note(*changed)
            self._settle_what_is_normal(observation.end, context)
        return self.latest

    def lapse(self, time: float) -> None:
        if self.episodes and self.latest and time - self.latest.end >= EVIDENCE_LAPSES_SECONDS:
            self.changed_incidents.note(*self.tracker.end_all(self.latest.end))

    def learn_decision(self, decided: Incident) -> None:
        """A real fault stays out of the baselines for good. Anything else belongs in them."""
        if not self.latest:
            return
        episode = next((e for e in self.tracker.episodes if e.incident.id == decided.id), None)
        if episode and decided.decision is Decision.ACCEPTED:
            self._accept(episode, self.latest.end, self._context())
            return
        if episode:
            episode.incident.decision = decided.decision
            episode.incident.decided_severity = decided.decided_severity
        end = min(decided.ended_at or self.latest.end, self.latest.end)
        if end > decided.started_at:
            self._exclude(decided.started_at, end, decided.decision is Decision.ACKNOWLEDGED)

    def take_failures(self) -> int:
        """How many times a detector has raised since the last call."""
        failures, self._failures = self._failures, 0
        return failures

    def _context(self) -> Context:
        history = self.history
        return Context(self.subject.site.day(history.today), history, self.subject.options)

    def _begin_day(self, number: int) -> None:
        self.history.advance_to(number)
        context = self._context()
        for detector in self.detectors:
            try:
                detector.begin_day(context)
            except Exception:
                self._detector_failed(detector)

    def _detector_failed(self, detector: Detector) -> None:
        """A bug that one meter's data sets off must not stop its partition."""
        if not self._failure_logged:
            log.exception("detector %s failed on meter %s", detector.name, self.subject.id)
        self._failures, self._failure_logged = self._failures + 1, True
        self.detectors[self.detectors.index(detector)] = type(detector)()

    def _settle_what_is_normal(self, now: int, context: Context) -> None:
        """Keep faults out of the baselines, until they have lasted or recurred enough to belong."""
        for episode in [e for e in self.tracker.episodes if e.confirmed and e.last_evidence == now]:
            incident = episode.incident
            decision = incident.standing_decision
            if decision is Decision.ACKNOWLEDGED:
                self._exclude(incident.started_at, now, True)
            elif episode.repeat and episode.repeat.habit:
                for start in episode.repeat.starts:
                    self._exclude(start, start + now - incident.started_at, False)
            elif now - incident.raised_at < _NEW_NORMAL_SECONDS or self._is_broken(incident):
                self._exclude(incident.started_at, now, decision is not Decision.DISMISSED)
            else:
                self._accept(episode, now, context)

    def _accept(self, episode: Episode, now: int, context: Context) -> None:
        incident = episode.incident
        self._exclude(incident.started_at, now, False)
        incident.accepted = True
        self.changed_incidents.note(self.tracker.end(episode, now))
        first_whole_day = self.subject.site.locate(incident.started_at - 1)[0] + 1
        for detector in self.detectors:
            try:
                detector.accept_change(first_whole_day, context)
            except Exception:
                self._detector_failed(detector)

    def _exclude(self, start: int, end: int, excluded: bool) -> None:
        first, last = self.subject.site.locate(start), self.subject.site.locate(end - 1)
        self.history.set_excluded(first, last, excluded)
        self.changed_days.update(range(first[0], min(last[0], self.history.today) + 1))

    def _is_broken(self, incident: Incident) -> bool:
        """A stuck meter or a lost supply never becomes normal."""
        if incident.kind == Kind.DROP and self.tracker.recent:
            _, _, kw, expected_kw = self.tracker.recent[-1]
            return kw <= SUPPLY_LOST_SHARE * expected_kw
        return incident.kind == Kind.STUCK_METER
