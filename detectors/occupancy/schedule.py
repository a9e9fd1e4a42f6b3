"""A zone's occupancy to lighting advice. When in doubt, the lights are needed."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from typing import NamedTuple

import msgspec

from detectors.history import COLUMNS, SLOT_SECONDS
from detectors.occupancy.port import Moment

_DAYS_KEPT = 28
_FEWEST_LIKE_DAYS = 2
_LIKELY_ENOUGH_TO_LIGHT = 0.3
_USUAL_SHARE_OF_DAYS = 0.1
_COLUMNS_OF_A_WHOLE_DAY = 44
_EARLY_COLUMNS = 3


class Reason(StrEnum):
    OCCUPIED = "occupied"
    HOLD_OFF = "hold_off"
    USUAL_HOURS = "usual_hours"
    LEARNING = "learning"
    MISSING_DATA = "missing_data"
    STALE_DATA = "stale_data"
    EMPTY = "empty"

    @property
    def lights_needed(self) -> bool:
        return self is not Reason.EMPTY


class _DayLog(msgspec.Struct, array_like=True):
    """Bit n of each number is column n."""

    working: bool
    seen: int = 0
    known: int = 0
    occupied: int = 0
    dynamic_on: int = 0
    static_on: int = 0


class Outcome(NamedTuple):
    """What following one sort of advice would have done, over the days kept."""

    saved: float
    """The sum of `weight` over the slots in which it would have been off."""
    dark_share: float | None
    """Of the slots that turned out to be occupied."""


class ZoneSchedule(msgspec.Struct):
    """Advice for a slot is made before it begins, and scored after it ends."""

    days: dict[int, _DayLog] = msgspec.field(default_factory=dict)
    last_start: int = 0
    last_presence_end: int = 0
    reason: Reason = Reason.LEARNING
    """For the slot after the last."""

    def observe(
        self,
        moment: Moment,
        following: Moment,
        presence: float,
        problem: Reason | None,
        hold_off: float,
    ) -> Reason:
        """`presence` is the highest probability at any port. Returns the slot's own advice."""
        in_force = self.reason
        if self.last_start and moment.start != self.last_start + SLOT_SECONDS:
            in_force = Reason.STALE_DATA
        bit, end = 1 << moment.column, moment.start + SLOT_SECONDS
        hours = self.static_hours(moment.day, moment.working, hold_off)
        log = self.days.setdefault(moment.day, _DayLog(moment.working))
        log.seen |= bit
        log.known |= bit * (problem is None)
        log.occupied |= bit * (presence >= 0.5)
        log.dynamic_on |= bit * in_force.lights_needed
        log.static_on |= bit * (moment.column in hours)
        for day in sorted(self.days)[:-_DAYS_KEPT]:
            del self.days[day]

        self.last_start = moment.start
        if presence >= _LIKELY_ENOUGH_TO_LIGHT:
            self.last_presence_end, self.reason = end, Reason.OCCUPIED
        elif problem:
            self.last_presence_end, self.reason = end, problem
        elif end - self.last_presence_end < hold_off:
            self.reason = Reason.HOLD_OFF
        else:
            self.reason = self._by_habit(following)
        return in_force

    def static_hours(self, day: int, working: bool, hold_off: float) -> range:
        """For this day of the week: from the earliest arrival seen to the latest departure."""
        logs = [log for past, log in self.days.items() if past < day and (day - past) % 7 == 0]
        whole = [log for log in logs if log.known.bit_count() >= _COLUMNS_OF_A_WHOLE_DAY]
        if sum(log.working == working for log in whole) < _FEWEST_LIKE_DAYS:
            return range(COLUMNS)
        columns = [column for log in logs for column in _columns(log.occupied)]
        if not columns:
            return range(0)
        after = -int(-hold_off // SLOT_SECONDS)
        return range(max(min(columns) - 1, 0), min(max(columns) + 1 + after, COLUMNS))

    def was_dark_and_empty(self, day: int, column: int) -> bool:
        log = self.days.get(day)
        return bool(log and (log.known & ~log.dynamic_on & ~log.occupied) >> column & 1)

    def outcomes(self, weight: Callable[[int, int, bool], float]) -> tuple[float, Outcome, Outcome]:
        """The whole weight, then dynamic and static advice. `weight` takes day, column, working."""
        logs = self.days.items()
        occupied = sum(log.occupied.bit_count() for _, log in logs)

        def total(mask: Callable[[_DayLog], int]) -> float:
            return sum(weight(d, c, log.working) for d, log in logs for c in _columns(mask(log)))

        def outcome(on: Callable[[_DayLog], int]) -> Outcome:
            dark = sum((log.occupied & ~on(log)).bit_count() for _, log in logs)
            return Outcome(
                total(lambda log: log.seen & ~on(log)), dark / occupied if occupied else None
            )

        return (
            total(lambda log: log.seen),
            outcome(lambda log: log.dynamic_on),
            outcome(lambda log: log.static_on),
        )

    def _by_habit(self, moment: Moment) -> Reason:
        """People at their usual hours may be there without making traffic, or about to arrive."""
        like = [
            log
            for day, log in self.days.items()
            if day < moment.day and log.working == moment.working and log.known >> moment.column & 1
        ]
        if len(like) < _FEWEST_LIKE_DAYS:
            return Reason.LEARNING
        around = ((1 << _EARLY_COLUMNS + 2) - 1) << moment.column >> 1
        days_in = sum(bool(log.occupied & around) for log in like)
        return Reason.USUAL_HOURS if days_in > _USUAL_SHARE_OF_DAYS * len(like) else Reason.EMPTY


def _columns(bits: int) -> Iterator[int]:
    return (column for column in range(COLUMNS) if bits >> column & 1)
