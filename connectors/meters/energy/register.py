"""Following one energy register through wraps, resets and glitches, and learning its ways."""

import math
from typing import Literal

import msgspec

from connectors.meters.energy.doubts import Doubt
from connectors.records import LONGEST_POLL_GAP, Value

Event = Literal["glitch", "reset", "rollover"]

_POLLS_TO_START, _POLLS_TO_CONFIRM = 2, 3
_USUAL_TIMES_THE_LOAD, _MOST_TIMES_THE_LOAD = 4, 10
_ANY_METER_WATTS, _NO_METER_WATTS = 100e3, 10e6
_LONGEST_UNCHECKED_LAG = 900
_LEAST_SECONDS_TO_SETTLE = 3600
_COARSEST_STEP_WH = 10_000
_WRONG_PREFIX = (990, 2000)
"""Times its line: Wh given as kWh, of a total that may have gone on rising."""


class Bounds(msgspec.Struct, frozen=True, gc=False):
    """What the rest of the meter's evidence allows."""

    load_watts: float | None
    """The highest load that it is known to carry."""
    max_watts: float | None
    patience: float
    """For how many seconds its registers may stand while it is in use."""
    only_imports: bool = False
    """Power has shown a load, and no export, since they last moved."""
    pulse_wh: float = 0
    """A step that it may take at any time."""


class Count(msgspec.Struct, frozen=True, gc=False):
    wh: float
    """Since the last count. Negative only from a net register."""
    event: Event | None = None
    doubt: Doubt | None = None
    lump: bool = False
    """Too much for the time since it was last read."""
    new_line: bool = False
    """Some energy before it went uncounted."""


class _Stray(msgspec.Struct, array_like=True):
    """Values that follow on from each other, but not from the register's line."""

    first: float
    since: float
    value: float
    moved_at: float
    polls: int = 1
    moves: int = 0
    """Rises less falls."""


class Register(msgspec.Struct, array_like=True):
    """A value that does not follow on is withheld until later polls show what it was."""

    value: float | None = None
    read_at: float = 0
    moved_at: float = 0
    sign: int = 1
    """-1 if it counts down."""
    net: bool = False
    has_counted: bool = False
    shown_step: float = 0
    common_step: int = 0
    """Divides all of its moves, in shown steps."""
    stray: _Stray | None = None

    @property
    def step_wh(self) -> float:
        learned = self.common_step * self.shown_step
        return learned if 0 < learned <= _COARSEST_STEP_WH else self.shown_step

    def follow(self, shown: Value, time: float, bounds: Bounds, exports: bool) -> Count | None:
        self.shown_step = shown.step
        if exports and not self.has_counted and shown.number:
            self.sign = -1 if shown.number < 0 else 1
        if self.value is not None and (count := self._follow_on(self.value, shown, time, bounds)):
            return count
        stray = self._note_stray(shown, time, bounds)
        if self.value is None:
            if stray.polls < _POLLS_TO_START:
                return None
            self._trust(shown, time)
            return Count(0, new_line=True)
        if stray.polls < _POLLS_TO_CONFIRM or shown.number == 0:  # zero: it is still starting
            return None
        is_mislabelled = (
            self.value and _WRONG_PREFIX[0] <= stray.first / self.value <= _WRONG_PREFIX[1]
        )
        if is_mislabelled and time - stray.since < _LEAST_SECONDS_TO_SETTLE:
            return None  # it counts on, and yet it is no new line unless it lasts
        return self._explain(self.value, stray, shown, time, bounds, exports)

    def _follow_on(self, line: float, shown: Value, time: float, bounds: Bounds) -> Count | None:
        change = self._change(line, shown.number, shown.modulus)
        wh, event = change * self.sign, self._event(line, shown.number, change)
        if not wh or (-2 * shown.step <= wh < 0 and not self.net):  # a float can flicker
            self.read_at, self.stray = time, None
            return Count(0, event)
        if (wh < 0 and not self.net) or (shown.number == 0 and abs(wh) > 2 * shown.step):
            return None  # an exact zero is far more often a failed read than a wrap
        unread = _elapsed(self.read_at, time)
        lag = min(_elapsed(self.moved_at, time), bounds.patience, _LONGEST_UNCHECKED_LAG)
        load = self._load(bounds)
        if abs(wh) > self._most_wh(max(unread, lag), load, bounds):
            return None
        lump = abs(wh) > self._most_wh(unread, load, bounds)
        wraps = shown.modulus and (load or 0) * unread / 3600 > shown.modulus / 2
        self._move(shown, time, change)
        return Count(wh, event, Doubt.WRAPS if wraps else None, lump)

    def _note_stray(self, shown: Value, time: float, bounds: Bounds) -> _Stray:
        stray = self.stray
        # A stray that seems to wrap was an underflow, so there is no modulus here.
        change = shown.number - stray.value if stray else math.inf
        if not stray or abs(change) > self._most_wh(_elapsed(stray.moved_at, time), None, bounds):
            stray = self.stray = _Stray(shown.number, time, shown.number, time)
            return stray
        if change and stray.value == 0 and stray.polls >= _POLLS_TO_CONFIRM:
            stray.first, stray.since, stray.polls = shown.number, time, 0  # it may be back
        elif change:
            stray.moves += 1 if change > 0 else -1
        stray.value, stray.polls = shown.number, stray.polls + 1
        stray.moved_at = time if change else stray.moved_at
        return stray

    def _explain(
        self, line: float, stray: _Stray, shown: Value, time: float, bounds: Bounds, exports: bool
    ) -> Count | None:
        """The leap from the line to the stray is use if it could have been, and else a reset."""
        leap, own = self._change(line, stray.first, shown.modulus), stray.value - stray.first
        load = known = self._load(bounds)
        if load is not None and own:
            load = max(load, abs(own) * 3600 / _elapsed(stray.since, stray.moved_at))
        # One move of its own may be a slow register's whole period, so it takes two to vouch.
        known = load if abs(stray.moves) >= 2 else known
        stood, unread = _elapsed(self.moved_at, stray.since), _elapsed(self.read_at, stray.since)
        usual = abs(leap) <= self._most_wh(stood, known, bounds)
        at_most = None if bounds.max_watts else load
        possible = abs(leap) <= self._most_wh(stood, at_most, bounds, _MOST_TIMES_THE_LOAD)
        turned = leap * self.sign < 0 and not self.net
        # A meter steps back after a power cut. With none, a fall like any other move is a net one.
        is_net = not exports and usual and stray.moves and unread <= LONGEST_POLL_GAP
        if stray.moves > 0:  # it rises again: a restart can be quicker than a poll
            rate_wh = _USUAL_TIMES_THE_LOAD * (load or math.inf) * stood / 3600 + 2 * self.step_wh
            is_net = is_net and abs(leap) <= rate_wh and not bounds.only_imports
        if possible and stray.first and (not turned or is_net or stray.moves * self.sign <= -2):
            if turned and exports:
                self.sign = -self.sign
            self.net = self.net or (turned and not exports)
            doubt = None if usual else Doubt.JUMP
            lump = abs(leap) > self._most_wh(unread, load, bounds)
            self._move(shown, time, leap + own)
            return Count((leap + own) * self.sign, None, doubt, lump)

        # A meter that has been reset counts on, and a wrong value that stands may yet go away.
        counts_on = stray.moves * self.sign > 0 or (stray.moves and not (turned and possible))
        if not counts_on and time - stray.moved_at < max(bounds.patience, _LEAST_SECONDS_TO_SETTLE):
            return None
        self._trust(shown, time)
        doubt = Doubt.JUMP if not turned and unread > LONGEST_POLL_GAP else None
        return Count(max(own * self.sign, 0), "reset", doubt, new_line=True)

    def _change(self, old: float, new: float, modulus: float | None) -> float:
        change = new - old
        if not modulus or abs(change) <= modulus / 2:
            return change
        # Of a register that only rises, a long rise is likelier than a short fall past zero.
        is_near_zero = old < modulus / 1000
        if change > 0 and self.sign > 0 and not self.net and not is_near_zero:
            return change
        return change - math.copysign(modulus, change)

    def _event(self, old: float, new: float, change: float) -> Event | None:
        return "rollover" if change != new - old else "glitch" if self.stray else None

    def _load(self, bounds: Bounds) -> float | None:
        """A register that has only ever shown zero may be a meter that is still starting."""
        return bounds.load_watts if self.value or self.has_counted else bounds.load_watts or 0

    def _most_wh(
        self, seconds: float, load: float | None, bounds: Bounds, times: int = _USUAL_TIMES_THE_LOAD
    ) -> float:
        wh = (bounds.max_watts or _NO_METER_WATTS) * seconds
        if load is not None:
            wh = min(wh, times * load * seconds + _ANY_METER_WATTS * min(seconds, 60))
        return wh / 3600 + 2 * max(self.step_wh, bounds.pulse_wh)

    def _trust(self, shown: Value, time: float) -> None:
        self.value, self.stray, self.read_at, self.moved_at = shown.number, None, time, time

    def _move(self, shown: Value, time: float, change: float) -> None:
        self._trust(shown, time)
        self.has_counted = True
        if shown.step:
            steps = round(min(abs(change) / shown.step, 1e15))
            self.common_step = math.gcd(self.common_step, steps)


def _elapsed(since: float, until: float) -> float:
    """After the clock has been set back, it is unknown."""
    return max(until - since, 1) if until >= since else _LONGEST_UNCHECKED_LAG
