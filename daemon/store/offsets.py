"""How far each partition has been analysed, and by whom."""

import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sqlalchemy as sa

from daemon.store.database import upsert
from daemon.store.schema import offsets


class ClaimLostError(Exception):
    """Another analyser has taken a partition, so this one's results must not be committed."""


@dataclass(frozen=True)
class Claim:
    source: str
    owner: str
    partitions: frozenset[int]

    def advance(self, connection: sa.Connection, next_offsets: Mapping[int, int]) -> None:
        """Call this first in every transaction that writes results: it holds off a new owner."""
        mine = (offsets.c.source == self.source) & (offsets.c.owner == self.owner)
        moved: object = offsets.c.next_offset
        if next_offsets:
            moved = sa.case(dict(next_offsets), value=offsets.c.partition, else_=moved)
        updated = connection.execute(offsets.update().where(mine).values(next_offset=moved))
        if updated.rowcount != len(self.partitions):
            raise ClaimLostError(self.source)


def claim(
    connection: sa.Connection, source: str, partitions: Collection[int]
) -> tuple[Claim, dict[int, int]]:
    """Take over these partitions, and return where each goes on from."""
    owner = uuid.uuid4().hex
    rows = [
        {"source": source, "partition": partition, "next_offset": 0, "owner": owner}
        for partition in sorted(partitions)
    ]
    upsert(connection, offsets, rows, update=["owner"])
    found = sa.select(offsets.c.partition, offsets.c.next_offset).where(offsets.c.owner == owner)
    return Claim(source, owner, frozenset(partitions)), dict(connection.execute(found).all())
