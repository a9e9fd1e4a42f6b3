"""Findings to incidents, with hysteresis: one fault is one incident."""

from collections.abc import Mapping

import msgspec

from daemon.incidents.incident import Incident, Severity, incident_id
from daemon.incidents.subject import Subject
from daemon.incidents.wording import describe_use
from detectors.contract import Finding
from detectors.history import Observation

_QUIET_SECONDS_TO_END = 3600
_MEMORY_SECONDS = 86400
_CRITICAL_KW = 100


class _Use(msgspec.Struct, array_like=True):
    start: int
    seconds: int
    kw: float
    expected_kw: float


class IncidentTracker(msgspec.Struct):
    open: Incident | None = None
    last_evidence: int = 0
    counted_until: int = 0
    recent: list[_Use] = msgspec.field(default_factory=list)

    def update(
        self,
        observation: Observation,
        expected_kw: float | None,
        findings: Mapping[str, Finding],
        subject: Subject,
    ) -> Incident | None:
        """Return the incident if it changed."""
        now = observation.end
        if expected_kw is not None:
            self.recent.append(
                _Use(observation.start, observation.seconds, observation.kw, expected_kw)
            )
            while self.recent[0].start < now - _MEMORY_SECONDS:
                del self.recent[0]
        if not findings:
            return self.end(now) if now - self.last_evidence >= _QUIET_SECONDS_TO_END else None

        lead = max(findings.values(), key=lambda finding: finding.strong)
        if not self.open:
            start = max(lead.since, self.last_evidence)
            self.counted_until = start
            self.open = Incident(
                id=incident_id(subject.id, "use", start),
                subject=subject.id,
                kind=lead.kind,
                severity=Severity.INFO,
                started_at=start,
                raised_at=now,
                expected_kwh=0,
                actual_kwh=0,
            )
        incident, self.last_evidence = self.open, now
        for use in self.recent:
            if use.start >= self.counted_until:
                incident.actual_kwh = (incident.actual_kwh or 0) + use.kw * use.seconds / 3600
                incident.expected_kwh = (
                    incident.expected_kwh or 0
                ) + use.expected_kw * use.seconds / 3600
        self.counted_until = now
        excess_kw = (incident.excess_kwh or 0) * 3600 / (now - incident.started_at)
        if lead.strong:
            if incident.severity is Severity.INFO:
                incident.kind, incident.raised_at = lead.kind, now
                incident.severity = Severity.WARNING
            if excess_kw >= _CRITICAL_KW:
                incident.severity = Severity.CRITICAL
        incident.detectors = sorted({*incident.detectors, *findings})
        incident.summary = describe_use(subject, incident, excess_kw)
        return incident

    def end(self, time: int) -> Incident | None:
        incident, self.open = self.open, None
        if incident:
            incident.ended_at = time
        return incident

    def suspend(self) -> Incident | None:
        """End the open incident in a way that lets further evidence take it up again."""
        incident = self.end(self.last_evidence)
        if incident:
            self.last_evidence = incident.started_at
        return incident
