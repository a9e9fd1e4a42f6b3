"""Finding the stored incidents that may share energy with others, so that it is counted once."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from daemon.config.schema import Config
from daemon.incidents.grouping.books import (
    ON_THE_BOOKS,
    add_up,
    count_overlaps_once,
    on_its_own,
    span,
)
from daemon.incidents.incident import BILL_SURGE, WASTEFUL, Incident
from daemon.site.measures import metered
from daemon.store.incidents import members_of, read_incidents
from daemon.store.schema import incidents

_KEYS_AT_A_TIME = 1000
_ON_METERS = incidents.c.kind.in_(sorted(map(str, WASTEFUL)))


class _Stretch(NamedTuple):
    start: float
    end: float
    id: str
    outer: bool
    """Its subject measures others too."""


class Overlaps:
    """Only mains, bills and leaders can change, so most incidents need nothing more to be read."""

    def __init__(self, config: Config) -> None:
        self._config = config
        within = [(m, outer) for m in config.meters_by_id for outer in config.meters_around(m)]
        within += [(zone.id, zone.lighting_meter) for zone in config.zones if zone.lighting_meter]
        self._within = within
        zones_on = Counter(zone.lighting_meter for zone in config.zones if zone.lighting_meter)
        sharing = (
            z.id for z in config.zones if z.lighting_meter and zones_on[z.lighting_meter] > 1
        )
        self._outer = {*(meter for _, meter in within), *sharing}

    def count_once(
        self, connection: sa.Connection, wanted: Sequence[Incident], now: float
    ) -> list[Incident]:
        """With the figures that they would have if every stored incident were counted too."""
        counted = {
            i.id: i for i in self._count(connection, [i for i in wanted if not i.meters], now)
        }
        for event in (incident for incident in wanted if incident.meters):
            members = [on_its_own(member) for member in members_of(connection, event)]
            counted[event.id] = add_up(event, self._count(connection, members, now), self._config)
        return [counted[incident.id] for incident in wanted]

    def _count(
        self, connection: sa.Connection, wanted: Sequence[Incident], now: float
    ) -> list[Incident]:
        changing = self._may_change(connection, wanted)
        if not changing:
            return list(wanted)
        keys = set(self._sharing_with(connection, changing, now))
        sharing = [incident for incident in wanted if incident.id in keys]
        for some in in_batches(keys - {incident.id for incident in sharing}):
            sharing += read_incidents(connection, incidents.c.id.in_(some))
        counted = {i.id: i for i in count_overlaps_once(sharing, self._config, now)}
        return [counted.get(incident.id, incident) for incident in wanted]

    def _may_change(self, connection: sa.Connection, wanted: Sequence[Incident]) -> list[Incident]:
        waste = [i for i in wanted if i.kind in ON_THE_BOOKS and not i.merged_into]
        leaders: set[str] = set()
        if waste and self._within:
            merged = incidents.c.merged_into
            query = sa.select(merged).where(_ON_METERS, merged.is_not(None))
            leaders = set(connection.scalars(query))
        fuels = metered(self._config)
        return [i for i in waste if i.subject in self._outer or i.id in leaders or i.fuel in fuels]

    def _sharing_with(
        self, connection: sa.Connection, changing: Sequence[Incident], now: float
    ) -> Iterator[str]:
        c = incidents.c
        query = sa.select(c.id, c.subject, c.building, c.started_at, c.billed_until, c.ended_at)
        is_metered = c.fuel.in_(metered(self._config))
        bills = connection.execute(query.where(c.kind == BILL_SURGE, is_metered)).all()
        links = self._within + [(bill.subject, bill.building or bill.subject) for bill in bills]
        named = self._config.bills.meters_of
        links += [(bill.subject, meter) for bill in bills for meter in named(bill.subject)]
        billed = {name for bill in bills for name in (bill.subject, bill.building)}
        links += [
            (meter.id, meter.building)
            for meter in self._config.meters
            if meter.building and meter.building in billed
        ]
        family_of = _families([*links, *((i.subject, i.subject) for i in changing)])
        stretches: dict[str, list[_Stretch]] = {family_of[i.subject]: [] for i in changing}
        for key, subject, _, start, until, end in bills:
            if (family := family_of[subject]) in stretches:
                stretches[family].append(_Stretch(*span(start, until or end, now), key, True))
        query = sa.select(c.id, c.subject, c.started_at, c.ended_at).where(_ON_METERS)
        for some in in_batches([name for name, one in family_of.items() if one in stretches]):
            for key, subject, start, end in connection.execute(query.where(c.subject.in_(some))):
                stretch = _Stretch(*span(start, end, now), key, subject in self._outer)
                stretches[family_of[subject]].append(stretch)
        keys = {incident.id for incident in changing}
        for own in stretches.values():
            for run in _runs(_touching_an_outer(own)):
                if any(stretch.id in keys for stretch in run):
                    yield from (stretch.id for stretch in run)


def in_batches(keys: Collection[str]) -> Iterator[list[str]]:
    """A query takes only so many values."""
    listed = list(keys)
    for first in range(0, len(listed), _KEYS_AT_A_TIME):
        yield listed[first : first + _KEYS_AT_A_TIME]


def _families(links: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each name, one name that stands for all those that it is linked to."""
    # Importing scipy's DisjointSet would cost the daemon 6 MB and 0.2 s.
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    family_of: dict[str, str] = {}
    for first in neighbours:
        waiting = [first]
        while waiting:
            if (name := waiting.pop()) not in family_of:
                family_of[name] = first
                waiting += neighbours[name]
    return family_of


def _touching_an_outer(stretches: Sequence[_Stretch]) -> Iterator[_Stretch]:
    runs = list(_runs(stretch for stretch in stretches if stretch.outer))
    ends = [max(stretch.end for stretch in run) for run in runs]
    for stretch in stretches:
        after = bisect_right(ends, stretch.start)
        if after < len(runs) and runs[after][0].start < stretch.end:
            yield stretch


def _runs(stretches: Iterable[_Stretch]) -> Iterator[list[_Stretch]]:
    """Groups that overlap each other in a chain, in order of time."""
    run: list[_Stretch] = []
    end = 0.0
    for stretch in sorted(stretches):
        if run and stretch.start >= end:
            yield run
            run = []
        run.append(stretch)
        end = max(end, stretch.end)
    if run:
        yield run
