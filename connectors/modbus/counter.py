"""Turning an energy register into a trustworthy total: glitch, reset and rollover told apart."""

from typing import Literal

import msgspec

from connectors.modbus.decode import Value
from connectors.records import Energy

CounterEvent = Literal["glitch", "reset", "rollover"]

_POLLS_TO_START = 2
_POLLS_TO_CONFIRM_RESET = 3
# Some meters move their register only every few minutes, and then by the whole amount.
_LONGEST_UPDATE_SECONDS = 900


class _Line(msgspec.Struct, array_like=True):
    """A series of register values that follow on from each other."""

    register: float
    read_at: float
    moved_at: float
    total: float
    polls: int = 1

    def rise_to(self, value: Value, time: float, max_watts: float) -> float | None:
        """The energy since the last value, or None if no possible load could explain it."""
        rise = value.number - self.register
        # An exact zero is far more often a failed read than a wrap; the next poll will tell.
        if rise < 0 and value.modulus and value.number != 0:
            rise += value.modulus
        # After the clock has been set back, how long the register has stood is unknown.
        stood = time - self.moved_at if time >= self.moved_at else _LONGEST_UPDATE_SECONDS
        seconds = max(time - self.read_at, min(stood, _LONGEST_UPDATE_SECONDS), 1)
        limit = max_watts * seconds / 3600 + 2 * value.step
        if value.number < self.register and value.modulus:
            limit = min(limit, value.modulus / 2)  # after a long gap, any fall could be a wrap
        return rise if 0 <= rise <= limit else None

    def advance(self, value: Value, time: float, rise: float) -> None:
        self.register, self.read_at = value.number, time
        self.total += rise
        self.polls += 1
        if rise:
            self.moved_at = time


class CounterTracker(msgspec.Struct, array_like=True):
    """A value that does not follow on is withheld until later polls show what it was."""

    epoch: int = 0
    trusted: _Line | None = None
    candidate: _Line | None = None

    def update(
        self, value: Value, time: float, max_watts: float
    ) -> tuple[Energy | None, CounterEvent | None]:
        line = self.trusted
        if line and (rise := line.rise_to(value, time, max_watts)) is not None:
            event: CounterEvent | None = "glitch" if self.candidate else None
            if value.number < line.register:
                event = "rollover"
            line.advance(value, time, rise)
            self.candidate = None
            return Energy(line.total, value.step, self.epoch), event

        candidate = self.candidate
        # An unconfirmed value that seems to wrap was an underflow.
        unwrapped = value._replace(modulus=None)
        if candidate and (rise := candidate.rise_to(unwrapped, time, max_watts)) is not None:
            candidate.advance(value, time, rise)
        else:
            # The total goes on from where it was: a jump, up or down, is never booked as use.
            total = line.total if line else value.number
            candidate = self.candidate = _Line(value.number, time, time, total)
        if line and value.number == 0:  # a meter that is still starting; a reset one counts on
            return None, None
        if candidate.polls < (_POLLS_TO_CONFIRM_RESET if line else _POLLS_TO_START):
            return None, None
        self.trusted, self.candidate = candidate, None
        self.epoch = max(int(time), self.epoch + 1)
        return Energy(candidate.total, value.step, self.epoch), "reset" if line else None
