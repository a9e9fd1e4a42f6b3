"""Readings to half-hour slots. The readings say how much energy there was, and this says when.

A total's rise is spread over the time since the last one, in the shape of power where there is
some, so a register carries energy across any gap. Only a reading closes a slot, never the wall
clock, so a backlog gives the same slots as live running.
"""

from collections.abc import Iterator
from operator import attrgetter

import msgspec

from connectors.meters.energy.doubts import Doubt
from connectors.records import LONGEST_POLL_GAP, LONGEST_REFRESH_TO_JUDGE, Energy, Reading
from daemon.analyser.meter.open_slot import OpenSlot
from daemon.site.calendar import Site
from daemon.site.slot import PART_SECONDS, Slot
from detectors.history import DAY_SECONDS, SLOT_SECONDS

_LONGEST_COUNTER_GAP = 62 * DAY_SECONDS
_LONGEST_WAIT = 27 * 3600
_PENDING_SECONDS = attrgetter("pending_seconds")


class _Counter(msgspec.Struct, array_like=True):
    last: Energy | None = None
    stood_in_wh: float = 0
    """Booked from power since `last`, and so to be taken off the next rise."""
    overdue: bool = False
    """A slot has closed since `last`."""

    def rise_to(self, energy: Energy | None) -> float | None:
        """What has yet to be booked, or None if the totals cannot tell."""
        last = self.last
        if not energy or not last or energy.epoch != last.epoch or energy.wh < last.wh:
            return None
        return energy.wh - last.wh - self.stood_in_wh

    def move_on(self, energy: Energy | None, power_wh: float) -> None:
        if energy:
            self.last, self.stood_in_wh, self.overdue = energy, 0, False
        else:
            self.stood_in_wh += power_wh


class Rollup(msgspec.Struct):
    """Give it one meter's successful readings, in time order."""

    time: float | None = None
    watts: float | None = None
    sampled_at: float = 0
    counters: tuple[_Counter, _Counter] = msgspec.field(
        default_factory=lambda: (_Counter(), _Counter())
    )
    """In, and out."""
    slots: list[OpenSlot] = msgspec.field(default_factory=list)
    """The open one, after any that wait for the register."""
    has_gap: bool = False
    """In the pending time."""
    waiting_since: float | None = None
    previous_wh: float = 0
    counts: tuple[str, str | None] = ("electricity", None)
    """The readings' `measures` and `unit`. All of the above is in thousandths of that."""
    size: float = 1
    """Of that unit, in the unit of the slots."""

    def add(self, reading: Reading, time: float, site: Site, size: float = 1) -> list[Slot]:
        """Return the slots that this reading closes."""
        watts = None if reading.power_set_aside else reading.watts
        if self.counts != (counts := (reading.measures, reading.unit)):
            self.counts, self.time, self.watts, self.slots = counts, None, None, []
        self.size = size
        closed: list[Slot] = []
        if self.time is None or time - self.time > _LONGEST_COUNTER_GAP:
            closed = self.finish()
            self.slots = [OpenSlot(site.slot_start(time))]
            self.counters = _Counter(reading.inward), _Counter(reading.exported)
        elif watts is None and not self._has_its_total(reading):
            slot = self.slots[-1]  # the next total will cover this time too
            slot.readings, slot.doubt = slot.readings + 1, slot.doubt or reading.doubt
            return []
        else:
            if time - self.time > (reading.longest_gap or LONGEST_POLL_GAP):
                self.has_gap = True
            mean_watts = self._mean_watts(watts, time, reading.longest_gap)
            self._pass(self.time, time, mean_watts, not reading.clock_stepped)
            self.waiting_since = self.waiting_since or time
            if reading.totals == "awaited" and time - self.waiting_since < _LONGEST_WAIT:
                for counter, total in zip(self.counters, _given(reading), strict=True):
                    counter.last = counter.last or total
                for slot in self.slots if reading.doubt else ():
                    slot.doubt = slot.doubt or reading.doubt
            else:
                self._book(_totals(reading), reading.doubt)
                if len(self.slots) > 1:
                    closed = self._close(len(self.slots) - 1)
        self.time = time
        if watts is not None:
            self.watts, self.sampled_at = watts, time
        self.slots[-1].readings += 1
        return closed

    def add_out_of_time(self, reading: Reading, seconds: float) -> None:
        """Its time has been used already, so its energy joins the open slot, unjudged."""
        if not self.slots or self.counts != (reading.measures, reading.unit):
            return
        slot, watts = self.slots[-1], reading.watts
        if watts is None or reading.power_set_aside or seconds > LONGEST_POLL_GAP:
            watts = 0
        extra = list(slot.extra_wh or (0, 0))
        for side, energy in enumerate(_totals(reading)):
            counter = self.counters[side]
            power_wh = max(-watts if side else watts, 0) * seconds / 3600
            rise = counter.rise_to(energy)
            extra[side] += power_wh if rise is None else rise
            counter.move_on(energy, power_wh)
        slot.extra_wh, slot.readings = (extra[0], extra[1]), slot.readings + 1

    def open_kwh(self) -> tuple[float, float]:
        """In and out, so far in the slots that have not closed."""
        wh_in, wh_out = (
            sum(slot.flows[side].wh + (slot.extra_wh or (0, 0))[side] for slot in self.slots)
            for side in (0, 1)
        )
        return wh_in * self.size / 1000, wh_out * self.size / 1000

    def restart_at(self, time: float, site: Site, kwh: tuple[float, float]) -> None:
        """Give up the open slots, and open this time's with so much in and out, to go unjudged."""
        self.time, self.sampled_at, self.has_gap, self.waiting_since = time, time, False, None
        extra_wh = kwh[0] * 1000 / self.size, kwh[1] * 1000 / self.size
        self.slots = [OpenSlot(site.slot_start(time), extra_wh=extra_wh)]

    def finish(self) -> list[Slot]:
        """No more readings will come, so close every slot with what there is."""
        self._book((None, None), None)
        return self._close(len(self.slots))

    def _has_its_total(self, reading: Reading) -> bool:
        return bool(reading.inward or (reading.exported and not self.counters[0].last))

    def _mean_watts(
        self, watts: float | None, time: float, stands_for: float | None
    ) -> float | None:
        if self.watts is None or time - self.sampled_at > (stands_for or LONGEST_POLL_GAP):
            return None
        return self.watts if watts is None or stands_for else (watts + self.watts) / 2

    def _pass(self, at: float, until: float, watts: float | None, timed: bool) -> None:
        while at < until:
            slot = self.slots[-1]
            part = int(at - slot.start) // PART_SECONDS
            end = slot.start + SLOT_SECONDS
            stop: float = end if watts is None else slot.start + (part + 1) * PART_SECONDS
            stop = until if until <= stop else stop
            slot.pending_seconds += stop - at
            if watts is not None:
                slot.sample(part, watts, stop - at)
            if not timed:
                slot.covered_seconds -= stop - at
            if (at := stop) >= end:
                self.slots.append(OpenSlot(end))

    def _book(self, totals: tuple[Energy | None, Energy | None], doubt: str | None) -> None:
        """Give the pending time its energy: from each total that tells, and else from power."""
        pending, (inward, outward) = self.slots, self.counters
        if len(pending) != 1 or not pending[0].pending_seconds:
            pending = [slot for slot in pending if slot.pending_seconds]
        rise_in, rise_out = inward.rise_to(totals[0]), outward.rise_to(totals[1])
        # Export alone is the whole story only for a meter that has no import register.
        known = rise_in is not None or (rise_out is not None and not inward.last)
        self._book_flow(0, totals[0], rise_in, known, pending)
        self._book_flow(1, totals[1], rise_out, known, pending)
        placed = len(pending) == 1 or (
            not self.has_gap and sum(map(_PENDING_SECONDS, pending)) <= LONGEST_REFRESH_TO_JUDGE
        )
        # Of a meter that rests, a total that has not moved tells every half hour since.
        placed |= self.counts[1] is not None and rise_in == 0
        for slot in pending:
            unsampled = slot.pending_seconds - slot.sampled_seconds
            slot.covered_seconds += slot.sampled_seconds + unsampled * (known and placed)
            slot.unmeasured_seconds += 0 if known else unsampled
            slot.pending_seconds = slot.sampled_seconds = 0
            slot.doubt = slot.doubt or doubt
        self.has_gap, self.waiting_since = False, None

    def _book_flow(
        self,
        side: int,
        energy: Energy | None,
        rise: float | None,
        known: bool,
        pending: list[OpenSlot],
    ) -> None:
        counter = self.counters[side]
        shares = _spread(rise, side, pending) if rise is not None and len(pending) != 1 else None
        power_wh = 0.0
        for slot in pending:
            flow = slot.flows[side]
            power_wh += flow.pending_wh
            if rise is not None:
                share = next(shares) if shares else rise
                flow.wh += share
                if counter.overdue:
                    flow.late_wh += share - flow.pending_wh
                flow.known_seconds += slot.pending_seconds + flow.unknown_seconds
                flow.counted_seconds, flow.unknown_seconds = flow.known_seconds, 0
            else:
                flow.wh += flow.pending_wh
                # Beside a register that has counted, no sign of the other direction means none.
                seconds = slot.pending_seconds if known else slot.sampled_seconds
                flow.known_seconds += seconds
                unknown = flow.unknown_seconds + slot.pending_seconds - seconds
                flow.unknown_seconds = 0 if energy else unknown
            flow.pending_wh = 0
        counter.move_on(energy, power_wh)
        if known and not counter.last:  # a total that opens later will count from here
            counter.stood_in_wh, counter.overdue = 0, False

    def _close(self, count: int) -> list[Slot]:
        closed: list[Slot] = []
        for slot in self.slots[:count]:
            slot.net_corrections()
            step_wh = max(counter.last.step_wh if counter.last else 0 for counter in self.counters)
            if upset := slot.is_upset(step_wh, self.previous_wh):
                slot.doubt = slot.doubt or Doubt.CATCH_UP.value
            for counter, flow in zip(self.counters, slot.flows, strict=True):
                if flow.unknown_seconds:
                    counter.move_on(None, flow.whole_wh - flow.wh)
                elif flow.wh < 0 and not upset:  # power ran a little ahead of a coarse register
                    counter.move_on(None, -flow.wh)
                counter.overdue |= bool(counter.stood_in_wh or flow.unknown_seconds)
            self.previous_wh = sum(abs(flow.whole_wh) for flow in slot.flows)
            closed += filter(None, [slot.close(self.size)])
        del self.slots[:count]
        return closed


def _given(reading: Reading) -> tuple[Energy | None, Energy | None]:
    return reading.inward, reading.exported


def _totals(reading: Reading) -> tuple[Energy | None, Energy | None]:
    return _given(reading) if reading.totals == "current" else (None, None)


def _spread(wh: float, side: int, pending: list[OpenSlot]) -> Iterator[float]:
    """By power as far as that goes. The rest goes to any gap in power, or else evenly."""
    power_wh = sum(slot.flows[side].pending_wh for slot in pending)
    scale = min(max(wh, 0) / power_wh, 1) if power_wh else 0
    weights = [slot.pending_seconds - slot.sampled_seconds for slot in pending]
    if sum(weights) <= LONGEST_POLL_GAP:
        weights = [slot.pending_seconds for slot in pending]
    rest = (wh - scale * power_wh) / (sum(weights) or 1)
    pairs = zip(pending, weights, strict=True)
    return iter([scale * slot.flows[side].pending_wh + rest * weight for slot, weight in pairs])
