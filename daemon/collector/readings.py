"""What one meter showed, poll after poll, made into its records."""

import logging
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import msgspec
from msgspec.structs import replace

from connectors.meters.counting import Counting, counting_of
from connectors.meters.energy.doubts import OF_RATE_AND_TOTAL, Doubt
from connectors.meters.energy.evidence import Evidence, Options
from connectors.meters.energy.register import Event, Register
from connectors.meters.sample import COUNTERS, Quantity
from connectors.records import (
    LONGEST_POLL_GAP,
    LONGEST_REFRESH_TO_JUDGE,
    Measures,
    Reading,
    Total,
    Value,
)
from daemon.config.schema import MeterSettings
from daemon.site.measures import ELECTRICITY, MEASURES

log = logging.getLogger(__name__)

_LONGEST_GAP_IN_POWER_ALONE = 750
_LONGEST_GAP_WITH_REPORTS_MISSED = 1200


class _Checkpoint(msgspec.Struct, omit_defaults=True):
    """Saved with the readings, so that a total never falls across a restart."""

    evidence: Evidence = msgspec.field(default_factory=Evidence)
    order: float = 0
    counters: dict[str, tuple[int, list[float] | None, Any]] | None = None
    """Only as saved by releases that had no `evidence`."""
    counts: tuple[str, str] = (ELECTRICITY.name, ELECTRICITY.unit)

    def __post_init__(self) -> None:
        registers = list(self.evidence.registers)
        for name, (epoch, line, _) in (self.counters or {}).items():
            if line:
                side, (value, read_at, moved_at, total, *_) = COUNTERS.index(name), line
                registers[side] = Register(value, read_at, moved_at)
                self.evidence.totals[side], self.evidence.epochs[side] = total, epoch
                self.evidence.time = max(self.evidence.time or 0, read_at)
        self.evidence.registers, self.counters = (registers[0], registers[1]), None


class Readings:
    def __init__(
        self,
        settings: MeterSettings,
        saved: bytes | None = None,
        longest_quiet: float | None = None,
    ) -> None:
        self._id, self._measures, self._longest_quiet = (
            settings.id,
            settings.measures,
            longest_quiet,
        )
        self._max_watts, self._invert_power = settings.max_watts, settings.invert_power
        self.may_have_missed_some = True
        """Since the last reading, we were not listening throughout, or the meter was down."""
        self.events: Counter[Event] = Counter()
        try:
            self._state = msgspec.json.decode(saved or b"{}", type=_Checkpoint)
        except msgspec.DecodeError as error:
            log.warning("meter %s: its totals start again: damaged state (%s)", settings.id, error)
            self._state = _Checkpoint()

    @property
    def latest(self) -> float:
        """The time of the latest reading."""
        return self._state.evidence.time or 0

    def checkpoint(self) -> bytes:
        return msgspec.json.encode(self._state)

    def make(self, shown: Mapping[Quantity, Value], now: float, stepped: bool = False) -> Reading:
        measures, state = self._measures, self._state
        counting = counting_of(measures, shown)
        if state.counts != (counts := (measures, counting.unit)):
            state.evidence, state.counts = Evidence(), counts
        poll = counting.poll(now, shown)
        if counting.habits.rests and poll.power and poll.power.number < 0:
            poll = replace(poll, power=replace(poll.power, number=0))  # a sensor's drift
        longest_gap = self._longest_gap(has_total=bool(poll.imported or poll.exported))
        self.may_have_missed_some = False
        # For a limit, the usual calorific value is near enough.
        most = self._max_watts and self._max_watts / MEASURES[measures].size_of_a(counting.unit)
        verdict = state.evidence.weigh(
            poll, Options(most, self._invert_power, longest_gap, counting.habits)
        )
        if verdict.events:
            self.events.update(verdict.events)
        now = round(now, 3)
        order = state.order = now if now > state.order else round(state.order + 0.001, 3)
        reading = Reading(
            self._id,
            datetime.fromtimestamp(now, UTC),
            self._values(shown),
            verdict.imported,
            verdict.exported,
            clock_stepped=stepped,
            order=order if order > now else None,
            totals=verdict.totals,
            power_set_aside=verdict.power_set_aside and poll.power is not None,
            doubt=verdict.doubt and verdict.doubt.value,
            longest_gap=longest_gap,
        )
        if measures == ELECTRICITY.name:
            return reading
        return _in_fields_of_its_own(reading, measures, counting, poll.power)

    def _values(self, shown: Mapping[Quantity, Value]) -> dict[str, float]:
        values: dict[str, float] = {
            name: round(value.number * 1000) / 1000  # much quicker than rounding to three places
            for name, value in shown.items()
            if name not in COUNTERS
        }
        if self._invert_power and "power_w" in values:
            values["power_w"] = 0.0 - values["power_w"]
        return values

    def _longest_gap(self, has_total: bool) -> float | None:
        """Across how long a wait the reports of a meter that tells still measure a half hour."""
        if self._longest_quiet is None:
            return None
        if not has_total:
            most = LONGEST_POLL_GAP if self.may_have_missed_some else _LONGEST_GAP_IN_POWER_ALONE
        elif self.may_have_missed_some:
            most = _LONGEST_GAP_WITH_REPORTS_MISSED
        else:
            most = LONGEST_REFRESH_TO_JUDGE
        return min(max(self._longest_quiet, LONGEST_POLL_GAP), most)


def _in_fields_of_its_own(
    reading: Reading, measures: Measures, counting: Counting, rate: Value | None
) -> Reading:
    """Whoever adds up the topic's watts and Wh must find only electricity there."""
    total = None
    if counted := reading.imported:
        step = max(counted.step_wh, counting.habits.pulse_wh)
        total = Total(round(counted.wh / 1000, 9), step / 1000, counted.epoch)
    return replace(
        reading,
        values={},
        imported=None,
        exported=None,
        doubt=Doubt.RATE.value if reading.doubt in OF_RATE_AND_TOTAL else reading.doubt,
        measures=measures,
        unit=counting.unit,
        rate=None if rate is None else round(rate.number / 1000, 6),
        total=total,
    )


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)
