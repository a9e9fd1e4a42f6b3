"""`no_data`: a meter that has stopped giving readings."""

import msgspec

from daemon.incidents.incident import NO_DATA, Incident, Severity
from daemon.incidents.subject import Subject, Telling
from daemon.incidents.wording import describe_silence

_STEADY_SHARE = 0.2


class SilenceWatch(msgspec.Struct):
    """Each method returns the incident if it changed."""

    last_heard: float | None = None
    last_asked: float | None = None
    troubled_since: float | None = None
    answering_since: float | None = None
    open: Incident | None = None
    cut_off_at: float | None = None
    """When a meter that tells was found to be out of reach, before its report was overdue."""

    @property
    def is_at_rest(self) -> bool:
        """To be heard again soon would change only when it was last heard."""
        is_troubled = self.open or self.troubled_since or self.cut_off_at
        return self.answering_since is not None and not is_troubled

    def heard(self, time: float, subject: Subject) -> Incident | None:
        last, self.last_heard, self.last_asked = self.last_heard, time, time
        was_cut_off, self.cut_off_at = self.cut_off_at, None
        if was_cut_off and self.open:  # its next report may be an hour away
            self.troubled_since = None
            return self.end(time)
        long_gap = last is not None and time - last >= subject.no_data_after
        if self.answering_since is None or long_gap:
            self.answering_since = time
        if not self.open and last and long_gap:
            self.troubled_since = None
            return past_gap(subject, last, time, time)
        # A meter that answers now and then is still silent, and still one fault.
        if time - self.answering_since < _STEADY_SHARE * subject.no_data_after:
            return None
        self.troubled_since = None
        return self.end(self.answering_since) if self.open else None

    def not_heard(self, time: float, cause: str | None, subject: Subject) -> Incident | None:
        """With no `cause`, no poll has failed: no record has come at all."""
        after, last = subject.no_data_after, self.last_heard or time
        self.last_heard = last
        if cause and subject.telling and self._note_cut_off(time, subject.telling):
            # Timed from the failure, which all of a broker's meters share, so they raise together.
            self.last_asked, after = time, subject.telling.longest_failure
            is_long = subject.awake_seconds(self.cut_off_at or time, time) >= after
            return self._raise(last, time, after, cause, subject) if is_long else None
        if cause:
            away, self.last_asked = time - (self.last_asked or time) >= after, time
            if away and not self.open:  # our own downtime is not the meter's silence
                self.last_heard, self.troubled_since = time, None
                return past_gap(subject, last, time, time)
            if time - last < _STEADY_SHARE * after:
                return None
            self.answering_since, self.troubled_since = None, self.troubled_since or last
        since = self.troubled_since if cause and self.troubled_since else last
        could_be_heard_since = (self.cut_off_at and self.last_asked) or since
        if not subject.is_long_silence(could_be_heard_since, time):
            return None
        return self._raise(since, time, after, cause, subject)

    def end(self, time: float) -> Incident | None:
        incident, self.open, self.answering_since = self.open, None, None
        if incident:
            incident.ended_at = max(int(time), incident.raised_at)
        return incident

    def _note_cut_off(self, time: float, telling: Telling) -> bool:
        """Of a failed poll. Returns whether the meter is cut off, and not merely overdue."""
        waited = time - (self.last_asked or time)
        was_failing = self.cut_off_at or self.last_asked not in (None, self.last_heard)
        if not was_failing or waited > telling.between_failures:
            # Or a broker that keeps dropping us would excuse a dead meter for ever.
            excused = 2 * telling.longest_quiet + telling.longest_failure
            is_due = waited >= telling.longest_quiet or time - (self.last_heard or time) > excused
            self.cut_off_at = None if is_due else time
        return self.cut_off_at is not None

    def _raise(
        self, since: float, time: float, after: float, cause: str | None, subject: Subject
    ) -> Incident | None:
        if self.open or subject.in_maintenance(time - after, time) or subject.is_night(time):
            return None
        self.open = Incident.begin(subject.id, NO_DATA, NO_DATA, int(since), int(time))
        self.open.summary = describe_silence(subject, int(since), None, cause)
        return self.open


def past_gap(subject: Subject, start: float, end: float, noticed_at: float) -> Incident | None:
    """A gap that was over by the time it was seen is recorded, and notifies nobody."""
    if not subject.is_long_silence(start, end):
        return None
    incident = Incident.begin(subject.id, NO_DATA, NO_DATA, int(start), int(noticed_at))
    incident.severity, incident.ended_at = Severity.INFO, int(end)
    incident.summary = describe_silence(subject, int(start), int(end), None)
    return incident
