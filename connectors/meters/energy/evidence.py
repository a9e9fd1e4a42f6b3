"""One meter's polls, weighed: the register is the truth unless shown faulty, and power a sample."""

from statistics import median_high

import msgspec

from connectors.meters.energy.agreement import LEAST_WATTS, Agreement, Directions, Tally
from connectors.meters.energy.doubts import Doubt
from connectors.meters.energy.power import Samples
from connectors.meters.energy.register import Bounds, Count, Event, Register
from connectors.records import LONGEST_POLL_GAP, Energy, Totals, Value

_LEAST_PATIENCE, _FIRST_PATIENCE, _MOST_PATIENCE = 120, 6000, 26 * 3600
_MOVES_REMEMBERED = 5
_PEAK_HALF_LIFE, _DIRECTION_HALF_LIFE = 60 * 86400, 3600
_EXPORT_MISSED_SECONDS = 3600
_LONGEST_LUMP_SECONDS = 1800
_MADE_UP = 0.7
"""A register that was stuck has made up for it, if it then rises by this share of power's sum."""
_IN, _OUT = 0, 1
_Counts = tuple[Count | None, Count | None]
_NO_COUNT = Count(0)


class Poll(msgspec.Struct, frozen=True, gc=False):
    """As the meter showed it."""

    time: float
    power: Value | None
    imported: Value | None
    exported: Value | None = None


class Habits(msgspec.Struct, frozen=True, gc=False):
    """What is ordinary for meters of one sort, whatever this one has done so far."""

    pulse_wh: float = 0
    """Its total may move in steps as coarse as this."""
    start_up_watts: float = 0
    """It may go from nothing to about this."""

    @property
    def rests(self) -> bool:
        """A total that stands, for however long, means that nothing was used."""
        return bool(self.pulse_wh)


STEADY = Habits()


class Options(msgspec.Struct, frozen=True, gc=False):
    max_watts: float | None = None
    invert_power: bool = False
    longest_gap: float | None = None
    """Of a meter that tells, whose power stands until its next report."""
    habits: Habits = STEADY


class Verdict(msgspec.Struct, frozen=True, gc=False):
    """The first five are a `Reading`'s fields."""

    imported: Energy | None
    exported: Energy | None
    totals: Totals
    power_set_aside: bool
    doubt: Doubt | None
    events: tuple[Event, ...]


class _Stand(msgspec.Struct, array_like=True):
    """The time since the registers last moved."""

    tally: Tally = msgspec.field(default_factory=Tally)
    waited: float = 0
    owing: float = 0
    """Seconds in which power said that they should have moved."""
    unseen: bool = False
    """For some of it they were not read, so they may have moved more than once."""
    has_hole: bool = False
    """For some of it there is no power either."""
    idle: bool = False
    stuck: bool = False
    first: bool = False


class Evidence(msgspec.Struct, array_like=True):
    registers: tuple[Register, Register] = msgspec.field(
        default_factory=lambda: (Register(), Register())
    )
    totals: list[float | None] = msgspec.field(default_factory=lambda: [None, None])
    epochs: list[int] = msgspec.field(default_factory=lambda: [0, 0])
    time: float | None = None
    samples: Samples = msgspec.field(default_factory=Samples)
    agreement: Agreement = msgspec.field(default_factory=Agreement)
    stand: _Stand = msgspec.field(default_factory=lambda: _Stand(first=True))
    rhythm: list[float] = msgspec.field(default_factory=list)
    """The seconds between the registers' latest moves."""
    patience: float = _FIRST_PATIENCE
    peak_watts: float | None = None
    with_power: float = 0
    """Positive if the registers have lately counted in the direction that power shows."""

    def weigh(self, poll: Poll, options: Options) -> Verdict:
        time, stand, habits = poll.time, self.stand, options.habits
        tally, (inward, outward) = stand.tally, self.registers
        seconds = 0 if self.time is None else max(time - self.time, 0)
        longest_gap = options.longest_gap or LONGEST_POLL_GAP
        before, self.time = self.samples.at(self.time or 0, longest_gap), time
        wild, blank = self._take_power(poll, options)
        watts = None if blank else self.samples.at(time, longest_gap)
        gap = seconds > longest_gap
        after = before if options.longest_gap and watts is not None else watts
        tally.sample(None if gap else before, after, seconds)
        stand.has_hole |= gap or watts is None
        first_gap, stand.unseen = gap and not stand.unseen, stand.unseen or gap or blank
        stand.waited = 0 if first_gap else stand.waited + min(seconds, longest_gap)

        only_imports = habits.rests or bool(tally.watts and tally.watts[0] > 0)
        load = self._load_watts(watts, habits)
        bounds = Bounds(load, options.max_watts, self.patience, only_imports, habits.pulse_wh)
        counts = (
            inward.follow(poll.imported, time, bounds, False) if poll.imported else None,
            outward.follow(poll.exported, time, bounds, True) if poll.exported else None,
        )
        first, second = counts[_IN] or _NO_COUNT, counts[_OUT] or _NO_COUNT
        opened = self._book(first.wh, second.wh, seconds, options.invert_power)
        astray = self._is_astray(counts, time)
        doubt = first.doubt or second.doubt
        if (first.lump or second.lump) and self._belongs_elsewhere(habits):
            doubt = doubt or Doubt.CATCH_UP

        totals: Totals = "current"
        by_power = self.totals == [None, None]
        if first.new_line or second.new_line:
            self._start_epoch(time)
            self.stand, self.agreement.window = _Stand(first=True), Tally()
        elif opened is not None:
            totals = "awaited"
        elif tally.counted and not astray:
            totals = self._moved(time, poll.power.step if poll.power else 0, habits)
        elif not by_power:
            totals = self._stood(watts, min(seconds, longest_gap), astray, habits)
            by_power = stand.stuck
            doubt = doubt or self._doubt_of_power_alone(astray)
        if wild and by_power:
            doubt = doubt or Doubt.LEAP
        return Verdict(
            self._energy(_IN, counts, options.invert_power, opened),
            self._energy(_OUT, counts, options.invert_power, opened),
            totals,
            wild or blank or (self.agreement.contradicts and not by_power),
            self.agreement.doubt or doubt,
            tuple(filter(None, (first.event, second.event))),
        )

    def _step_wh(self, habits: Habits) -> float:
        return max(self.registers[_IN].step_wh, self.registers[_OUT].step_wh, habits.pulse_wh)

    @property
    def directions(self) -> Directions:
        inward, outward = self.totals
        return "out" if inward is None else "in" if outward is None else "both"

    def _take_power(self, poll: Poll, options: Options) -> tuple[bool, bool]:
        """Whether the sample is wild, and whether it is one of a meter's zeros in every field."""
        if not poll.power:
            return False, False
        watts = poll.power.number
        self.samples.top_watts = max(self.samples.top_watts, options.habits.start_up_watts)
        if not watts and not self.samples.was_idle:
            for register, shown in zip(self.registers, (poll.imported, poll.exported), strict=True):
                was_read = register.read_at >= self.samples.taken_at - LONGEST_POLL_GAP
                # In SunSpec a register of zero is one that is absent.
                if register.value and was_read and not (shown and shown.number):
                    return False, True
        watts = -watts if options.invert_power else watts
        return not self.samples.take(watts, poll.time, options.max_watts), False

    def _load_watts(self, watts: float | None, habits: Habits) -> float | None:
        """Power alone could be in the wrong unit, so the registers must have shown a load."""
        window = self.agreement.window
        if self.peak_watts is None and not window.seconds:
            return None
        lately = window.counted * 3600 / window.seconds if window.seconds else 0
        return max(self.peak_watts or lately, abs(watts or 0), habits.start_up_watts)

    def _book(
        self, inward: float, outward: float, seconds: float, invert_power: bool
    ) -> int | None:
        """Add the counts to the totals, each in its true direction. Returns one that this opens."""
        if inward < 0:  # a net register, which tells export unless another does
            inward, outward = 0, outward if self.registers[_OUT].has_counted else outward - inward
        if invert_power:
            tally = self.stand.tally
            power = tally.power_in - tally.power_out
            self.with_power *= 0.5 ** (seconds / _DIRECTION_HALF_LIFE)
            self.with_power += (inward - outward) * ((power > 0) - (power < 0))
        swapped = invert_power and self.with_power < 0
        if swapped:
            inward, outward = outward, inward
        opened = None
        for side, wh in enumerate((inward, outward)):
            own = self.registers[side ^ swapped]
            if (total := self.totals[side]) is not None:
                self.totals[side] = total + wh
            elif own.value is not None and not own.has_counted:
                self.totals[side] = abs(own.value)
            elif wh:
                self.totals[side], opened = wh, side
        self.stand.tally.counted_in += inward
        self.stand.tally.counted_out += outward
        return opened

    def _is_astray(self, counts: _Counts, time: float) -> bool:
        """A register that matters gives no count. Many an export register never does."""
        inward, outward = self.registers
        if inward.value is None:
            return not counts[_OUT]
        exports = outward.has_counted and time - outward.read_at < _EXPORT_MISSED_SECONDS
        return not counts[_IN] or (exports and not counts[_OUT])

    def _start_epoch(self, time: float) -> None:
        self.epochs = [max(int(time), epoch + 1) for epoch in self.epochs]

    def _belongs_elsewhere(self, habits: Habits) -> bool:
        """Of a lump: to time that was booked with less, or before the register was watched."""
        stand = self.stand
        if stand.stuck:
            return _MADE_UP * stand.tally.counted > stand.tally.owed(self.directions)
        if habits.rests:
            most = 4 * max(self.peak_watts or 0, habits.start_up_watts) * _LONGEST_LUMP_SECONDS
            return stand.waited > _LONGEST_LUMP_SECONDS and stand.tally.counted > most / 3600
        if stand.idle:
            return stand.tally.counted > 2 * (self.peak_watts or 0) * self.patience / 3600
        return stand.first and not self.rhythm and stand.waited > LONGEST_POLL_GAP

    def _moved(self, time: float, step_w: float, habits: Habits) -> Totals:
        stand, self.stand = self.stand, _Stand()
        tally, step_wh = stand.tally, self._step_wh(habits)
        if stand.stuck and tally.counted < _MADE_UP * tally.owed(self.directions):
            self._start_epoch(time)
        usual = median_high(self.rhythm or [0])
        if stand.unseen and not habits.rests and usual > max(LONGEST_POLL_GAP, stand.waited):
            # It moved at some time unseen, so only its next move tells when a total held.
            self.stand = _Stand(has_hole=True, first=True)
            return "awaited"
        if stand.first or stand.unseen or stand.stuck or not tally.seconds:
            return "current"
        self.rhythm = [*self.rhythm[1 - _MOVES_REMEMBERED :], tally.seconds]
        # Waiting for a coarse register to step is worth at most that step.
        longest = _MOST_PATIENCE if tally.counted > 2 * step_wh else _FIRST_PATIENCE
        self.patience = min(max(1.5 * median_high(self.rhythm), _LEAST_PATIENCE), longest)
        if mean := self.agreement.add(tally, self.directions, step_wh, step_w):
            kept = 0.5 ** (max(tally.seconds, LONGEST_POLL_GAP) / _PEAK_HALF_LIFE)
            self.peak_watts = max((self.peak_watts or 0) * kept, mean)
            self.samples.top_watts = max(self.samples.top_watts * kept, self.peak_watts)
        return "current"

    def _stood(self, watts: float | None, seconds: float, astray: bool, habits: Habits) -> Totals:
        stand, owed = self.stand, self.stand.tally.owed(self.directions)
        in_use = abs(watts or 0) > max(LEAST_WATTS, 0.01 * (self.peak_watts or 0))
        step_wh = self._step_wh(habits)
        if in_use and owed > 2 * step_wh:
            stand.owing += seconds
        overdue = stand.waited >= self.patience
        stand.stuck |= stand.owing >= self.patience or (astray and overdue and watts is not None)
        if habits.rests and not astray and not stand.stuck:
            # Between pulses, a rate tells when it was used.
            is_timed = in_use and not stand.has_hole and not self.agreement.contradicts
            return "behind" if is_timed else "current"
        if watts is None or (self.agreement.contradicts and not stand.stuck):
            if astray or stand.stuck or not overdue or (stand.owing and watts is not None):
                return "awaited"
            stand.idle, stand.waited = True, 0
            return "current"
        could_hide = 2 * step_wh + 4 * (self.peak_watts or 0) * stand.tally.seconds / 3600
        stands_in = self.agreement.vouches and not stand.has_hole and owed <= could_hide
        if stand.stuck or stands_in or (overdue and not stand.owing):
            stand.has_hole = False
            return "behind"
        return "awaited"

    def _doubt_of_power_alone(self, astray: bool) -> Doubt | None:
        stand, agreement = self.stand, self.agreement
        if not stand.stuck or not stand.tally.watts:
            return None
        low, high = stand.tally.watts
        has_counted = any(register.has_counted for register in self.registers)
        if low == high != 0 and has_counted and not astray:
            return Doubt.FROZEN
        return None if agreement.score is None or agreement.vouches else Doubt.STUCK

    def _energy(
        self, side: int, counts: _Counts, invert_power: bool, opened: int | None
    ) -> Energy | None:
        """A total that has just opened is first given as zero, so that its rise is seen."""
        source, total = side ^ (invert_power and self.with_power < 0), self.totals[side]
        source = source if self.registers[source].value is not None else 1 - source
        if total is None or not counts[source]:
            return None
        step_wh = self.registers[source].shown_step
        return Energy(total * (side != opened), step_wh, self.epochs[side])
