"""`no_data`: a meter that has stopped giving readings."""

import msgspec

from daemon.incidents.incident import NO_DATA, Incident, Severity, incident_id
from daemon.incidents.subject import Subject
from daemon.incidents.wording import describe_silence


class SilenceWatch(msgspec.Struct):
    """Each method returns the incident if it changed."""

    last_heard: float | None = None
    answering_since: float | None = None
    open: Incident | None = None

    def heard(self, time: float, subject: Subject) -> Incident | None:
        last, self.last_heard = self.last_heard, time
        long_gap = last is not None and time - last >= subject.no_data_after
        if not self.open:
            return past_gap(subject, int(last), int(time), int(time)) if last and long_gap else None
        if self.answering_since is None or long_gap:
            self.answering_since = time
        # A meter that answers now and then is still one fault.
        if time - self.answering_since < subject.no_data_after / 5:
            return None
        return self.end(self.answering_since)

    def not_heard(self, time: float, cause: str | None, subject: Subject) -> Incident | None:
        if self.last_heard is None:
            self.last_heard = time
        silent_for = time - self.last_heard
        if silent_for >= subject.no_data_after / 5:
            self.answering_since = None
        if self.open or silent_for < subject.no_data_after:
            return None
        if subject.in_maintenance(time - subject.no_data_after, time):
            return None
        self.open = _incident(subject, int(self.last_heard), int(time), Severity.WARNING, cause)
        return self.open

    def end(self, time: float) -> Incident | None:
        incident, self.open, self.answering_since = self.open, None, None
        if incident:
            incident.ended_at = max(int(time), incident.raised_at)
        return incident


def past_gap(subject: Subject, start: int, end: int, noticed_at: int) -> Incident:
    """A gap that was over by the time it was seen is recorded, and notifies nobody."""
    incident = _incident(subject, start, noticed_at, Severity.INFO, None)
    incident.ended_at = end
    incident.summary = describe_silence(subject, start, end, None)
    return incident


def _incident(
    subject: Subject, start: int, now: int, severity: Severity, cause: str | None
) -> Incident:
    return Incident(
        id=incident_id(subject.id, NO_DATA, start),
        subject=subject.id,
        kind=NO_DATA,
        alert_kind=NO_DATA,
        severity=severity,
        started_at=start,
        raised_at=now,
        summary=describe_silence(subject, start, None, cause),
    )
