"""Stored incidents, and which of them still have to be published."""

import uuid
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import msgspec
import sqlalchemy as sa

from daemon.incidents.incident import (
    GROUPING_FIELDS,
    LIGHTS_LEFT_ON,
    MONTHLY_KINDS,
    NO_DATA,
    Incident,
    Severity,
)
from daemon.store.database import upsert
from daemon.store.schema import HELD, actions, incidents, states

_STORED = tuple(name for name in Incident.__struct_fields__ if name in incidents.c)
IS_MONTHLY = incidents.c.kind.in_(MONTHLY_KINDS) & incidents.c.pattern.is_(None)
_FIELDS = [incidents.c[name] for name in _STORED]
IS_SITE_EVENT = incidents.c.meters.is_not(None)
_IS_HELD = states.c.subject == HELD
_NOT_ENDED = sa.select(incidents.c.id).where(incidents.c.ended_at.is_(None)).correlate(None)
IS_CURRENT = incidents.c.id.in_(_NOT_ENDED.union_all(sa.select(states.c.part).where(_IS_HELD)))
"""It goes on, or was over by the time that its file came and is still being told."""
_OTHERS_COLUMNS = (*GROUPING_FIELDS, "decision", "decided_severity", "decided_at")
_IS_KNOWN = incidents.c.live | incidents.c.id.in_(sa.select(actions.c.incident))
_OWN_COLUMNS = tuple(name for name in _STORED if name not in _OTHERS_COLUMNS)


def save_incidents(
    connection: sa.Connection, changed: Iterable[Incident], columns: Sequence[str] = _OWN_COLUMNS
) -> None:
    """Of an incident that is already stored, only `columns` are overwritten."""
    token = uuid.uuid4().hex
    rows = [msgspec.to_builtins(i) | {"unpublished": token if i.live else None} for i in changed]
    for row in rows:
        del row["share"]
    upsert(connection, incidents, rows, update=[*columns, "unpublished"])


def read_incidents(connection: sa.Connection, *where: sa.ColumnElement[bool]) -> list[Incident]:
    query = sa.select(*_FIELDS).where(*where).order_by(incidents.c.raised_at, incidents.c.id)
    return [_incident(row) for row in connection.execute(query)]


def search_incidents(
    connection: sa.Connection,
    where: Sequence[sa.ColumnElement[bool]],
    order: Sequence[sa.ColumnElement[Any]],
    skip: int,
    limit: int,
) -> tuple[list[Incident], int]:
    """Some of those that match, and how many do."""
    query = sa.select(*_FIELDS).where(*where).order_by(*order, incidents.c.id)
    total = connection.scalar(sa.select(sa.func.count()).select_from(incidents).where(*where))
    return list(map(_incident, connection.execute(query.offset(skip).limit(limit)))), total or 0


def active_incidents(connection: sa.Connection) -> list[Incident]:
    return [_incident(row) for row in connection.execute(_active())]


@cache
def _active() -> sa.Select[Any]:
    """Asked each second, and slower to build than to answer."""
    query = sa.select(*_FIELDS).where(IS_CURRENT, incidents.c.live)
    return query.order_by(incidents.c.raised_at, incidents.c.id)


def hold_alerts(connection: sa.Connection, ids: Iterable[str], until: int) -> None:
    """They count as active, even if they have ended, until they are let go."""
    upsert(connection, states, [{"subject": HELD, "part": i, "state": b"%d" % until} for i in ids])


def holds_that_are_over(connection: sa.Connection, now: float) -> list[str]:
    holds = connection.execute(sa.select(states.c.part, states.c.state).where(_IS_HELD))
    return [key for key, until in holds if int(until) <= now]


def let_go(connection: sa.Connection, ids: Collection[str]) -> None:
    connection.execute(states.delete().where(_IS_HELD, states.c.part.in_(ids)))


def told_and_ended_since(
    connection: sa.Connection, meters: Collection[str], since: int
) -> list[Incident]:
    """Those about these meters' use that notified on their own."""
    c = incidents.c
    about_use = c.subject.in_(meters) & c.kind.not_in([*MONTHLY_KINDS, NO_DATA]) & ~IS_SITE_EVENT
    return read_incidents(connection, about_use, c.live, c.released, c.ended_at > since)


def ended_events_of(connection: sa.Connection, active: Sequence[Incident]) -> list[Incident]:
    """The site events that are over, though some of these are still merged into them."""
    keys = {i.merged_into for i in active if i.merged_into} - {i.id for i in active}
    return read_incidents(connection, incidents.c.id.in_(keys), IS_SITE_EVENT) if keys else []


def members_of(connection: sa.Connection, leader: Incident) -> list[Incident]:
    return read_incidents(connection, incidents.c.merged_into == leader.id)


def known_incidents(connection: sa.Connection, meter: str) -> list[Incident]:
    """Those about its use that people have been told of, or have answered."""
    return read_incidents(connection, _about(meter), incidents.c.kind != NO_DATA, _IS_KNOWN)


def replace_past_incidents(
    connection: sa.Connection, meter: str, found: Iterable[Incident]
) -> None:
    """Swap in what a fresh look at the history found. What people know of stays."""
    silent = incidents.c.kind == NO_DATA
    over = ~silent | (incidents.c.ended_at > 0)
    connection.execute(incidents.delete().where(_about(meter), ~_IS_KNOWN, over))
    silences = read_incidents(connection, _about(meter), silent)

    def is_known_silence(new: Incident) -> bool:
        return new.kind == NO_DATA and any(
            max(new.started_at, old.started_at) <= min(new.ended_at or 2**62, old.ended_at or 2**62)
            for old in silences
        )

    save_incidents(connection, (new for new in found if not is_known_silence(new)))


def _about(meter: str) -> sa.ColumnElement[bool]:
    """An account, a zone or the site may have the same id."""
    others = incidents.c.kind.in_([*MONTHLY_KINDS, LIGHTS_LEFT_ON]) | IS_SITE_EVENT
    return (incidents.c.subject == meter) & ~others


def unpublished_incidents(connection: sa.Connection) -> list[tuple[Incident, str]]:
    announced = incidents.c.released | (incidents.c.severity == Severity.INFO.value)
    # One that was listed and then merged must still be seen to end.
    announced |= incidents.c.ended_at.is_not(None)
    query = sa.select(*_FIELDS, incidents.c.unpublished).where(
        incidents.c.unpublished > "", announced
    )
    rows = connection.execute(query.order_by(incidents.c.raised_at))
    waiting = [(_incident(row), row.unpublished) for row in rows]
    return [(i, token) for i, token in waiting if i.ended_at or not i.page_is_held]


def mark_published(connection: sa.Connection, tokens: Mapping[str, str]) -> None:
    """An incident that changed again meanwhile has a new token, and stays unpublished."""
    same = (incidents.c.id == sa.bindparam("key")) & (
        incidents.c.unpublished == sa.bindparam("token")
    )
    connection.execute(
        incidents.update().where(same).values(unpublished=None),
        [{"key": key, "token": token} for key, token in tokens.items()],
    )


def _incident(row: Sequence[object]) -> Incident:
    return msgspec.convert(dict(zip(_STORED, row, strict=False)), Incident)
