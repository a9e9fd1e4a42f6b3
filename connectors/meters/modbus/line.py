"""What became of the requests that we stopped waiting for, and whether they still hold the line.

Most gateways put requests on a serial line one at a time, and wait for a dead unit for a time of
their own. A request sent meanwhile is delayed, so its timeout says nothing about its unit. Other
gateways delay nothing. Late replies show which sort this one is, and how long it waits.
"""

from dataclasses import dataclass
from enum import Enum, auto

_BUSY = 6
GATEWAY_GAVE_UP = frozenset({10, 11})
_SLACK_SECONDS = 0.25
_SLACK_SHARE = 1.25
_MOST_WAITS = 5
"""So long a silence is the whole link's, however many requests are outstanding."""
_MOST_REMEMBERED = 256
_SECONDS_TO_KEEP_A_GUESS = 3600


class Fate(Enum):
    PENDING = auto()
    ANSWERED = auto()
    UNANSWERED = auto()
    """The unit had its chance."""
    LOST = auto()
    """It may never have reached the unit."""


@dataclass(eq=False, slots=True)
class Request:
    unit: int
    sent_at: float
    had_the_line: bool
    """No other unit's request can have delayed it."""
    transaction: int | None = None
    """None if its reply could not be recognised."""
    abandoned: bool = False
    fate: Fate = Fate.PENDING
    exception_code: int = 0
    reply_seconds: float = 0


class Line:
    """Times are the caller's, in seconds."""

    def __init__(self, timeout: float) -> None:
        self.hold_seconds = 0.0
        """How long a dead unit keeps the line from the others. Zero until that has been seen."""
        self.outstanding: list[Request] = []
        self._timeout = timeout
        self._reports_dead_units = False
        self._refuses_when_busy = False
        self._guessed_at = 0.0
        self._heard_at = self._quiet_since = self._free_at = 0.0

    @property
    def patience(self) -> float:
        """Giving up on a request sooner than this would not free the line."""
        return self.hold_seconds and _SLACK_SHARE * self.hold_seconds + _SLACK_SECONDS

    def free_at(self, unit: int | None = None) -> float:
        """A unit may repeat its own request at once, unless that is known to queue."""
        if not self.hold_seconds and all(one.unit == unit for one in self.outstanding):
            return 0
        return self._free_at if self.outstanding else 0

    def send(self, unit: int, now: float) -> Request:
        self.expire(now)
        if not self._reports_dead_units and now - self._guessed_at > _SECONDS_TO_KEEP_A_GUESS:
            self.hold_seconds = 0
        request = Request(unit, now, had_the_line=now >= self.free_at(unit))
        if now >= self._free_at or not self.outstanding:
            self._quiet_since = self._free_at = now
            del self.outstanding[:-1]  # the last may yet show that the gateway waits longer
        self.outstanding = [*self.outstanding[-_MOST_REMEMBERED:], request]
        self._expect(self._free_at, 1)
        return request

    def expire(self, now: float) -> None:
        if now >= self._free_at:
            for request in self.outstanding:
                # A gateway that spoke after a request and never of it may have dropped it.
                self._settle(request, unanswered=self._heard_at <= request.sent_at)

    def disconnected(self) -> None:
        """The gateway may go on working through its queue, but we shall hear none of it."""
        for request in self.outstanding:
            request.transaction = None

    def withdraw(self, request: Request, fate: Fate) -> None:
        if request in self.outstanding:
            self.outstanding.remove(request)
            request.fate = fate

    def replied(self, request: Request, exception_code: int, now: float) -> None:
        if request not in self.outstanding:
            return
        if exception_code == _BUSY and not request.had_the_line:
            self._refuses_when_busy = True
            self.withdraw(request, Fate.LOST)
            return
        place = self.outstanding.index(request)
        passed, self.outstanding = self.outstanding[:place], self.outstanding[place + 1 :]
        for earlier in passed:
            may_be_dropped = self._heard_at > earlier.sent_at
            self._settle(earlier, unanswered=earlier.transaction is not None and not may_be_dropped)
        request.exception_code = exception_code
        request.reply_seconds = now - max(request.sent_at, self._heard_at)
        request.fate = Fate.UNANSWERED if exception_code in GATEWAY_GAVE_UP else Fate.ANSWERED
        self._learn(request, passed, now)
        self._heard_at = self._quiet_since = now
        self._expect(now, len(self.outstanding))

    def fell_idle(self, now: float) -> None:
        """After requests that were all answered, and that it was not told of."""
        self._heard_at = self._quiet_since = self._free_at = now

    def _learn(self, request: Request, passed: list[Request], now: float) -> None:
        if request.fate is Fate.UNANSWERED:
            if self.outstanding or self.hold_seconds or self._refuses_when_busy:
                self._reports_dead_units = True
                self.hold_seconds = max(request.reply_seconds, 0.9 * self.hold_seconds)
        elif passed and request.abandoned and not self._reports_dead_units:
            # Only a guess: the unit may have been slow just as its neighbour was silent.
            self._guessed_at = now
            waited = now - max(passed[0].sent_at, self._heard_at)
            self.hold_seconds = min(waited / len(passed), self._timeout)

    def _expect(self, start: float, requests: int) -> None:
        each = self.patience or self._timeout
        # Such a gateway says something about each request, so one silent wait means it has none.
        most = 1 if self._reports_dead_units else _MOST_WAITS
        self._free_at = min(start + requests * each, self._quiet_since + most * each)

    @staticmethod
    def _settle(request: Request, unanswered: bool) -> None:
        if request.fate is Fate.PENDING:
            request.fate = Fate.UNANSWERED if unanswered or request.had_the_line else Fate.LOST
