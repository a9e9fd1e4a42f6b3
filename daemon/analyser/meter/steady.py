"""A run of ordinary readings through the roll-up at once, several times faster than one by one.

Nearly all readings are of electricity, come a poll after the last in the same five minutes, and
show nothing odd. For those this does just what `Rollup.add` would, to the last bit, and a test
holds it to that. It stops at any other.
"""

from collections.abc import Sequence

from connectors.records import LONGEST_POLL_GAP, Reading
from daemon.analyser.meter.rollup import Rollup
from daemon.site.slot import PART_SECONDS


def add_steady(rollup: Rollup, readings: Sequence[Reading], first: int, longest_gap: float) -> int:
    """From `readings[first]` on. Returns the index of the first that it has not taken."""
    last, last_watts = rollup.time, rollup.watts
    if last is None or last_watts is None or not _is_settled(rollup):
        return first
    slot, (register_in, register_out) = rollup.slots[0], rollup.counters
    inward, outward = slot.flows
    part = int(last - slot.start) // PART_SECONDS
    part_ends, longest_gap = (
        slot.start + (part + 1) * PART_SECONDS,
        min(longest_gap, LONGEST_POLL_GAP),
    )
    for index in range(first, len(readings)):
        reading = readings[index]
        time, watts = reading.time.timestamp(), reading.values.get("power_w")
        if (
            watts is None
            or not (last < time < part_ends and time - last < longest_gap)
            or reading.error is not None
            or reading.order
            or reading.doubt
            or reading.longest_gap
            or reading.clock_stepped
            or reading.power_set_aside
            or reading.measures != "electricity"
            or (reading.unit, reading.rate, reading.total) != (None, None, None)
        ):
            break
        seconds, imported, exported = time - last, reading.imported, reading.exported
        wh = (watts + last_watts) / 2 * seconds / 3600
        if reading.totals == "current" and imported:
            rise_in, rise_out = register_in.rise_to(imported), register_out.rise_to(exported)
            if rise_in is None or register_in.overdue or register_out.overdue:
                break
            if rise_out is None and (exported or register_out.last):
                break
            inward.wh += rise_in
            outward.wh += (-wh if wh < 0 else 0) if rise_out is None else rise_out
            inward.counted_seconds = inward.known_seconds + seconds
            if exported:
                outward.counted_seconds = outward.known_seconds + seconds
            register_in.last, register_out.last = imported, exported
            register_in.stood_in_wh = register_out.stood_in_wh = 0
        elif reading.totals == "behind" or (reading.totals == "current" and not exported):
            slot.flows[wh < 0].wh += abs(wh)
            rollup.counters[wh < 0].stood_in_wh += abs(wh)
        else:
            break
        inward.known_seconds += seconds
        outward.known_seconds += seconds
        slot.covered_seconds += seconds
        slot.part_wh[part] += wh
        slot.part_seconds[part] += seconds
        last, last_watts = time, watts
    else:
        index = len(readings)
    slot.readings += index - first
    rollup.time, rollup.sampled_at, rollup.watts = last, last, last_watts
    return index


def _is_settled(rollup: Rollup) -> bool:
    """One slot is open, and all of its time so far has been booked."""
    if len(rollup.slots) != 1 or rollup.counts != ("electricity", None):
        return False
    slot = rollup.slots[0]
    is_owed = slot.pending_seconds or slot.flows[0].unknown_seconds or slot.flows[1].unknown_seconds
    return rollup.sampled_at == rollup.time and not (
        is_owed or rollup.has_gap or rollup.waiting_since
    )
