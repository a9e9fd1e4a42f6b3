"""Meters in metrics: the latest poll, and the latest judged slot."""

import math
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple, get_args

from connectors.meters.energy.register import Event
from connectors.meters.source import Ignored, Place
from daemon.analyser.meter.demand import DemandStatus
from daemon.analyser.meter.judge import Assessment
from daemon.collector.report import LatestPoll, MeterReport
from daemon.config.schema import MeterSettings
from daemon.site.measures import ELECTRICITY, Measure
from daemon.web.common.families import JOULES_PER_KWH, JOULES_PER_WH
from daemon.web.common.scrape import Scrape, series

_COUNTER_EVENTS = get_args(Event)
_REASONS_TO_IGNORE = get_args(Ignored)
_LIVE_VALUES = {
    "power_w": ("meter_power_watts",),
    "apparent_va": ("meter_apparent_power_voltamperes",),
    "power_factor": ("meter_power_factor_ratio",),
    "frequency_hz": ("meter_frequency_hertz",),
    "voltage_v": ("meter_voltage_volts", "all"),
    "current_a": ("meter_current_amperes", "all"),
    **{f"voltage_l{n}_v": ("meter_voltage_volts", f"L{n}") for n in (1, 2, 3)},
    **{f"current_l{n}_a": ("meter_current_amperes", f"L{n}") for n in (1, 2, 3)},
}


class _Series(NamedTuple):
    """Released dashboards add up the `meter_` series, so those stay electricity's alone."""

    rate: str
    total: str
    in_a_slot: tuple[str, ...]
    """Actual, expected, lower and upper."""
    size: float
    """Of one unit, in the base unit."""


_IN_WATTS = ("slot_power", "expected_power", "lower_bound", "upper_bound")
_OF_ELECTRICITY = tuple(f"meter_{name}_watts" for name in _IN_WATTS)
_BY_UNIT = {
    "kWh": _Series(
        "thermal_power_watts",
        "thermal_energy_joules_total",
        tuple(f"thermal_{name}_watts" for name in _IN_WATTS),
        JOULES_PER_KWH,
    ),
    "m3": _Series(
        "flow_cubic_meters_per_second",
        "flow_cubic_meters_total",
        tuple(f"flow_{name.removesuffix('_power')}_cubic_meters_per_second" for name in _IN_WATTS),
        1,
    ),
}


def info_line(meter: MeterSettings, place: Place) -> str:
    labels = meter.building or "", place.profile, place.gateway, meter.parent or "", meter.measures
    return f"{series('meter_info', meter.id, *labels)} 1.0\n"


def add_polling_of(scrape: Scrape, meters: Sequence[MeterReport], up: Container[str]) -> None:
    scrape.add_each("meter_last_success_timestamp_seconds", {m.id: m.last_success for m in meters})
    scrape.add_each("meter_up", {m.id: m.id in up for m in meters if m.has_been_polled})
    for event in _COUNTER_EVENTS:
        counts = {m.id: m.counter_events.get(event, 0) for m in meters}
        scrape.add_each("meter_register_events_total", counts, event)
    for reason in _REASONS_TO_IGNORE:
        counts = {m.id: m.ignored.get(reason, 0) for m in meters if m.ignored is not None}
        scrape.add_each("meter_ignored_messages_total", counts, reason)


def add_latest_polls(scrape: Scrape, polls: Mapping[str, LatestPoll]) -> None:
    for quantity, (name, *phase) in _LIVE_VALUES.items():
        scrape.add_each(
            name, {id_: poll.values.get(quantity) for id_, poll in polls.items()}, *phase
        )
    imported = {id_: poll.imported_wh for id_, poll in polls.items()}
    scrape.add_each("meter_energy_joules_total", imported, scale=JOULES_PER_WH)
    exported = {id_: poll.exported_wh for id_, poll in polls.items()}
    scrape.add_each("meter_export_energy_joules_total", exported, scale=JOULES_PER_WH)
    for meter_id, poll in polls.items():
        if poll.unit:
            own = _BY_UNIT[poll.unit]
            scrape.add(own.rate, poll.rate, meter_id, poll.measures, scale=own.size / 3600)
            scrape.add(own.total, poll.total, meter_id, poll.measures, scale=own.size)


def add_demand(scrape: Scrape, meter_id: str, demand: DemandStatus) -> None:
    month, shed_kw = demand
    scrape.add("demand_peak_watts", month.peak.kw if month.peak else None, meter_id, scale=1000)
    scrape.add("demand_limit_watts", month.limit_kw, meter_id, scale=1000)
    scrape.add("demand_shed_watts", math.ceil(shed_kw) if shed_kw else None, meter_id, scale=1000)


def add_assessments(scrape: Scrape, latest: Mapping[str, Assessment], measure: Measure) -> None:
    """Of meters that all measure the same."""
    scores: dict[str, dict[str, float]] = defaultdict(dict)
    for meter_id, assessment in latest.items():
        for detector, verdict in assessment.verdicts.items():
            scores[detector][meter_id] = verdict.score
    for detector, by_meter in scores.items():
        scrape.add_each("detector_score", by_meter, detector)
    expected = {id_: found for id_, one in latest.items() if (found := one.expectation)}
    figures: tuple[Mapping[str, float | None], ...] = (
        {id_: assessment.kw for id_, assessment in latest.items()},
        {id_: verdict.expected_kw for id_, verdict in expected.items()},
        {id_: verdict.lower_kw for id_, verdict in expected.items()},
        {id_: verdict.upper_kw for id_, verdict in expected.items()},
    )
    own = _BY_UNIT[measure.unit]
    names, labels = own.in_a_slot, [measure.name]
    if measure is ELECTRICITY:
        names, labels = _OF_ELECTRICITY, []
    for name, values in zip(names, figures, strict=True):
        scrape.add_each(name, values, *labels, scale=own.size / 3600)
