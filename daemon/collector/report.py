"""What the collector says of itself. It is plain data, because it goes to another process."""

from typing import Protocol

import msgspec

from connectors.meters.energy.register import Event
from connectors.meters.source import Ignored
from connectors.outbox import OutboxTotals
from connectors.records import Measures, TotalUnit
from daemon.health.components import Status


class LatestPoll(msgspec.Struct, array_like=True, gc=False):
    """One that succeeded."""

    values: dict[str, float]
    imported_wh: float | None
    exported_wh: float | None
    measures: Measures
    unit: TotalUnit | None
    rate: float | None
    total: float | None


class MeterReport(msgspec.Struct, array_like=True, gc=False):
    id: str
    last_success: float | None
    longest_quiet: float | None
    has_been_polled: bool
    latest: LatestPoll | None
    counter_events: dict[Event, int]
    ignored: dict[Ignored, int] | None
    """Only a meter that tells has these."""


class SwitchReport(msgspec.Struct, array_like=True):
    id: str
    up: bool | None
    last_success: float | None


class Report(msgspec.Struct):
    statuses: list[Status] = []
    polls: dict[str, int] = {}
    outbox: OutboxTotals | None = None
    clock_is_behind: bool = False
    switches: list[SwitchReport] = []
    meters: list[MeterReport] = []
    """Only if they were asked for."""


class Polling(Protocol):
    """The collector, in this process or in its own."""

    restarts: int

    @property
    def pid(self) -> int | None:
        """None if it has no process of its own."""

    @property
    def latest(self) -> Report:
        """At most a second or so old, and without its meters."""

    async def with_meters(self) -> Report: ...
