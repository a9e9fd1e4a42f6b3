"""Counting each wasted kWh once, where one meter or bill measures what another does too.

A meter's own incidents never share a kWh. Between subjects, the innermost keeps what it saw, and
each one around it keeps the rest. A yearly cost and a saving are about how things ended up, so
they are shared only between incidents that are both open, or that ended together.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import msgspec

from daemon.config.schema import Config
from daemon.incidents.incident import BILL_SURGE, LIGHTS_LEFT_ON, WASTEFUL, Incident
from daemon.site.measures import measure_of
from detectors.history import DAY_SECONDS

ON_THE_BOOKS = frozenset({*WASTEFUL, BILL_SURGE})
_KWH = "excess_kwh"
_BY_THE_KWH = ("cost", "co2_kg")
_SAVINGS = ("saved_kwh", "saved_cost", "saved_co2_kg")
_OUTCOMES = ("yearly_cost", *_SAVINGS)
FIGURES = ("share", *_BY_THE_KWH, *_OUTCOMES)
"""The fields that `count_once` may change."""
_LATENESS = 1.25
"""Meters notice and clear a fault at different times, which must not leave a sliver behind."""
_TOGETHER_SECONDS = 14 * DAY_SECONDS
_STANDING_TOGETHER_SECONDS = 56 * DAY_SECONDS


def is_waste(incident: Incident) -> bool:
    """Whether it is added to totals, once `count_once` has been over it."""
    return (
        incident.kind in ON_THE_BOOKS
        and not incident.merged_into
        and not incident.accepted
        and not incident.closed_by_a_person
    )


def stands(incident: Incident) -> bool:
    """Whether it lasts, and has been neither fixed nor set aside. An open bill surge does."""
    lasts = incident.standing or (incident.kind == BILL_SURGE and incident.ended_at is None)
    return lasts and not _set_aside_or_merged(incident)


def is_fixed(incident: Incident) -> bool:
    ended = incident.standing_since is not None and incident.ended_at is not None
    return ended and not _set_aside_or_merged(incident)


def _set_aside_or_merged(incident: Incident) -> bool:
    return incident.accepted or incident.closed_by_a_person or bool(incident.merged_into)


def span(started_at: int, until: int | None, now: float) -> tuple[float, float]:
    return started_at, max(until or now, started_at + 1)


@dataclass(slots=True, eq=False)
class _Entry:
    incident: Incident
    start: float
    end: float
    around: list[str]
    """The other meters that its energy passes through, nearest first."""
    left: dict[str, float]
    """Of each figure, what no other incident has been given."""


def count_once(incidents: Sequence[Incident], config: Config, now: float) -> list[Incident]:
    """The same incidents in the same order, with figures that can be added up.

    One that is merged keeps its own figures, which are not to be added: its leader has them.
    """
    events = {incident.id for incident in incidents if incident.meters}
    apart = [on_its_own(i) if i.merged_into in events else i for i in incidents]
    counted = count_overlaps_once(apart, config, now)
    members = defaultdict(list)
    for own, incident in zip(incidents, counted, strict=True):
        members[own.merged_into].append(incident)
    return [
        own if own.merged_into else add_up(own, members[own.id], config) if own.meters else new
        for own, new in zip(incidents, counted, strict=True)
    ]


def on_its_own(member: Incident) -> Incident:
    return msgspec.structs.replace(member, merged_into=None)


def add_up(event: Incident, members: Sequence[Incident], config: Config) -> Incident:
    """A site event with its members' figures, which have each been counted `on_its_own`."""
    subjects = {member.subject for member in members}

    def counts(member: Incident) -> bool:
        if member.closed and not event.closed:
            return False
        if event.kind in WASTEFUL:
            return member.kind in WASTEFUL
        return subjects.isdisjoint(config.meters_around(member.subject))

    def total(name: str, among: Iterable[Incident]) -> float | None:
        figures = [figure for one in among if (figure := getattr(one, name)) is not None]
        return sum(figures) if figures else None

    measured = [member for member in members if counts(member) and member.excess_kwh is not None]
    going_on = [member for member in measured if event.ended_at or not member.ended_at]
    expected, excess = total("expected_kwh", measured), total(_KWH, measured)
    return msgspec.structs.replace(
        event,
        standing_since=event.standing_since if any(i.standing_since for i in members) else None,
        expected_kwh=expected,
        actual_kwh=None if expected is None else expected + (excess or 0),
        yearly_cost=total("yearly_cost", going_on),
        **{name: total(name, measured) for name in (*_BY_THE_KWH, *_SAVINGS)},
    )


def count_overlaps_once(
    incidents: Sequence[Incident], config: Config, now: float
) -> list[Incident]:
    """`count_once` but for site events."""
    entries = {entry.incident.id: entry for entry in _entries(incidents, config, now)}
    on_meter, on_bill, lit_through = defaultdict(list), defaultdict(list), defaultdict(list)
    for entry in entries.values():
        incident = entry.incident
        if incident.kind == BILL_SURGE:
            named = config.bills.meters_of(incident.subject)
            for name in {*named, incident.subject, incident.building or incident.subject}:
                on_bill[name, incident.fuel].append(entry)
        elif incident.kind != LIGHTS_LEFT_ON:
            on_meter[incident.subject].append(entry)
        elif entry.around:
            lit_through[entry.around[0]].append(entry)

    for zones in lit_through.values():
        _share_a_lighting_meter(zones)

    metered = (entry for entry in entries.values() if entry.incident.kind != BILL_SURGE)
    for entry in sorted(metered, key=lambda one: (-len(one.around), one.start, one.incident.id)):
        for meter in entry.around:
            _take_out(entry, on_meter.get(meter, ()))
        if on_bill:
            names = _names_on_bills(entry, config)
            fuel = measure_of(config, entry.incident.subject).name
            _take_out(entry, {bill for name in names for bill in on_bill.get((name, fuel), ())})

    for _, entry in sorted(entries.items()):
        if entry.incident.merged_into and (leader := _leader(entry, entries)):
            for name in entry.left.keys() & leader.left.keys():
                if name == _KWH or _in_step(entry.incident, leader.incident):
                    leader.left[name] += entry.left[name]
    return [
        _with_what_is_left(entries[i.id]) if i.id in entries and not i.merged_into else i
        for i in incidents
    ]


def _entries(incidents: Iterable[Incident], config: Config, now: float) -> Iterator[_Entry]:
    lit_by = {zone.id: zone.lighting_meter for zone in config.zones}

    for one in incidents:
        if one.kind not in ON_THE_BOOKS or (one.excess_kwh or 0) <= 0:
            continue
        if one.kind == LIGHTS_LEFT_ON:
            meter = lit_by.get(one.subject)
            around = [meter, *config.meters_around(meter)] if meter else []
        else:
            around = [] if one.kind == BILL_SURGE else list(config.meters_around(one.subject))
        figures = ((name, getattr(one, name)) for name in (_KWH, *_OUTCOMES))
        left = {name: figure for name, figure in figures if figure is not None and figure >= 0}
        yield _Entry(
            one, *span(one.started_at, one.billed_until or one.ended_at, now), around, left
        )


def _share_a_lighting_meter(zones: Iterable[_Entry]) -> None:
    """Each zone is charged with the meter's whole load, so the first to be raised keeps it."""
    going_on: list[_Entry] = []
    for entry in sorted(zones, key=lambda one: (one.start, one.incident.id)):
        going_on = [earlier for earlier in going_on if earlier.end > entry.start]
        for earlier in going_on:
            if earlier.incident.subject != entry.incident.subject:
                _take_out(earlier, [entry])
        going_on.append(entry)


def _names_on_bills(entry: _Entry, config: Config) -> set[str]:
    """An account pays for a meter if it names it, or has its id or its building's name."""
    own = [] if entry.incident.kind == LIGHTS_LEFT_ON else [entry.incident.subject]
    meters = {*own, *entry.around}
    listed = (config.meters_by_id.get(meter) for meter in meters)
    return meters | {meter.building for meter in listed if meter and meter.building}


def _take_out(inner: _Entry, others: Iterable[_Entry]) -> None:
    """Of several that were open at once, the one that began nearest to it is the same fault."""

    def distance(one: _Entry) -> tuple[bool, float, str]:
        merged = _merged(inner.incident, one.incident)
        return not merged, abs(one.start - inner.start), one.incident.id

    unplaced = dict(inner.left)
    for outer in sorted((one for one in others if _measures(one, inner)), key=distance):
        of_kwh, of_outcomes = _shares_within(inner, outer)
        for name in inner.left.keys() & outer.left.keys():
            share = of_kwh if name == _KWH else of_outcomes
            taken = min(share * inner.left[name], unplaced[name], outer.left[name])
            outer.left[name] -= taken
            unplaced[name] -= taken


def _measures(outer: _Entry, inner: _Entry) -> bool:
    """Waste that was there long before the outer fault is in what that fault is compared with."""
    if outer.start >= inner.end or inner.start >= outer.end:
        return False
    if outer.incident.kind == BILL_SURGE or _merged(inner.incident, outer.incident):
        return True
    if inner.incident.pattern in ("creep", "recurring"):  # these go on being news to a meter
        return True
    # The start of standing waste is an estimate, and two meters can put it weeks apart.
    lasting = outer.incident.standing_since is not None
    return outer.start - inner.start <= (
        _STANDING_TOGETHER_SECONDS if lasting else _TOGETHER_SECONDS
    )


def _shares_within(inner: _Entry, outer: _Entry) -> tuple[float, float]:
    """How much of the inner's energy the outer's includes, and how much of its outcomes."""
    overlap = min(inner.end, outer.end) - max(inner.start, outer.start)
    if outer.incident.kind != BILL_SURGE:
        overlap *= _LATENESS
    of_inner, of_outer = (min(overlap / (one.end - one.start), 1) for one in (inner, outer))
    merged = _merged(inner.incident, outer.incident)
    # A recurring fault is not spread evenly: the outer incident is one of the times that it came.
    of_kwh = 1 if merged and inner.incident.pattern == "recurring" else of_inner
    if not _in_step(inner.incident, outer.incident):
        return of_kwh, 0
    if merged:
        return of_kwh, 1
    # A fault of a few hours has hardly moved the yearly cost of one that has stood for months.
    return of_kwh, of_outer if inner.incident.standing_since is None else max(of_inner, of_outer)


def _merged(one: Incident, other: Incident) -> bool:
    return one.merged_into == other.id or other.merged_into == one.id


def _in_step(one: Incident, other: Incident) -> bool:
    if one.ended_at is None or other.ended_at is None:
        return one.ended_at == other.ended_at
    return abs(one.ended_at - other.ended_at) <= _TOGETHER_SECONDS


def _leader(entry: _Entry, entries: Mapping[str, _Entry]) -> _Entry | None:
    """None too if the meters are no longer related, when nothing was taken out of either."""
    seen = set()
    while key := entry.incident.merged_into:
        if key in seen or not (leader := entries.get(key)):
            return None
        own, other = entry.incident.subject, leader.incident.subject
        if own != other and own not in leader.around and other not in entry.around:
            return None
        seen.add(key)
        entry = leader
    return entry


def _with_what_is_left(entry: _Entry) -> Incident:
    incident, changes = entry.incident, dict(entry.left)
    if all(figure == getattr(incident, name) for name, figure in changes.items()):
        return incident
    share = changes.pop(_KWH) / (incident.excess_kwh or 1)
    for name in _BY_THE_KWH:
        if (figure := getattr(incident, name)) is not None:
            changes[name] = figure * share
    return msgspec.structs.replace(incident, share=incident.share * share, **changes)
