"""Like incidents that began together in many buildings are one event, which stands for them."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from statistics import median

from daemon.config.schema import Config
from daemon.incidents.incident import WASTEFUL, Incident, Severity, incident_id
from daemon.incidents.wording import describe_site_event
from daemon.site import Site
from detectors.contract import Kind

SITE = "site"
JUDGED_WITHIN_SECONDS = 6 * 3600
JudgedMeters = Callable[[float], Collection[str]]
"""Those that had a slot judged within `JUDGED_WITHIN_SECONDS` before this time."""

_RISE = Kind.HIGH_USE
_SORTS: dict[str, Kind] = {
    **dict.fromkeys((Kind.HIGH_USE, Kind.OUT_OF_HOURS, Kind.BASELOAD_RISE, Kind.SPIKE), _RISE),
    **{kind: kind for kind in (Kind.DROP, Kind.STUCK_METER, Kind.CYCLING, Kind.UNUSUAL_DAY)},
}
_LEAST_BUILDINGS = 3
_PAGES_THAT_ARE_SHARED = 2
_SAME_START_SECONDS = 6 * 3600
_JOINS_FOR_SECONDS = 24 * 3600
_OVER_AT_SHARE = 1 / 3
_FAR_WORSE = 4


def quorum(sort: Kind, buildings: int) -> int:
    """More than chance brings together. People leave things on at like hours, so rises often do."""
    share, deviations = (0.05, 1.4) if sort is _RISE else (0.02, 0.9)
    return max(_LEAST_BUILDINGS, math.ceil(share * buildings + deviations * math.sqrt(buildings)))


def buildings_by_meter(config: Config) -> dict[str, str]:
    """A main and its submeters are one building, unless they are named as several."""
    lines = {}
    for meter in config.meters:
        line = lines[meter.id] = [meter]
        while parent := line[-1].parent:
            line.append(config.meters_by_id[parent])
    named: dict[str, set[str]] = {}
    for line in lines.values():
        named.setdefault(line[-1].id, set()).update(m.building for m in line[:-1] if m.building)

    def building(meter_id: str) -> str:
        *below, main = lines[meter_id]
        if len(named[main.id] - {main.building}) < _LEAST_BUILDINGS:
            return main.id
        return next((m.id for m in reversed(below) if m.building), main.id)

    return {meter_id: building(meter_id) for meter_id in lines}


class SiteEvents:
    """One step's view. It changes the events that it is given, and `changed` has those."""

    def __init__(
        self,
        events: Iterable[Incident],
        incidents: Iterable[Incident],
        buildings: Mapping[str, str],
        judged: JudgedMeters,
        site: Site,
        now: float,
    ) -> None:
        self.by_id = {event.id: event for event in events}
        self.changed: dict[str, Incident] = {}
        self._incidents = [incident for incident in incidents if incident.kind in _SORTS]
        self._buildings, self._judged, self._site, self._now = buildings, judged, site, now
        self._is_over = {event.id: self._has_passed(event) for event in self.by_id.values()}
        self._usual_rises: dict[str, tuple[float, float]] = {}
        self._returned = {
            i.id
            for i in self._incidents
            if (event := self.by_id.get(i.merged_into or "")) and event.ended_at
        }

    def may_take(self, incident: Incident) -> bool:
        """Whether it is worth waiting for other buildings' incidents."""
        if incident.kind not in _SORTS:
            return False
        least = _PAGES_THAT_ARE_SHARED if incident.lost_supply else _LEAST_BUILDINGS
        return len(set(self._buildings.values())) >= least or self._size >= least

    def keeps(self, member: Incident) -> bool:
        return not self.is_passing(member) and self._covers(self._event_of(member), member)

    def is_passing(self, member: Incident) -> bool:
        """Its event is over, and it is probably about to clear too."""
        event = self._event_of(member)
        return not event.ended_at and self._is_over[event.id] and self._covers(event, member)

    def event_for(self, incident: Incident) -> Incident | None:
        """The one that it is part of, which is raised if need be."""
        if not (sort := _SORTS.get(incident.kind)):
            return None
        crowd = [other for other in self._incidents if self._together(incident, other)]
        apart = [i for i in crowd if not i.merged_into or i.merged_into in self.by_id]
        pages = [i for i in apart if i.severity is Severity.CRITICAL]
        shared_page = self._count(pages) >= _PAGES_THAT_ARE_SHARED
        many = self._count(apart) >= _PAGES_THAT_ARE_SHARED and (
            self._count(apart) >= quorum(sort, self._size)
            or self._count(i for i in pages if i.lost_supply) >= min(_LEAST_BUILDINGS, self._size)
        )
        for event in self.by_id.values():
            if _SORTS[event.kind] is sort and self._admits(event, incident, many):
                break
        else:
            if not many:
                return None
            event = self._new_event(incident, apart)
        outranks = incident.severity.rank > event.severity.rank
        if (outranks and not shared_page) or self._is_far_worse(incident, event, apart):
            return None
        if event.id in self._is_over and (many or event.ended_at):
            event.returned_at = int(self._now) if event.ended_at else event.returned_at
            event.ended_at = None
        self.by_id[event.id] = self.changed[event.id] = event
        self._is_over[event.id] = False
        event.severity = incident.severity if outranks else event.severity
        event.meters = sorted({*(event.meters or ()), *(other.subject for other in crowd)})
        return event

    def review(self) -> None:
        """Bring each event up to date with its members, once they have been placed."""
        for event in self.by_id.values():
            if event.ended_at:
                continue
            before = _state(event)
            if members := self._members(event):
                self._describe(event, members)
            if not members or event.closed_by_a_person:
                event.ended_at = max(self._site.slot_start(self._now), event.raised_at)
            if _state(event) != before:
                self.changed[event.id] = event

    @cached_property
    def _size(self) -> int:
        meters = {*self._judged(self._now), *(i.subject for i in self._incidents if not i.standing)}
        return len({self._buildings.get(meter, meter) for meter in meters})

    def _count(self, incidents: Iterable[Incident]) -> int:
        return len({self._buildings.get(i.subject, i.subject) for i in incidents})

    def _event_of(self, member: Incident) -> Incident:
        return self.by_id[member.merged_into or ""]

    def _members(self, event: Incident) -> list[Incident]:
        return [incident for incident in self._incidents if incident.merged_into == event.id]

    def _onset(self, incident: Incident) -> float:
        return self._now if incident.id in self._returned else incident.started_at

    def _together(self, one: Incident, other: Incident) -> bool:
        apart = abs(self._onset(one) - self._onset(other))
        return _SORTS[one.kind] is _SORTS[other.kind] and apart <= _SAME_START_SECONDS

    def _has_passed(self, event: Incident) -> bool:
        meters = set(event.meters or ())
        size = len({self._buildings.get(meter, meter) for meter in meters})
        going_on = self._count(
            i
            for i in self._incidents
            if i.merged_into == event.id
            or (
                i.subject in meters
                and _SORTS[i.kind] is _SORTS[event.kind]
                and i.started_at >= event.started_at
            )
        )
        enough = _LEAST_BUILDINGS if event.lost_supply else quorum(_SORTS[event.kind], size)
        return going_on <= 1 or (going_on <= _OVER_AT_SHARE * size and going_on < enough)

    def _admits(self, event: Incident, incident: Incident, many: bool) -> bool:
        if event.closed_by_a_person:
            return False
        if event.ended_at:  # it has come back, or been reopened
            return many and incident.merged_into == event.id
        since = self._onset(incident) - (event.returned_at or event.started_at)
        if not self._is_over[event.id] and -_SAME_START_SECONDS <= since <= _JOINS_FOR_SECONDS:
            return not _is_news_since_the_answer(incident, event)
        # Another day of the same heat wave. Each loss of supply is a page of its own.
        return many and not incident.lost_supply and not _is_news_since_the_answer(incident, event)

    def _covers(self, event: Incident, member: Incident) -> bool:
        if event.ended_at or member.severity.rank > event.severity.rank:
            return False
        if member.kind in WASTEFUL and _SORTS[event.kind] is not _RISE:
            return False
        return not _is_news_since_the_answer(member, event) and not self._is_far_worse(
            member, event, self._incidents
        )

    def _is_far_worse(
        self, incident: Incident, event: Incident, others: Sequence[Incident]
    ) -> bool:
        """Both for its size and in kW: that is a fault of its own, whatever the weather."""
        if incident.kind not in WASTEFUL:
            return False
        if event.id not in self._usual_rises:
            pool = self._members(event) if others is self._incidents else others
            rises = [self._rise(one) for one in pool if one.actual_kwh is not None]
            if len(rises) < _LEAST_BUILDINGS:
                return False
            self._usual_rises[event.id] = median(r[0] for r in rises), median(r[1] for r in rises)
        (share, kw), (usual_share, usual_kw) = self._rise(incident), self._usual_rises[event.id]
        return share > _FAR_WORSE * usual_share > 0 and kw > _FAR_WORSE * usual_kw

    def _rise(self, incident: Incident) -> tuple[float, float]:
        kwh, hours = incident.excess_kwh or 0, max(self._now - incident.started_at, 1) / 3600
        return kwh / max(incident.expected_kwh or 0, 1), kwh / hours

    def _new_event(self, founder: Incident, crowd: Sequence[Incident]) -> Incident:
        kind, now = _commonest_kind(crowd), self._site.slot_start(self._now)
        start = min(int(min(self._onset(incident), now)) for incident in crowd)
        family = f"{_SORTS[kind]} event {now}"
        while (key := incident_id(SITE, family, start)) in self.by_id:
            family += "+"
        return Incident(
            id=key,
            subject=SITE,
            kind=kind,
            alert_kind=kind,
            severity=Severity.WARNING,
            started_at=start,
            raised_at=max(now, founder.raised_at),
            currency=founder.currency,
            live=True,
            released=True,
        )

    def _describe(self, event: Incident, members: Sequence[Incident]) -> None:
        if event.kind == Kind.SPIKE and any(member.kind in WASTEFUL for member in members):
            event.kind = _commonest_kind(members)
        lasting = [member.standing_since for member in members if member.standing_since]
        if lasting and not event.standing_since:
            event.standing_since = max(min(lasting), event.raised_at)
        event.detectors = sorted({*event.detectors, *(d for i in members for d in i.detectors)})
        event.summary = describe_site_event(self._site, event)


def _commonest_kind(alike: Sequence[Incident]) -> str:
    """Waste comes before spikes, so that the event is on the books."""
    kinds = Counter(sorted(incident.kind for incident in alike))
    return max(kinds, key=lambda kind: (kind in WASTEFUL, kinds[kind]))


def _is_news_since_the_answer(incident: Incident, event: Incident) -> bool:
    """A page is not silenced by an answer that was given before there was one."""
    if not event.standing_decision or incident.severity is not Severity.CRITICAL:
        return False
    if event.severity is not Severity.CRITICAL:
        return incident.started_at >= (event.decided_at or 0)
    outgrown = incident.decision is not None and incident.standing_decision is None
    return outgrown or incident.started_at >= (event.decided_at or 0)


def _state(event: Incident) -> tuple[object, ...]:
    return event.kind, event.standing_since, event.detectors, event.summary, event.ended_at
