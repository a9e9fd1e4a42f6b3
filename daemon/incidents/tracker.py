"""Findings to incidents: one for each fault, however many slots and detectors agree."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping

import msgspec

from daemon.incidents.episode import Episode
from daemon.incidents.incident import Incident, Severity, family_of
from daemon.incidents.pricing import Use
from daemon.incidents.recurrence import Recurrences
from daemon.incidents.subject import Subject
from detectors.contract import Finding, Kind
from detectors.history import DAY_SECONDS, Observation

_QUIET_SECONDS_TO_END = 3600
_QUIET_SECONDS_TO_END_A_LONG_FAULT = 6 * 3600
_SAME_FAULT_SECONDS = 12 * 3600
"""Findings of different sorts that begin this close together are one fault."""
_SEVERITY_SECONDS = 5400
_MEMORY_SECONDS = 3 * DAY_SECONDS


class IncidentTracker(msgspec.Struct):
    episodes: list[Episode] = msgspec.field(default_factory=list)
    """The open incidents."""
    last: Episode | None = None
    """The latest to have ended."""
    recent: list[Use] = msgspec.field(default_factory=list)
    recurrences: Recurrences = msgspec.field(default_factory=Recurrences)

    def update(
        self,
        observation: Observation,
        expected_kw: float | None,
        findings: Mapping[str, Finding],
        lead: str,
        subject: Subject,
    ) -> list[Incident]:
        """Return the incidents that changed.

        Only the `lead` detector notifies. The others add their names to its incidents, and what
        they alone see is listed as `info`: each would bring its own false alarms.
        """
        now = observation.end
        if expected_kw is not None:
            self.recent.append(
                (observation.start, observation.seconds, observation.kw, expected_kw)
            )
            while self.recent[0][0] < now - _MEMORY_SECONDS:
                del self.recent[0]
        if not findings and not self.episodes:
            return []
        changed = []
        for detector, finding in findings.items():
            leads = detector == lead
            if leads or finding.strong:
                changed.append(self._take(detector, finding, leads, now, subject))
        going_on = any(
            e.confirmed and now - e.last_evidence <= _QUIET_SECONDS_TO_END for e in self.episodes
        )
        for episode in [e for e in self.episodes if _is_over(e, now, going_on)]:
            changed.append(self.end(episode, now))
        return changed

    def end(self, episode: Episode, time: int) -> Incident:
        self.episodes.remove(episode)
        episode.incident.ended_at = max(time, episode.incident.raised_at)
        if episode.incident.kind != Kind.UNUSUAL_DAY:
            self.last = episode
        return episode.incident

    def end_all(self, time: int) -> Iterator[Incident]:
        return (self.end(episode, time) for episode in list(self.episodes))

    def went_live(self, episode: Episode) -> None:
        """A repeat of a fault that was only ever in the past has not been told to anyone."""
        if episode.repeat and not self.recurrences.was_heard(episode.repeat, episode.incident):
            episode.repeat = None

    def _take(
        self, detector: str, finding: Finding, leads: bool, now: int, subject: Subject
    ) -> Incident:
        episode = self._episode_for(finding)
        if not episode:
            # No energy is counted in two incidents.
            last = self.last if self.last and self.last.confirmed else None
            since = max(
                finding.since, last.last_evidence if last and last.last_evidence < now else 0
            )
            episode = Episode.begin(subject.id, finding.kind, since, now)
            self.episodes.append(episode)
        incident = episode.incident
        incident.detectors = sorted({*incident.detectors, detector})
        incident.categories = sorted({*incident.categories, *finding.categories})
        if incident.ended_at is None and (leads or not episode.confirmed):
            strong = leads and finding.strong
            if strong and not episode.confirmed:
                episode.confirm(finding, self.last)
            episode.extend(finding, now, self.recent, subject)
            if strong:
                self._escalate(episode, now, subject)
        return incident

    def _episode_for(self, finding: Finding) -> Episode | None:
        if finding.kind is Kind.UNUSUAL_DAY:
            on_that_day = (
                e for e in [*self.episodes, self.last] if e and e.last_evidence > finding.since
            )
            return next(on_that_day, None)
        candidates = [e for e in self.episodes if not _on_top_of(finding, e.incident)]
        for episode in candidates:
            if family_of(episode.incident.kind) == family_of(finding.kind):
                return episode
        for episode in candidates:
            near = abs(finding.since - episode.incident.started_at) <= _SAME_FAULT_SECONDS
            kinds = {finding.kind, episode.incident.kind}
            opposed = Kind.DROP in kinds and kinds.isdisjoint((Kind.CYCLING, Kind.STUCK_METER))
            if (near and not opposed) or episode.incident.kind == Kind.STUCK_METER:
                return episode
        return None

    def _escalate(self, episode: Episode, now: int, subject: Subject) -> None:
        """Severity never falls, so that an alert does not flap."""
        incident = episode.incident
        latest = self.recent[bisect_left(self.recent, (now - _SEVERITY_SECONDS,)) :]
        severity = subject.pricing.severity(incident, now - incident.started_at, latest)
        if severity.rank <= incident.severity.rank:
            return
        if not episode.repeat or episode.repeat.family != family_of(incident.kind):
            episode.repeat = self.recurrences.record(
                incident, episode.excess_kw, severity, subject.site
            )
        if episode.repeat.already_told(episode.excess_kw, severity, now - incident.started_at):
            incident.repeats = episode.repeat.first_id
            return
        if incident.severity is Severity.INFO:
            incident.raised_at, incident.repeats = now, None
        incident.severity = severity


def _on_top_of(finding: Finding, incident: Incident) -> bool:
    """New waste in a building whose baseload has already been found high is a new fault."""
    is_new = finding.kind in (Kind.HIGH_USE, Kind.OUT_OF_HOURS)
    return (
        is_new
        and incident.kind == Kind.BASELOAD_RISE
        and finding.since > incident.started_at + DAY_SECONDS
    )


def _is_over(episode: Episode, now: int, others_go_on: bool) -> bool:
    incident = episode.incident
    if incident.kind == Kind.UNUSUAL_DAY and incident.severity is Severity.INFO:
        return True
    if incident.kind == Kind.BASELOAD_RISE and others_go_on:
        return False  # a verdict holds one finding, so theirs hides its evidence
    long_fault = incident.kind in (Kind.BASELOAD_RISE, Kind.UNUSUAL_DAY)
    quiet = _QUIET_SECONDS_TO_END_A_LONG_FAULT if long_fault else _QUIET_SECONDS_TO_END
    return now - episode.last_evidence > quiet
