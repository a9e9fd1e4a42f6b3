"""The whole site's books: what stands, what was fixed, and the totals. Kept until they change."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import msgspec
import sqlalchemy as sa
from msgspec import Struct

from daemon.config.schema import Config
from daemon.incidents.grouping.books import FIGURES, ON_THE_BOOKS, is_fixed, is_waste, span, stands
from daemon.incidents.incident import Incident
from daemon.site.calendar import Site
from daemon.store.incidents import read_incidents
from daemon.store.overlaps import Overlaps
from daemon.store.schema import actions, incidents, slots

IS_ON_THE_BOOKS = incidents.c.kind.in_(sorted(map(str, ON_THE_BOOKS)))
_QUICK_SECONDS = 0.5
_REST_FOR_EACH_SECOND = 30
_Figures = tuple[Incident, Sequence[float | None]]
"""An amount in the incident's unit, its cost and its CO2."""


class Waste(Struct):
    kwh: float = 0
    cost: float = 0
    co2_kg: float = 0
    m3: float = 0
    """Of water. The cost is of both this and the energy."""


class Standing(Struct):
    count: int = 0
    unanswered: int = 0
    yearly_cost: float = 0
    so_far: Waste = msgspec.field(default_factory=Waste)


class Fixed(Struct):
    count: int = 0
    saved: Waste = msgspec.field(default_factory=Waste)


class Totals(Struct):
    standing: Standing = msgspec.field(default_factory=Standing)
    fixed: Fixed = msgspec.field(default_factory=Fixed)
    this_month: Waste = msgspec.field(default_factory=Waste)
    """All waste, whether or not it has lasted."""


@dataclass(frozen=True)
class Books:
    """Every figure has been counted once."""

    standing: Sequence[Incident] = ()
    """The dearest by the year come first."""
    fixed: Sequence[Incident] = ()
    """Those that have saved most come first."""
    totals: Totals = field(default_factory=Totals)
    covers: frozenset[str] = frozenset()
    """The ids of all that is open, standing, fixed or of this month."""
    recounted: Mapping[str, Incident] = field(default_factory=dict)
    """Those whose figures are not just what their own subject measured."""

    def with_figures(self, incident: Incident) -> Incident:
        """For a copy of an incident that it covers, which may be newer than the books."""
        if not (counted := self.recounted.get(incident.id)):
            return incident
        names: tuple[str, ...] = (*FIGURES, "actual_kwh", "expected_kwh")
        names += ("standing_since",) if incident.meters else ()
        return msgspec.structs.replace(incident, **{name: getattr(counted, name) for name in names})


class Bookkeeper:
    """Any thread may ask. Books that are slow to draw up are kept a while, or until an answer."""

    def __init__(self, config: Config, site: Site) -> None:
        self.latest = Books()
        """For a scrape, which must not wait for the store."""
        self._config, self._site, self._overlaps = config, site, Overlaps(config)
        self._lock = threading.Lock()
        self._drawn_up_from: Sequence[object] = ()
        self._last_answer: int | None = None
        self._rests_until: float | None = None

    def read(self, connection: sa.Connection, now: float) -> Books:
        answer = connection.scalar(sa.select(sa.func.max(actions.c.id)))
        month = self._site.midnight(self._site.civil(now).date().replace(day=1))
        now = self._site.slot_start(now)  # costs run to the end of the last slot
        c = incidents.c
        current = c.ended_at.is_(None) | (c.ended_at > month) | (c.standing_since > 0)
        if self._rests_until and answer == self._last_answer:
            busy = self._lock.locked()
            if busy or time.monotonic() < self._rests_until:
                return self.latest
        with self._lock:
            stated = dict(self._config.stated_measures)
            state = (now, answer, stated, *_fingerprint(connection, current))
            if state != self._drawn_up_from:
                began = time.thread_time()
                own = read_incidents(connection, IS_ON_THE_BOOKS, current)
                self.latest = self._draw_up(connection, own, month, now)
                self._drawn_up_from, self._last_answer = state, answer
                seconds = time.thread_time() - began
                rest = seconds * _REST_FOR_EACH_SECOND
                self._rests_until = time.monotonic() + rest if seconds > _QUICK_SECONDS else None
            return self.latest

    def count_once(
        self, connection: sa.Connection, own: Sequence[Incident], now: float
    ) -> list[Incident]:
        """Any incidents, with the figures that the books give them."""
        kept = self.latest if self._rests_until else Books()
        others = [incident for incident in own if incident.id not in kept.covers]
        counted = self._overlaps.count_once(connection, others, self._site.slot_start(now))
        by_id = {incident.id: incident for incident in counted}
        return [by_id.get(incident.id) or kept.with_figures(incident) for incident in own]

    def _draw_up(
        self, connection: sa.Connection, own: Sequence[Incident], month: int, now: int
    ) -> Books:
        counted = self._overlaps.count_once(connection, own, now)
        waste = list(filter(is_waste, counted))
        standing = sorted(filter(stands, waste), key=lambda i: -(i.yearly_cost or 0))
        fixed = sorted(filter(is_fixed, waste), key=lambda i: -(i.saved_cost or 0))
        totals = Totals(
            Standing(
                len(standing),
                sum(incident.standing_decision is None for incident in standing),
                round(sum(incident.yearly_cost or 0 for incident in standing), 2),
                self._added((i, (i.excess_kwh, i.cost, i.co2_kg)) for i in standing),
            ),
            Fixed(
                len(fixed),
                self._added((i, (i.saved_kwh, i.saved_cost, i.saved_co2_kg)) for i in fixed),
            ),
            self._added(_waste_since(month, waste, _ends_of_imports(connection), now)),
        )
        recounted = {new.id: new for new, old in zip(counted, own, strict=True) if new is not old}
        return Books(standing, fixed, totals, frozenset(i.id for i in own), recounted)

    def _added(self, rows: Iterable[_Figures]) -> Waste:
        totals = dict.fromkeys(Waste.__struct_fields__, 0.0)
        for incident, figures in rows:
            unit = incident.measure_in(self._config).unit
            for name, figure in zip((unit.lower(), "cost", "co2_kg"), figures, strict=True):
                totals[name] += figure or 0
        return Waste(**{name: round(total, 2) for name, total in totals.items()})


def _fingerprint(connection: sa.Connection, current: sa.ColumnElement[bool]) -> Sequence[object]:
    """It changes when the books do, and takes a small part of the time."""
    c = incidents.c
    figures = (c.cost, c.actual_kwh, c.yearly_cost, c.saved_kwh, c.saved_cost)
    times = (c.started_at, c.raised_at, c.ended_at, c.standing_since, c.returned_at)
    query = sa.select(
        sa.func.count(c.merged_into),
        *(sa.func.count().filter(flag) for flag in (c.live, c.accepted)),
        *map(sa.func.sum, (*figures, *times)),
    )
    return connection.execute(query.where(IS_ON_THE_BOOKS, current)).one()


def _ends_of_imports(connection: sa.Connection) -> dict[str, int | None]:
    """An open incident that no live reading has followed is costed only up to its last slot."""
    c = incidents.c
    newest = sa.select(slots.c.start + slots.c.seconds).where(slots.c.meter == c.subject)
    end = newest.order_by(slots.c.start.desc()).limit(1).scalar_subquery()
    return dict(connection.execute(sa.select(c.id, end).where(c.ended_at.is_(None), ~c.live)).all())


def _waste_since(
    since: int, waste: Iterable[Incident], ends: Mapping[str, int | None], now: int
) -> Iterator[_Figures]:
    """An incident that began earlier counts for its share of the time."""
    for one in waste:
        start, end = span(one.started_at, one.billed_until or one.ended_at or ends.get(one.id), now)
        share = max(end - max(start, since), 0) / (end - start)
        yield one, [share * (figure or 0) for figure in (one.excess_kwh, one.cost, one.co2_kg)]
