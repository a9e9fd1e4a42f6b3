"""The daemon's state as Prometheus samples. Built afresh for each scrape, so nothing freezes."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from typing import TypeVar

from daemon.analyser.meter.judge import Assessment
from daemon.analyser.service import Analyser
from daemon.collector.report import LatestPoll, MeterReport, Polling, Report
from daemon.config.formulas import power_of
from daemon.config.schema import Config
from daemon.health.boundary import Attempt, Boundary
from daemon.health.components import Health
from daemon.monthly.supervisor import MonthlyJob
from daemon.occupancy.status import ZoneStatus
from daemon.site.clock import Clock
from daemon.site.measures import ELECTRICITY, MEASURES, measure_of
from daemon.store.books import Bookkeeper
from daemon.web.bills.metrics import add_bills
from daemon.web.common.scrape import Scrape
from daemon.web.incidents.metrics import add_alert
from daemon.web.meters.metrics import (
    add_assessments,
    add_demand,
    add_latest_polls,
    add_polling_of,
    info_line,
)
from daemon.web.processes import process_metrics
from daemon.web.waste.metrics import add_waste
from daemon.web.zones.metrics import add_zone

T = TypeVar("T")
_METERS_IN_A_LOT = 200
_VERSION = version("wattwarden")
_POLLS_UNTIL_STALE = 3
_SLOT_STALE_SECONDS = 2700


@dataclass(eq=False)
class DaemonMetrics:
    config: Config
    role: str
    health: Health
    clock: Clock
    polling: Polling | None
    analyser: Analyser | None = None
    monthly: MonthlyJob | None = None
    bookkeeper: Bookkeeper | None = None
    zones: Callable[[], list[ZoneStatus]] = list
    _boundary: Boundary = field(init=False)

    def __post_init__(self) -> None:
        self._boundary = self.health.boundary("metrics")

    async def text(self) -> bytes:
        report = None
        if self.polling:
            with self._part("polling"):
                report = await self.polling.with_meters()
        return await asyncio.to_thread(self._text, report)

    def _text(self, report: Report | None) -> bytes:
        scrape = Scrape()
        scrape.add("build_info", 1, _VERSION, self.role)
        if self.polling and report:
            scrape.add("polling_restarts_total", self.polling.restarts)
            with self._part("the collector"):
                self._collector(scrape, report)
        if self.analyser and self.bookkeeper:
            with self._part("the analyser"):
                self._analyser(scrape, self.analyser)
            books = self.bookkeeper.latest
            for incident in self.analyser.pipeline.snapshot.incidents:
                with self._part(f"incident {incident.id}"):
                    add_alert(scrape, books.with_figures(incident), self.config)
            with self._part("waste"):
                add_waste(scrape, books, self.config, self.analyser.pipeline.owns)
        if self.monthly:
            with self._part("bills"):
                add_bills(scrape, self.monthly)
        for part in self.health.statuses():  # last, to show this scrape's own failures
            scrape.add("component_up", not (part.problem or part.stalled), part.name)
            scrape.add("component_last_success_timestamp_seconds", part.last_success, part.name)
            scrape.add("component_failures_total", part.failures, part.name)
        return scrape.text(process_metrics(self.polling.pid if self.polling else None))

    @cached_property
    def _info_of_polled_meters(self) -> str:
        polled = (meter for meter in self.config.meters if meter.id not in self.config.unpolled)
        return "".join(info_line(meter, self.config.places[meter.id]) for meter in polled)

    def _collector(self, scrape: Scrape, report: Report) -> None:
        scrape.add_each("polls_total", report.polls)
        scrape.add("outbox_limit_bytes", self.config.collector.outbox_max_bytes)
        if totals := report.outbox:
            scrape.add("outbox_records", totals.records)
            scrape.add("outbox_bytes", totals.bytes)
            scrape.add("outbox_dropped_records_total", totals.dropped)
        for switch in report.switches:
            scrape.add("switch_up", switch.up, switch.id)
            scrape.add("switch_last_success_timestamp_seconds", switch.last_success, switch.id)
        scrape.add_lines("meter_info", self._info_of_polled_meters)
        polls: dict[str, LatestPoll] = {}
        for meters in _in_lots(report.meters):
            polls |= (fresh := self._fresh_polls(meters))
            with self._part(f"the latest polls, from {meters[0].id} on"):
                add_polling_of(scrape, meters, fresh)
                add_latest_polls(scrape, fresh)
        for formula, weights in self.config.formulas.items():
            if measure_of(self.config, formula).name == ELECTRICITY.name:
                watts = {m: polls[m].values.get("power_w") for m in weights if m in polls}
                scrape.add("meter_power_watts", power_of(weights, watts), formula)

    def _fresh_polls(self, meters: Sequence[MeterReport]) -> dict[str, LatestPoll]:
        now, next_tick = self.clock.now(), self.clock.next_tick
        interval = self.config.collector.poll_interval

        @cache
        def is_fresh(due: float) -> bool:
            for _ in range(_POLLS_UNTIL_STALE):
                due = next_tick(due, interval)
            return now < due

        return {
            m.id: m.latest
            for m in meters
            if m.latest
            and is_fresh(next_tick((m.last_success or 0) + (m.longest_quiet or 0), interval))
        }

    def _analyser(self, scrape: Scrape, analyser: Analyser) -> None:
        snapshot, now = analyser.pipeline.snapshot, analyser.clock.now()
        scrape.add("consumer_lag_records", analyser.lag)
        scrape.add("detector_failures_total", snapshot.detector_failures)
        for result in ("ok", "failed_poll", "duplicate", "rejected"):
            scrape.add("records_total", snapshot.records[result], result)
        assessments = snapshot.assessments.items()
        scrape.add_each("meter_learning", {m: not one or one.learning for m, one in assessments})
        by_measure: dict[str, list[tuple[str, Assessment]]] = defaultdict(list)
        for meter_id, latest in assessments:
            if latest and now - latest.end < _SLOT_STALE_SECONDS:
                by_measure[measure_of(self.config, meter_id).name].append((meter_id, latest))
        for measures, own in by_measure.items():
            for lot in _in_lots(own):
                with self._part(f"the latest slots, from {lot[0][0]} on"):
                    add_assessments(scrape, dict(lot), MEASURES[measures])
        for meter_id in filter(analyser.pipeline.owns, self.config.unpolled):
            listed = self.config.meters_by_id[meter_id]
            scrape.add_lines("meter_info", info_line(listed, self.config.places[meter_id]))
            latest = snapshot.assessments.get(meter_id)
            scrape.add(
                "meter_up_to_date_timestamp_seconds", latest.end if latest else None, meter_id
            )
        for meter_id, reason in snapshot.unjudged.items():
            if analyser.pipeline.owns(meter_id):
                scrape.add("meter_not_judged", 1, meter_id, reason)
        for meter_id, demand in snapshot.demand.items():
            if demand and analyser.pipeline.owns(meter_id):
                add_demand(scrape, meter_id, demand)
        scrape.add("weather_available", snapshot.has_weather)
        for status in self.zones():
            if analyser.pipeline.owns(status.zone):
                with self._part(f"zone {status.zone}"):
                    add_zone(scrape, status)
        for switch_id, (end, presence) in snapshot.ports.items():
            for port, probability in presence.items() if now - end < _SLOT_STALE_SECONDS else ():
                scrape.add("port_occupied_ratio", probability, switch_id, port)

    def _part(self, name: str) -> Attempt:
        """One that fails is missing from this scrape, and the rest are served."""
        return self._boundary.around(f"the metrics of {name}")


def _in_lots(meters: Sequence[T]) -> Iterator[Sequence[T]]:
    """Each metric goes over them again, which is quick while they fit the processor's cache."""
    return (meters[at : at + _METERS_IN_A_LOT] for at in range(0, len(meters), _METERS_IN_A_LOT))
