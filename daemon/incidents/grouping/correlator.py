"""One fault seen by several meters is one incident: a gateway, a main, or an event on the site.

An incident that could belong with another is held for two polls, so that the others can arrive.
Then it is released to stand on its own, or merged. A released incident is never taken back,
but for a ticket that grows into a page as the whole site loses its supply.
"""

from collections.abc import Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from daemon.config.schema import Config
from daemon.incidents.grouping.quorum import buildings_by_meter
from daemon.incidents.grouping.site_events import SITE, JudgedMeters, SiteEvents
from daemon.incidents.incident import (
    DEMAND_PEAK,
    MONTHLY_KINDS,
    NO_DATA,
    NOT_JUDGED,
    WASTEFUL,
    Incident,
    Severity,
    incident_id,
)
from daemon.incidents.wording import describe_outage
from daemon.site.calendar import Site
from daemon.site.daylight import daylight_if_it_sleeps
from daemon.site.measures import measure_of
from detectors.contract import Kind
from detectors.history import DAY_SECONDS

_SILENT_SHARE_TO_RAISE, _SILENT_SHARE_TO_HOLD = 0.8, 0.5
_EXPLAINED_SHARE_TO_MERGE, _EXPLAINED_SHARE_TO_HOLD = 0.5, 0.25
_POLLS_TO_COME_BACK = 8
_SECONDS_FOR_A_MAIN_TO_CLEAR = 2 * 3600
_GOING_ON_SHARE = 0.4
_SAME_START_SECONDS = 6 * 3600


class _Hold(NamedTuple):
    since: float
    until: float
    excess_kwh: float
    clearing: bool
    """Its leader has cleared, and it is probably about to."""


class Correlator:
    def __init__(self, config: Config, site: Site) -> None:
        self._site, self._measure_of = site, partial(measure_of, config)
        self._meters, self._ancestors = config.meters_by_id, config.meters_around
        self._places, self._poll_seconds = config.places, config.collector.poll_interval
        self._longest_quiet = config.longest_quiet
        self._held: dict[str, _Hold] = {}
        self._paged_at: dict[str, float] = {}
        self._event_ids: Container[str] = ()
        gateways = {
            name: {meter.id for meter in meters}
            for name, meters in config.meters_by_gateway.items()
        }
        whole_site = {SITE: set(self._meters) - config.unpolled} if len(gateways) > 1 else {}
        self._groups = whole_site | {name: ids for name, ids in gateways.items() if len(ids) > 1}
        self._parents = {outer for meter in self._meters for outer in self._ancestors(meter)}
        self._buildings = buildings_by_meter(config)
        self._daylight = {
            m.id: daylight for m in config.meters if (daylight := daylight_if_it_sleeps(m, config))
        }

    def step(
        self, active: Sequence[Incident], now: float, judged: JudgedMeters | None = None
    ) -> list[Incident]:
        """Take the open, live incidents, and any site events that they are merged into.

        Returns those that it has made or changed. Without `judged`, every listed meter counts.
        """
        notifying = {
            i.id: i
            for i in active
            if i.severity is not Severity.INFO
            and i.kind not in (*MONTHLY_KINDS, DEMAND_PEAK)
            and (i.kind == NO_DATA or not i.closed)
            and not i.meters
        }
        judged = judged or (lambda _: self._meters)
        known = (incident for incident in active if incident.meters)
        events = SiteEvents(
            known, notifying.values(), self._buildings, judged, self._site, now, self._measure_of
        )
        self._event_ids = events.by_id
        silent = {i.subject: i for i in notifying.values() if _is_silence(i) and not is_outage(i)}
        changed = list(self._end_outages(notifying, silent, now))
        waiting = [
            i
            for i in notifying.values()
            if i.page_is_held or not (i.released or self._stays_merged(i, notifying, events, now))
        ]
        self._held = {i.id: self._hold(i, events, now, self._held.get(i.id)) for i in waiting}

        undecided = {incident.id for incident in waiting}
        for incident in sorted(waiting, key=self._deepest_first):
            if now < self._held[incident.id].until:
                continue
            hold = self._held.pop(incident.id)
            if hold.clearing and _is_only_clearing(incident, hold, now):
                self._held[incident.id] = self._hold(incident, events, now)
                continue
            if _is_silence(incident):
                leader = self._outage_for(incident, notifying, silent, undecided, now)
            elif incident.released:
                leader = events.event_for(incident)
            else:
                leader = self._same_fault(incident, list(notifying.values()), now)
                leader = leader or events.event_for(incident)
            self._place(incident, leader, events, now)
            changed += [incident, leader] if leader else [incident]
        self._paged_at = events.review(self._paged_at)
        return list(({incident.id: incident for incident in changed} | events.changed).values())

    @property
    def longest_first_hold(self) -> float:
        return 2 * self._poll_seconds + 2

    def _deepest_first(self, incident: Incident) -> tuple[int, str, str]:
        return -len(list(self._ancestors(incident.subject))), incident.subject, incident.id

    def _place(
        self, incident: Incident, leader: Incident | None, events: SiteEvents, now: float
    ) -> None:
        if not leader:
            if incident.merged_into in events.by_id and not incident.released_as:
                incident.released_at = max(self._site.slot_start(now), incident.raised_at)
            incident.released_as = incident.severity
        incident.merged_into, incident.released = leader.id if leader else None, not leader

    def _hold(
        self, incident: Incident, events: SiteEvents, now: float, earlier: _Hold | None = None
    ) -> _Hold:
        if incident.merged_into in events.by_id:
            clearing = events.is_passing(incident)
        else:
            clearing = incident.merged_into is not None
        if earlier and earlier.clearing == clearing:
            return earlier
        if clearing:
            seconds = self._seconds_to_clear(incident)
        else:
            related = self._is_related(incident) or events.may_take(incident)
            seconds = self.longest_first_hold if related else 0
        return _Hold(now, now + seconds, incident.excess_kwh or 0, clearing)

    def _seconds_to_clear(self, incident: Incident) -> float:
        if incident.kind == NO_DATA:
            quiet = self._longest_quiet(incident.subject) or 0
            return quiet + _POLLS_TO_COME_BACK * self._poll_seconds
        slow = incident.standing and incident.severity is not Severity.CRITICAL
        return DAY_SECONDS if slow else _SECONDS_FOR_A_MAIN_TO_CLEAR

    def _is_related(self, incident: Incident) -> bool:
        meter = self._meters.get(incident.subject)
        if incident.kind == NO_DATA:
            return bool(meter and self._groups)
        fed = incident.lost_supply and bool(meter and meter.parent)
        return not incident.released and (fed or incident.subject in self._parents)

    def _stays_merged(
        self, incident: Incident, notifying: dict[str, Incident], events: SiteEvents, now: float
    ) -> bool:
        if incident.merged_into in events.by_id:
            return events.keeps(incident)
        leader = notifying.get(incident.merged_into or "")
        if leader and _outranks(incident, leader):
            incident.merged_into = None
            return False
        if leader and incident.subject in self._ancestors(leader.subject):
            submeters = self._submeter_incidents(incident, list(notifying.values()))
            if not _explains(submeters, incident, _EXPLAINED_SHARE_TO_HOLD, now):
                incident.merged_into = None  # the main has more wrong with it than the submeter
                return False
        return leader is not None

    def _end_outages(
        self, notifying: dict[str, Incident], silent: dict[str, Incident], now: float
    ) -> Iterator[Incident]:
        for outage in list(filter(is_outage, notifying.values())):
            members = self._awake(self._groups.get(outage.subject, set()), silent, now)
            if len(members & silent.keys()) <= _SILENT_SHARE_TO_HOLD * len(members):
                outage.ended_at = int(now)
                yield notifying.pop(outage.id)

    def _outage_for(
        self,
        incident: Incident,
        notifying: dict[str, Incident],
        silent: dict[str, Incident],
        undecided: set[str],
        now: float,
    ) -> Incident | None:
        groups = {name: ids for name, ids in self._groups.items() if incident.subject in ids}
        for outage in notifying.values():
            if outage.subject in groups and is_outage(outage):
                return outage
        for name, members in groups.items():
            down = [silent[meter] for meter in members & silent.keys()]
            new = [one for one in down if one.id in undecided]
            places = {self._places[i.subject].gateway for i in new}
            several = len(places if name == SITE else new) > 1
            awake = self._awake(members, silent, now) if several else members
            if several and len(down) >= _SILENT_SHARE_TO_RAISE * len(awake):
                start = min(one.started_at for one in new)
                place = None if name == SITE else self._places[incident.subject]
                outage = Incident(
                    id=incident_id(name, "outage", int(now)),
                    subject=name,
                    kind=NO_DATA,
                    alert_kind=NO_DATA,
                    severity=Severity.CRITICAL,
                    started_at=start,
                    raised_at=int(now),
                    summary=describe_outage(self._site, place, len(down), start),
                    live=True,
                    released=True,
                )
                return notifying.setdefault(outage.id, outage)
        return None

    def _awake(self, members: set[str], silent: dict[str, Incident], now: float) -> set[str]:
        """A sleeping meter says nothing about its gateway, either way."""
        may_sleep = (members & self._daylight.keys()) - silent.keys()
        return members - {meter for meter in may_sleep if self._daylight[meter].is_night(now)}

    def _same_fault(
        self, incident: Incident, others: list[Incident], now: float
    ) -> Incident | None:
        if incident.subject not in self._parents and not any(self._ancestors(incident.subject)):
            return None
        if incident.lost_supply:  # the supply was lost at the highest meter that shows it
            dark = {other.subject: other for other in others if other.lost_supply}
            upstream = [dark[m] for m in self._ancestors(incident.subject) if m in dark]
            same = [main for main in upstream if _began_together(main, incident)]
            if same or not any(
                one.released for one in self._submeter_incidents(incident, [*dark.values()])
            ):
                return same[-1] if same else None
        submeters = self._submeter_incidents(incident, others)
        if _explains(submeters, incident, _EXPLAINED_SHARE_TO_MERGE, now):
            largest = max(submeters, key=lambda one: abs(_excess_kw(one, now)))
            if not _outranks(incident, largest):
                return largest
            incident.submeter = largest.subject
        above = set(self._ancestors(incident.subject))
        for main in others:
            if (
                main.released
                and main.subject in above
                and _alike(main, incident)
                and not _outranks(incident, main)
                and _explains([incident], main, _EXPLAINED_SHARE_TO_MERGE, now)
            ):
                main.submeter = main.submeter or incident.subject
                return main
        return None

    def _submeter_incidents(self, main: Incident, others: list[Incident]) -> list[Incident]:
        if main.subject not in self._parents:
            return []
        return [
            other
            for other in others
            if (not other.merged_into or other.merged_into in self._event_ids)
            and main.subject in self._ancestors(other.subject)
            and _alike(main, other)
        ]


def is_outage(incident: Incident) -> bool:
    """Of a gateway or the whole site, and so the correlator's own."""
    subject, raised_at = incident.subject, incident.raised_at
    return incident.kind == NO_DATA and incident.id == incident_id(subject, "outage", raised_at)


def _is_silence(incident: Incident) -> bool:
    return incident.kind == NO_DATA and NOT_JUDGED not in incident.categories


def _is_only_clearing(incident: Incident, hold: _Hold, now: float) -> bool:
    """It can take days to be sure that waste has ended, and longer on a main than on a submeter."""
    if incident.kind not in WASTEFUL:
        return False
    lately_kw = ((incident.excess_kwh or 0) - hold.excess_kwh) * 3600 / max(now - hold.since, 1)
    return lately_kw < _GOING_ON_SHARE * _excess_kw(incident, now)


def _outranks(incident: Incident, leader: Incident) -> bool:
    """Merging must never turn a page into a ticket."""
    return incident.severity.rank > leader.severity.rank


def _alike(one: Incident, other: Incident) -> bool:
    """A silent or stuck meter is a fault of that meter alone."""
    if {one.kind, other.kind} & {NO_DATA, Kind.STUCK_METER}:
        return False
    if not _began_together(one, other):
        return False
    if Kind.CYCLING in (one.kind, other.kind):
        return one.kind == other.kind
    return (one.kind == Kind.DROP) == (other.kind == Kind.DROP)


def _began_together(one: Incident, other: Incident) -> bool:
    """A fault that took long to find has a vague start. None began after it was answered."""
    first, last = sorted((one, other), key=lambda incident: incident.started_at)
    if first.standing_decision and (first.decided_at or 0) <= last.started_at:
        return False
    vague = max(incident.raised_at - incident.started_at for incident in (one, other)) / 2
    return last.started_at - first.started_at <= _SAME_START_SECONDS + vague


def _explains(submeters: list[Incident], main: Incident, share: float, now: float) -> bool:
    explained = abs(sum(_excess_kw(one, now) for one in submeters))
    return bool(submeters) and (
        main.kind == Kind.CYCLING or explained >= share * abs(_excess_kw(main, now))
    )


def _excess_kw(incident: Incident, now: float) -> float:
    return (incident.excess_kwh or 0) * 3600 / max(now - incident.started_at, 1)
