"""An open incident, with the running totals and evidence behind it."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Self

import msgspec

from daemon.incidents.incident import Incident, Severity, family_of, incident_id
from daemon.incidents.pricing import Use
from daemon.incidents.recurrence import Repeat
from daemon.incidents.subject import Subject
from daemon.incidents.wording import describe_use
from detectors.contract import Finding, Kind

_LEAST_TO_MOST_SPECIFIC = (
    Kind.UNUSUAL_DAY,
    Kind.SPIKE,
    Kind.DROP,
    Kind.HIGH_USE,
    Kind.OUT_OF_HOURS,
    Kind.BASELOAD_RISE,
    Kind.CYCLING,
    Kind.STUCK_METER,
)


class Episode(msgspec.Struct):
    incident: Incident
    last_evidence: int
    counted_until: int
    confirmed: bool = False
    """The lead detector has given strong evidence."""
    repeat: Repeat | None = None

    @classmethod
    def begin(cls, subject: str, kind: Kind, since: int, now: int) -> Self:
        incident = Incident(
            id=incident_id(subject, family_of(kind), since),
            subject=subject,
            kind=kind,
            alert_kind=kind,
            severity=Severity.INFO,
            started_at=since,
            raised_at=now,
        )
        return cls(incident, now, since)

    @property
    def excess_kw(self) -> float:
        return (
            (self.incident.excess_kwh or 0) * 3600 / (self.last_evidence - self.incident.started_at)
        )

    def confirm(self, finding: Finding, previous: "Episode | None") -> None:
        """The lead detector's account of what began, and when, replaces any other."""
        incident = self.incident
        counted = previous.last_evidence if previous and previous.confirmed else 0
        self.confirmed, incident.kind = True, finding.kind
        incident.started_at = self.counted_until = max(finding.since, counted)
        incident.actual_kwh = incident.expected_kwh = incident.cost = None

    def extend(self, finding: Finding, now: int, recent: Sequence[Use], subject: Subject) -> None:
        incident, pricing = self.incident, subject.pricing
        incident.kind = max(Kind(incident.kind), finding.kind, key=_LEAST_TO_MOST_SPECIFIC.index)
        if incident.severity is Severity.INFO:
            incident.alert_kind = incident.kind
        for start, seconds, kw, expected_kw in recent[bisect_left(recent, (self.counted_until,)) :]:
            usual_kw = expected_kw if finding.excess_kw is None else kw - finding.excess_kw
            pricing.add_use(incident, start, seconds, kw, usual_kw)
        self.last_evidence = self.counted_until = now
        if incident.kind == Kind.STUCK_METER:  # what it shows is not what was used
            incident.actual_kwh = incident.cost = None
        pricing.project(incident, now - incident.started_at)
        incident.summary = describe_use(subject, incident, self.excess_kw)
