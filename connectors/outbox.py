"""A durable, size-capped queue of records in one SQLite file."""

import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from connectors.errors import InputError, UnavailableError
from connectors.records import Message

FORMAT_VERSION = 1
_WAIT_SECONDS = 2
_SCHEMA = (
    # AUTOINCREMENT, so that an emptied queue never reuses an offset that a reader has stored.
    "CREATE TABLE records (offset INTEGER PRIMARY KEY AUTOINCREMENT,"
    " key TEXT NOT NULL, payload BLOB NOT NULL)",
    "CREATE TABLE checkpoints (key TEXT PRIMARY KEY, state BLOB NOT NULL)",
    "CREATE TABLE totals (identity TEXT NOT NULL, records INTEGER NOT NULL,"
    " bytes INTEGER NOT NULL, dropped INTEGER NOT NULL)",
)
_OFFERED = ""
"""The reader's checkpoint, under a key that no meter can have."""


class OutboxTotals(NamedTuple):
    records: int
    bytes: int
    dropped: int


class Outbox:
    """Safe across threads and processes. Methods block, and raise `UnavailableError`."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._path = path
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self.totals = OutboxTotals(0, 0, 0)
        """As of the latest call, so that a scrape never waits for the disk."""
        try:
            self._db = sqlite3.connect(
                path, timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False
            )
            self._log_ahead()
            self._db.execute("PRAGMA synchronous=FULL")
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot open the outbox: {error}") from None
        with self._transaction("IMMEDIATE"):
            self._prepare()
            self.identity: str = self._db.execute("SELECT identity FROM totals").fetchone()[0]

    def append(
        self, records: Sequence[tuple[str, bytes]], checkpoints: Mapping[str, bytes] | None = None
    ) -> int:
        """Write `(key, payload)` pairs, and the writer's own state with them.

        Returns how many of the oldest records were dropped to stay under the cap.
        """
        with self._transaction("IMMEDIATE"):
            self._db.executemany("INSERT INTO records (key, payload) VALUES (?, ?)", records)
            self._db.executemany(
                "INSERT INTO checkpoints VALUES (?, ?)"
                " ON CONFLICT (key) DO UPDATE SET state = excluded.state",
                (checkpoints or {}).items(),
            )
            self._db.execute(
                "UPDATE totals SET records = records + ?, bytes = bytes + ?",
                (len(records), sum(len(payload) for _, payload in records)),
            )
            return self._enforce_cap()

    def read(self, start: int, limit: int) -> list[Message]:
        with self._transaction("DEFERRED"):
            rows = self._db.execute(
                "SELECT 0, offset, key, payload FROM records WHERE offset >= ?"
                " ORDER BY offset LIMIT ?",
                (start, limit),
            )
            return [Message(*row) for row in rows]

    def offer(self, limit: int) -> list[Message]:
        """The oldest records, for a reader that stores its offset elsewhere."""
        if messages := self.read(0, limit):
            with self._transaction("IMMEDIATE"):
                end = max(messages[-1].offset + 1, self._offered() or 0)
                self._db.execute(
                    "INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", (_OFFERED, b"%d" % end)
                )
        return messages

    def offered_until(self) -> int:
        """No reader of this file can have stored a later offset, however much was added since."""
        with self._transaction("DEFERRED"):
            if (offered := self._offered()) is not None:
                return offered
            oldest: int = self._db.execute(
                "SELECT coalesce((SELECT min(offset) FROM records),"
                " (SELECT seq + 1 FROM sqlite_sequence WHERE name = 'records'), 1)"
            ).fetchone()[0]
            return oldest

    def release(self, before: int) -> None:
        """Delete records that are now safe elsewhere."""
        with self._transaction("IMMEDIATE"):
            self._delete(before)

    def recount(self) -> None:
        """Brings `totals` up to date with what other processes have done."""
        with self._transaction("DEFERRED"):
            pass

    def checkpoints(self) -> dict[str, bytes]:
        with self._transaction("DEFERRED"):
            query = "SELECT key, state FROM checkpoints WHERE key != ?"
            return dict(self._db.execute(query, (_OFFERED,)))

    def renew_identity(self) -> None:
        """For a restored copy, whose offsets will be used again for other records."""
        with self._transaction("IMMEDIATE"):
            self.identity = uuid.uuid4().hex
            self._db.execute("UPDATE totals SET identity = ?", (self.identity,))

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _log_ahead(self) -> None:
        """SQLite does not wait for this lock, and two processes may make the file together."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            try:
                self._db.execute("PRAGMA journal_mode=WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
            time.sleep(0.01)

    def _prepare(self) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._path}: written by a newer Wattwarden (outbox format {version}); upgrade"
            )
        if version == 0:
            for statement in _SCHEMA:
                self._db.execute(statement)
            self._db.execute("INSERT INTO totals VALUES (?, 0, 0, 0)", (uuid.uuid4().hex,))
            self._db.execute(f"PRAGMA user_version={FORMAT_VERSION}")

    def _offered(self) -> int | None:
        query = "SELECT state FROM checkpoints WHERE key = ?"
        row = self._db.execute(query, (_OFFERED,)).fetchone()
        return int(row[0]) if row else None

    def _enforce_cap(self) -> int:
        surplus = self._db.execute("SELECT bytes FROM totals").fetchone()[0] - self._max_bytes
        if surplus <= 0:
            return 0
        oldest = self._db.execute("SELECT offset, length(payload) FROM records ORDER BY offset")
        while surplus > 0:
            offset, size = oldest.fetchone()
            surplus -= size
        oldest.close()
        dropped = self._delete(offset + 1)
        self._db.execute("UPDATE totals SET dropped = dropped + ?", (dropped,))
        return dropped

    def _delete(self, before: int) -> int:
        count, size = self._db.execute(
            "SELECT count(*), total(length(payload)) FROM records WHERE offset < ?", (before,)
        ).fetchone()
        self._db.execute("DELETE FROM records WHERE offset < ?", (before,))
        self._db.execute(
            "UPDATE totals SET records = records - ?, bytes = bytes - ?", (count, int(size))
        )
        return int(count)

    @contextmanager
    def _transaction(self, mode: str) -> Iterator[None]:
        with self._lock:
            try:
                with self._db:
                    self._db.execute(f"BEGIN {mode}")
                    yield
                    row = self._db.execute("SELECT records, bytes, dropped FROM totals").fetchone()
                self.totals = OutboxTotals(*row)
            except sqlite3.Error as error:
                raise UnavailableError(f"{self._path}: {error}") from error
