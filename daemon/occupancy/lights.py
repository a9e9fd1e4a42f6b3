"""`lights_left_on`: a zone's lighting meter shows lights on while nobody needs them."""

import msgspec

from daemon.analyser.slot import Slot
from daemon.incidents.incident import LIGHTS_LEFT_ON, Incident, Severity, incident_id
from daemon.incidents.recurrence import Recurrences, Repeat
from daemon.incidents.subject import Subject
from daemon.incidents.wording import describe_use

_SECONDS_TO_RAISE = 3600


class LightsWatch(msgspec.Struct):
    checked_until: int = 0
    open: Incident | None = None
    """Not yet listed until it has lasted an hour."""
    repeat: Repeat | None = None
    recurrences: Recurrences = msgspec.field(default_factory=Recurrences)

    def update(self, slot: Slot, wasted: bool, subject: Subject) -> Incident | None:
        """Return the incident if it changed."""
        self.checked_until = slot.end
        if not wasted:
            return self.end(slot.start)
        incident = self.open = self.open or Incident(
            id=incident_id(subject.id, LIGHTS_LEFT_ON, slot.start),
            subject=subject.id,
            kind=LIGHTS_LEFT_ON,
            alert_kind=LIGHTS_LEFT_ON,
            severity=Severity.INFO,
            started_at=slot.start,
            raised_at=slot.start + _SECONDS_TO_RAISE,
            expected_kwh=0,
            detectors=["occupancy"],
        )
        pricing, seconds = subject.pricing, slot.end - incident.started_at
        pricing.add_use(incident, slot.start, slot.seconds, slot.kwh * 3600 / slot.seconds, 0)
        pricing.project(incident, seconds)
        kw = (incident.excess_kwh or 0) * 3600 / seconds
        incident.summary = describe_use(subject, incident, kw)
        if seconds < _SECONDS_TO_RAISE:
            return None
        severity = pricing.severity(incident, seconds, ())
        if self.repeat and incident.live and not self.recurrences.was_heard(self.repeat, incident):
            self.repeat = None
        self.repeat = self.repeat or self.recurrences.record(incident, kw, severity, subject.site)
        if self.repeat.already_told(kw, severity, seconds):
            incident.repeats = self.repeat.first_id
        elif severity.rank > incident.severity.rank:
            if incident.severity is Severity.INFO:
                incident.raised_at = slot.end
            incident.severity = severity
        return incident

    def end(self, time: int) -> Incident | None:
        incident, listed = self.open, self.repeat is not None
        self.open = self.repeat = None
        if not incident or not listed:
            return None
        incident.ended_at = max(time, incident.raised_at)
        return incident
