"""One meter's standing on its line: how long to wait for it, and when it is to blame."""

from dataclasses import dataclass, field

from connectors.meters.backoff import Backoff
from connectors.meters.modbus.gateway import NoReplyError, describe_exception, loop_time
from connectors.meters.modbus.line import Fate, Request
from connectors.meters.modbus.reader import MeterReader
from connectors.meters.source import Round

_SHORTEST_PATIENCE = 0.25
_PATIENCE_IN_REPLY_TIMES = 4


@dataclass(eq=False)
class Unit:
    meter: str
    reader: MeterReader
    backoff: Backoff = field(default_factory=Backoff)
    tried_at: float = 0
    cause: str = ""
    _failed_this_round: bool = False
    _failed_promptly: bool = False
    _reply_seconds: float = 0.1
    _asked_this_round: bool = False
    _abandoned: Request | None = None

    @property
    def address(self) -> int:
        return self.reader.unit

    @property
    def patience(self) -> float:
        late = self._abandoned
        is_slow = late and late.fate is Fate.ANSWERED
        usual = max(self._reply_seconds, late.reply_seconds if late and is_slow else 0)
        return max(_SHORTEST_PATIENCE, _PATIENCE_IN_REPLY_TIMES * usual)

    @property
    def is_sound(self) -> bool:
        """It answered when it was last asked."""
        return not (self.backoff.failures or self._abandoned or self._failed_this_round)

    @property
    def is_awaited(self) -> bool:
        """It was well, and nothing is known yet of its last request."""
        return not self.backoff.failures and self._fate is Fate.PENDING

    @property
    def is_suspect(self) -> bool:
        """It was well, and has now had a chance that it did not take."""
        return not self.backoff.failures and (
            self._failed_this_round or self._fate is Fate.UNANSWERED
        )

    @property
    def doubt(self) -> tuple[bool, ...]:
        """Sorts the likeliest to answer first."""
        return self.backoff.failures > 0, self.is_suspect, self._fate in (Fate.PENDING, Fate.LOST)

    @property
    def may_hold_the_line(self) -> bool:
        return any(self.doubt) and not self._failed_promptly

    @property
    def may_use_spare_time(self) -> bool:
        return not (self.backoff.is_resting or (self.backoff.failures and self._asked_this_round))

    def begin_round(self, backoff: Backoff) -> None:
        self.backoff, self._failed_this_round, self._asked_this_round = backoff, False, False

    def answered(self, asked_at: float) -> None:
        self._note_asked(asked_at, None)
        slowest = self.reader.slowest_reply_seconds
        self._reply_seconds = max(slowest, 0.8 * self._reply_seconds)

    def failed(self, asked_at: float, cause: str) -> None:
        self._note_asked(asked_at, None)
        self.cause, self._failed_this_round = cause, True
        self._failed_promptly = loop_time() - asked_at < self.patience

    def gave_no_reply(self, asked_at: float, error: NoReplyError, waited_in_full: bool) -> None:
        self._note_asked(asked_at, error.request)
        self.cause = str(error)
        self._failed_this_round |= waited_in_full and error.request.had_the_line

    def end_round(self, results: Round) -> None:
        """For a unit that gave no reading: that is either its failure, or a missed poll."""
        request = self._abandoned
        if request and request.fate is Fate.UNANSWERED and request.exception_code:
            self.cause = describe_exception(request.exception_code)
        if not self.backoff.failures:
            if self.is_suspect or (self.is_awaited and request and request.had_the_line):
                results.failed(self.meter, self.cause)
        elif self._asked_this_round:
            results.failed(self.meter, self.cause)
        # One that was there a round ago has nothing to report until it is asked again.
        elif self.backoff.failures > 1 or not self._failed_promptly:
            results.rested(self.meter, self.cause)

    @property
    def _fate(self) -> Fate | None:
        return self._abandoned.fate if self._abandoned else None

    def _note_asked(self, at: float, abandoned: Request | None) -> None:
        self.tried_at, self._abandoned = at, abandoned
        self._asked_this_round, self._failed_promptly = True, False
