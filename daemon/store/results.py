"""What one step of the analyser writes, together with its offsets or not at all."""

import time
from collections.abc import Collection
from typing import Any

import msgspec
import sqlalchemy as sa

from daemon.incidents.incident import Incident
from daemon.store import schema
from daemon.store.database import upsert, upsert_plain
from daemon.store.incidents import IS_SITE_EVENT, save_incidents
from daemon.store.slots import save_slots
from detectors.history import SLOT_SECONDS

Rows = list[dict[str, Any]]
_STATES_OF = sa.select(schema.states.c.part, schema.states.c.state).where(
    schema.states.c.subject == sa.bindparam("subject")
)


class Results(msgspec.Struct):
    slots: Rows = []
    curves: Rows = []
    states: list[tuple[str, str, bytes]] = []
    zone_parts: Rows = []
    rejected: Rows = []
    incidents: list[Incident] = []

    def add_state(self, subject: str, part: str, state: bytes) -> None:
        self.states.append((subject, part, state))

    def extend(self, other: "Results") -> None:
        self.slots += other.slots
        self.curves += other.curves
        self.states += other.states
        self.zone_parts += other.zone_parts
        self.rejected += other.rejected
        self.incidents += other.incidents

    def write(self, connection: sa.Connection) -> None:
        save_slots(connection, self.slots)
        upsert(connection, schema.day_curves, self.curves)
        upsert_plain(connection, schema.states, self.states)
        upsert(connection, schema.rejected_records, self.rejected)
        upsert(connection, schema.zone_parts, self.zone_parts)
        save_incidents(connection, self.incidents)


def subjects_with_state(connection: sa.Connection, part: str) -> set[str]:
    states = schema.states
    return set(connection.scalars(sa.select(states.c.subject).where(states.c.part == part)))


def meters_judged_between(connection: sa.Connection, since: float, until: float) -> set[str]:
    """Those with a judged slot that ended then."""
    states, slots = schema.states, schema.slots
    judged = sa.exists().where(
        slots.c.meter == states.c.subject,
        slots.c.start.between(int(since) - SLOT_SECONDS + 1, int(until)),
        slots.c.expected_kw.is_not(None),
    )
    meters = sa.select(states.c.subject).where(states.c.part == schema.INTAKE)
    return set(connection.scalars(meters.where(judged)))


def read_states(connection: sa.Connection, subject: str) -> dict[str, bytes]:
    return dict(connection.execute(_STATES_OF, {"subject": subject}).all())


def read_part(connection: sa.Connection, part: str) -> dict[str, bytes]:
    """By subject."""
    states = schema.states
    query = sa.select(states.c.subject, states.c.state).where(states.c.part == part)
    return dict(connection.execute(query).all())


def retire_all_but(connection: sa.Connection, part: str, subjects: Collection[str]) -> None:
    """Delete the state of any other subject that has this part, and end its incidents."""
    retired = subjects_with_state(connection, part) - set(subjects)
    states, incidents = schema.states, schema.incidents
    connection.execute(states.delete().where(states.c.subject.in_(retired)))
    still_open = incidents.c.subject.in_(retired) & incidents.c.ended_at.is_(None) & ~IS_SITE_EVENT
    connection.execute(incidents.update().where(still_open).values(ended_at=int(time.time())))
