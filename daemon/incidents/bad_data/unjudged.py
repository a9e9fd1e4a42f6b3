"""A meter that answers, but gives nothing that can be judged. It is a sort of `no_data`."""

import math
from enum import StrEnum

import msgspec

from daemon.incidents.incident import NO_DATA, NOT_JUDGED, Incident
from daemon.incidents.subject import Subject
from daemon.incidents.wording import describe_unjudged

_SECONDS_TO_RAISE = 2 * 3600


class Reason(StrEnum):
    NO_USE = "it answers, but gives no power or energy"
    THIN = "too few of its polls are answered"
    IMPOSSIBLE = "it answers with zeros, or with values that cannot be right"
    SLOW = "its register moves too seldom to tell one half hour from the next"
    CLOCK = "its readings are dated before ones already taken"


_ADVICE = {
    Reason.NO_USE: "check its profile with `wattwarden probe`",
    Reason.THIN: "check its connection",
    Reason.IMPOSSIBLE: "compare `wattwarden probe` with its display, and restart it",
    Reason.SLOW: "read `power_w` too, or a finer register",
    Reason.CLOCK: "check the clock, and if that is right, run `wattwarden meters relearn`",
}


class UnjudgedWatch(msgspec.Struct):
    since: float | None = None
    last_answer: float = 0
    reason: Reason | None = None
    open: Incident | None = None

    @property
    def is_at_rest(self) -> bool:
        """Nothing is open, and nothing can be raised within the hour."""
        waited = math.inf if self.since is None else self.last_answer - self.since
        return not self.open and waited < _SECONDS_TO_RAISE - 3600

    def answered(self, time: float, subject: Subject) -> bool:
        """With a reading that closed no slot good enough to judge. True if it is to `begin`."""
        steady = 0 <= time - self.last_answer < subject.no_data_after
        if self.since is None or not (steady or self.open):
            self.since = time
        self.last_answer = time
        if self.open or time - self.since < _SECONDS_TO_RAISE:
            return False
        awake = subject.awake_seconds(self.since, time)
        is_long = awake >= max(_SECONDS_TO_RAISE, subject.no_data_after)
        return is_long and not subject.in_maintenance(time - _SECONDS_TO_RAISE, time)

    def begin(self, time: float, reason: Reason, subject: Subject) -> Incident:
        start, self.reason = int(self.since or time), reason
        self.open = Incident.begin(subject.id, NO_DATA, NOT_JUDGED, start, int(time))
        self.open.categories = [NOT_JUDGED]
        self.open.summary = describe_unjudged(subject, start, reason, _ADVICE[reason])
        return self.open

    def end(self, time: float) -> Incident | None:
        incident, self.open, self.since, self.reason = self.open, None, None, None
        if incident:
            incident.ended_at = max(int(time), incident.raised_at)
        return incident
