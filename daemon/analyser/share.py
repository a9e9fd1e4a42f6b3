"""Which subjects this analyser answers for, among several that share a store."""

import logging
import socket
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

import sqlalchemy as sa

from daemon.incidents.grouping.site_events import SITE
from daemon.store import offsets
from daemon.store.database import Store

log = logging.getLogger(__name__)

_SIGN_OF_LIFE_SECONDS = 10


class Share:
    def __init__(self, listen: str, store: Store) -> None:
        self.owns: Callable[[str], bool] = lambda _: False
        self.claimed = False
        """Otherwise it only stands in for subjects that no other analyser has."""
        self._holder = f"{socket.gethostname()} {listen}"
        self._store = store
        self._claim = offsets.Claim("", "", frozenset())
        self._seen_at = 0.0

    @property
    def source(self) -> str:
        return self._claim.source

    @property
    def leads(self) -> bool:
        """Whether this is the one analyser that does the work of the whole site."""
        return self.claimed and self.owns(SITE)

    def claim(
        self, source: str, partitions: Collection[int], partition_of: Callable[[str], int]
    ) -> dict[int, int]:
        claim, next_offsets = self._store.write(offsets.claim, source, partitions, self._holder)
        self._claim, self.claimed = claim, True
        self.owns = lambda subject: partition_of(subject) in claim.partitions
        return next_offsets

    def succeed(self, source: str, lineage: str) -> None:
        if self._store.write(offsets.succeed, source, lineage):
            log.warning(
                "the topic %s was recreated; reading all of the new one."
                " Any record of the old one that had not been analysed is lost",
                lineage.rpartition(":")[2],
            )

    def keyed_among(self, source: str, finding: int | None) -> int:
        with self._store.transaction(write=finding is not None) as connection:
            return offsets.keyed_among(connection, source, finding)

    @contextmanager
    def writing(self, next_offsets: Mapping[int, int] | None = None) -> Iterator[sa.Connection]:
        """A transaction that holds off a new owner, or raises `ClaimLostError` if there is one."""
        with self._store.transaction() as connection:
            self._claim.advance(connection, next_offsets or {})
            self._seen_at = time.monotonic()
            yield connection

    def keep(self) -> None:
        """Raises `ClaimLostError` if another analyser has taken any of it."""
        if time.monotonic() - self._seen_at > _SIGN_OF_LIFE_SECONDS:
            self._store.write(self._claim.advance, {})
            self._seen_at = time.monotonic()
        else:
            self._store.read(self._claim.check)

    def review(self) -> None:
        """Without a word from Kafka, go by what the store says of the others."""
        try:
            if self.claimed:
                self.keep()
                return
        except offsets.ClaimLostError:
            self.claimed = False
        taken, count = self._store.read(offsets.held_by_others, self._holder)
        if not taken:
            self.owns = lambda _: True
            return
        from connectors.kafka.topic import partition_among  # a site without Kafka never loads it

        self.owns = lambda subject: partition_among(subject, count) not in taken
