"""What the daemon would have told people about some meters, had they answered so."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

from msgspec.structs import replace

from daemon.analyser.meter.analysis import MeterAnalysis, Replay, ended_by
from daemon.analyser.replay.timeline import Timeline
from daemon.incidents.choices import answered_with_it, refusal
from daemon.incidents.events import Decided
from daemon.incidents.grouping.correlator import Correlator
from daemon.incidents.grouping.site_events import JudgedMeters
from daemon.incidents.incident import GROUPING_FIELDS, Decision, Incident, Severity
from daemon.incidents.subject import Subjects
from daemon.site.slot import Slot
from detectors.history import SLOT_SECONDS


class Answer(NamedTuple):
    at: int
    meter: str
    decision: Decision
    line: int


class Alert(NamedTuple):
    severity: Severity
    since: int
    until: int | None = None


class Analysed(NamedTuple):
    """Some related meters, before their incidents are compared with the rest of the site's."""

    timeline: Timeline
    learning: list[str]
    refused: list[tuple[Answer, str]]
    until: int


class Outcome(NamedTuple):
    incidents: list[Incident]
    alerts: dict[str, list[Alert]]
    """By incident: when it notified."""
    learning: list[str]
    refused: list[tuple[Answer, str]]
    until: int


class _Grouping:
    """In place of the store and the analyser that leads."""

    def __init__(self, correlator: Correlator, judged: JudgedMeters) -> None:
        self.incidents: dict[str, Incident] = {}
        self.alerts: dict[str, list[Alert]] = {}
        self._correlator, self._judged = correlator, judged
        self._open: dict[str, Incident] = {}
        self._firing: dict[str, Severity] = {}
        self._now = 0

    def take(self, changed: Incident) -> None:
        """As the store would: what grouping has said of an incident stays."""
        if was := self.incidents.get(changed.id):
            self.keep(replace(changed, **{name: getattr(was, name) for name in GROUPING_FIELDS}))
        else:
            self.keep(replace(changed))

    def keep(self, incident: Incident) -> None:
        self.incidents[incident.id] = incident
        if incident.ended_at is None and incident.severity is not Severity.INFO:
            self._open[incident.id] = incident
        else:
            self._open.pop(incident.id, None)

    def wait_until(self, time: int) -> None:
        """A hold can run out while no incident changes."""
        while self._now + SLOT_SECONDS < time and not self._is_settled():
            self.group(self._now + SLOT_SECONDS)

    def group(self, now: int) -> None:
        self._now = now
        # Live, the short wait for related meters is over long before the next slot.
        for moment in (now, now + self._correlator.longest_first_hold):
            if self._is_settled():
                break
            leaders = (self.incidents.get(i.merged_into or "") for i in self._open.values())
            events = {event.id: event for event in leaders if event and event.meters}
            active = list((self._open | events).values())
            for changed in self._correlator.step(active, moment, self._judged):
                self.keep(changed)
        firing = {
            i.id: i.alert_severity
            for i in self._open.values()
            if i.released and not i.standing_decision
        }
        for key, severity in self._firing.items():
            if firing.get(key) is not severity:
                self.alerts[key][-1] = self.alerts[key][-1]._replace(until=now)
        for key, severity in firing.items():
            if self._firing.get(key) is not severity:
                self.alerts.setdefault(key, []).append(Alert(severity, now))
        self._firing = firing

    def _is_settled(self) -> bool:
        return all(i.released and not i.meters and not i.page_is_held for i in self._open.values())


class Rehearsal:
    def __init__(self, subjects: Subjects, correlator: Correlator) -> None:
        self._subjects = subjects
        self._analyses: dict[str, MeterAnalysis] = {}
        self._timeline = Timeline()
        self._grouping = _Grouping(correlator, self._timeline.judged_at)
        self._refused: list[tuple[Answer, str]] = []

    def run(self, slots: Mapping[str, Sequence[Slot]], answers: Sequence[Answer]) -> Analysed:
        """The answers are in time order. Grouping here only tells what each of them covers."""
        self._analyses = {meter: MeterAnalysis(self._subjects.meter(meter)) for meter in slots}
        left = {Replay(self._analyses[meter]): own for meter, own in slots.items()}
        for now, together in groupby(answers, attrgetter("at")):
            due = {player: own[: ended_by(own, now)] for player, own in left.items()}
            left = {player: own[len(due[player]) :] for player, own in left.items()}
            self._play(due, answered_at=now)
            for answer in together:
                self._grouping.group(now)
                self._answer(answer)
            self._grouping.group(now)
        self._play(left)
        latest = {meter: analysis.latest for meter, analysis in self._analyses.items()}
        return Analysed(
            self._timeline.packed(),
            [meter for meter, last in latest.items() if not last or last.learning],
            self._refused,
            max(own[-1].end for own in slots.values()),
        )

    def _play(self, slots: Mapping[Replay, Sequence[Slot]], answered_at: int | None = None) -> None:
        """Between two answers no meter bears on another, so each runs on to its next change."""
        turns = heapq.merge(*map(self._changes, slots, slots.values()), key=itemgetter(0))
        for now, together in groupby(turns, itemgetter(0)):
            if answered_at is not None:
                self._grouping.wait_until(now)
            for _, changed in together:
                self._note(now, changed, grouping=answered_at is not None)
            if answered_at is not None and now < answered_at:
                self._grouping.group(now)
        if answered_at is not None:
            self._grouping.wait_until(answered_at)

    def _changes(self, player: Replay, slots: Sequence[Slot]) -> Iterator[tuple[int, Incident]]:
        analysis = player.analysis
        for now, assessments in player.runs(slots):
            judged = [one.end for one in assessments if one and one.expectation]
            self._timeline.note_judged(analysis.subject.id, judged)
            for changed in analysis.changed_incidents.values():
                yield now, changed
            analysis.changed_incidents.clear()

    def _note(self, now: int, changed: Incident, grouping: bool) -> None:
        self._timeline.note(now, changed)
        if grouping:
            self._grouping.take(changed)

    def _answer(self, answer: Answer) -> None:
        known = list(self._grouping.incidents.values())
        told = [i for i in known if i.subject == answer.meter and i.severity is not Severity.INFO]
        events = {incident.id for incident in told if incident.meters}  # a meter may be `site` too
        told = [incident for incident in told if incident.merged_into not in events]
        latest = max(told, key=lambda incident: incident.notified_at, default=None)
        cause = refusal(latest, answer.decision) if latest else "it had no incident above info"
        if cause or not latest:
            self._refused.append((answer, cause or ""))
            return

        def merged_into(leader: Incident) -> list[Incident]:
            return [incident for incident in known if incident.merged_into == leader.id]

        for incident in [latest, *answered_with_it(latest, answer.decision, merged_into)]:
            if incident.meters:
                incident.answer(answer.decision, answer.at)
                self._timeline.note(answer.at, incident)
            else:
                analysis = self._analyses[incident.subject]
                analysis.apply(Decided(answer.at, answer.decision, incident))
                for changed in analysis.changed_incidents.values():
                    self._note(answer.at, changed, grouping=True)
                analysis.changed_incidents.clear()


def group_site(correlator: Correlator, parts: Sequence[Analysed]) -> Outcome:
    """One correlator over every meter's incidents in time order, as when live."""

    def judged(now: float) -> set[str]:
        return {meter for part in parts for meter in part.timeline.judged_at(now)}

    grouping = _Grouping(correlator, judged)
    changes = heapq.merge(*(part.timeline.changes() for part in parts), key=itemgetter(0))
    for now, together in groupby(changes, itemgetter(0)):
        grouping.wait_until(now)
        for _, changed in together:
            if not changed.meters:
                grouping.take(changed)
                continue
            if changed.id not in grouping.incidents:  # it was answered as soon as it was raised
                grouping.group(now)
            if event := grouping.incidents.get(changed.id):
                event.decision, event.decided_at = changed.decision, changed.decided_at
                event.decided_severity, event.accepted = changed.decided_severity, changed.accepted
        grouping.group(now)
    until = max((part.until for part in parts), default=0)
    grouping.wait_until(until + 1)
    return Outcome(
        [*grouping.incidents.values(), *(i for p in parts for i in p.timeline.only_listed())],
        grouping.alerts,
        [meter for part in parts for meter in part.learning],
        [refused for part in parts for refused in part.refused],
        until,
    )
