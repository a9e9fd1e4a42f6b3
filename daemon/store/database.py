"""Connections, transactions and migrations."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, TypeVarTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from connectors.errors import InputError, UnavailableError
from daemon.store.home import overlook_a_hidden_home

if TYPE_CHECKING:
    from alembic.config import Config

T = TypeVar("T")
Rest = TypeVarTuple("Rest")

_MIGRATIONS = resources.files("daemon.store") / "migrations"
_MIGRATION_LOCK = 0x77617474
_POSTGRESQL_OPTIONS = {
    "connect_timeout": 5,
    "tcp_user_timeout": 30_000,
    "client_encoding": "utf8",  # or a database in SQL_ASCII gives bytes for text
    "prepare_threshold": None,  # a pooler may give each transaction another connection
}
# A paused analyser must not hold its rows against the one that takes over. It is set in each
# transaction, since a pooler refuses it at the start and does not keep a session's settings.
_IDLE_TIMEOUT, _IDLE_MS = "idle_in_transaction_session_timeout", 60_000
_NOT_IN_THE_ENCODING = "22P05"


class Store:
    """Connects and migrates on first use. Methods block, and raise `UnavailableError`."""

    def __init__(self, url: str, wait_seconds: float = 2) -> None:
        """`wait_seconds` is how long to wait for another writer of an SQLite file."""
        self.url, self._url = url, sa.make_url(url)
        self._is_sqlite = self._url.get_backend_name() == "sqlite"
        self._migrated = False
        if self._is_sqlite:
            self._engine = sa.create_engine(url, connect_args={"timeout": wait_seconds})
            sa.event.listen(self._engine, "connect", _prepare_sqlite)
        else:
            overlook_a_hidden_home()
            options = {k: v for k, v in _POSTGRESQL_OPTIONS.items() if k not in self._url.query}
            self._engine = sa.create_engine(url, pool_pre_ping=True, connect_args=options)

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[sa.Connection]:
        with self._explained():
            if not self._migrated:
                self._migrate()
            with self._begin(write) as connection:
                yield connection

    @contextmanager
    def rehearsal(self) -> Iterator[sa.Connection]:
        """A transaction that is undone, with any migration that it needed. It makes no file."""
        with self._explained(), ExitStack() as stack:
            store = self
            if self.file and not self.file.exists():
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                store = stack.enter_context(closing(Store(sqlite_url(folder / "store.db"))))
            connection = stack.enter_context(store._begin(write=True))
            if store._is_behind(connection):
                store._upgrade(connection)
            yield connection
            connection.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            is_the_encoding = getattr(error.orig, "sqlstate", None) == _NOT_IN_THE_ENCODING
            if isinstance(error, sa.exc.IntegrityError | sa.exc.DataError) and not is_the_encoding:
                raise  # a bug of ours, which no retry would cure
            cause = " ".join(str(error.orig).split())
            raise UnavailableError(f"{self._url.database}: {cause}") from error
        except OSError as error:
            raise UnavailableError(f"{self._url.database}: {error.strerror}") from error

    def read(self, query: Callable[[sa.Connection, *Rest], T], *arguments: *Rest) -> T:
        with self.transaction(write=False) as connection:
            return query(connection, *arguments)

    def write(self, change: Callable[[sa.Connection, *Rest], T], *arguments: *Rest) -> T:
        with self.transaction() as connection:
            return change(connection, *arguments)

    @property
    def file(self) -> Path | None:
        return Path(self._url.database or "") if self._is_sqlite else None

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _begin(self, write: bool) -> Iterator[sa.Connection]:
        with self._engine.begin() as connection:
            if self._is_sqlite:
                # Taking the lock at once lets a writer wait for it; an upgrade would just fail.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif settings := self._postgresql_settings(write):
                connection.exec_driver_sql("; ".join(settings))
            yield connection

    def _postgresql_settings(self, write: bool) -> list[str]:
        # A reader has one view of every table, as SQLite gives.
        settings = [] if write else ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"]
        if _IDLE_TIMEOUT not in str(self._url.query.get("options")):
            settings.append(f"SET LOCAL {_IDLE_TIMEOUT} = {_IDLE_MS}")
        return settings

    def _migrate(self) -> None:
        if self.file:
            self.file.parent.mkdir(parents=True, exist_ok=True)
        with self._begin(write=False) as connection:
            is_behind = self._is_behind(connection)
        if is_behind:
            with self._begin(write=True) as connection:
                self._upgrade(connection)
        self._migrated = True

    def _is_behind(self, connection: sa.Connection) -> bool:
        """By the scripts' names, since Alembic would add 15 MB to every process."""
        scripts = (_MIGRATIONS / "versions").iterdir()
        known = {script.name.partition("_")[0] for script in scripts if script.name[0].isdigit()}
        found = None
        if sa.inspect(connection).has_table("alembic_version"):
            found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if found and found not in known:
            raise InputError(
                f"{self._url.database}: written by a newer Wattwarden (schema {found}); upgrade"
            )
        return found != max(known)

    def _upgrade(self, connection: sa.Connection) -> None:
        from alembic import command

        if not self._is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config = _migrations()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _migrations() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA synchronous=FULL")


def sqlite_url(path: Path) -> str:
    return sa.make_url("sqlite://").set(database=str(path)).render_as_string()


def upsert(
    connection: sa.Connection,
    table: sa.Table,
    rows: Sequence[Mapping[str, object]],
    update: Sequence[str] | None = None,
) -> None:
    """Insert rows. Where a key exists, overwrite the columns given, or just those in `update`."""
    if not rows:
        return
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)
    keys = [column.name for column in table.primary_key]
    changes = {name: insert.excluded[name] for name in update or rows[0] if name not in keys}
    connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=changes), rows)


def insert_new(
    connection: sa.Connection,
    table: sa.Table,
    columns: Sequence[str],
    rows: Sequence[tuple[object, ...]],
) -> None:
    """Many plain rows, several times faster than `upsert`. A key that exists is left alone."""
    _insert_plain(connection, table, columns, rows, "DO NOTHING")


def upsert_plain(
    connection: sa.Connection, table: sa.Table, rows: Sequence[tuple[object, ...]]
) -> None:
    """As quick, with every column, the key's first. Of rows with one key, the last stands."""
    columns, keys = table.columns.keys(), [column.name for column in table.primary_key]
    changes = ", ".join(f'"{name}" = excluded."{name}"' for name in columns[len(keys) :])
    if last := list({row[: len(keys)]: row for row in rows}.values()):
        conflict = f"({', '.join(keys)}) DO UPDATE SET {changes}"
        _insert_plain(connection, table, columns, last, conflict)


def _insert_plain(
    connection: sa.Connection,
    table: sa.Table,
    columns: Sequence[str],
    rows: Sequence[tuple[object, ...]],
    on_conflict: str,
) -> None:
    names = ", ".join(f'"{name}"' for name in columns)
    if connection.dialect.name == "sqlite":
        values, arguments = f"VALUES ({', '.join('?' * len(columns))})", list(rows)
    else:
        types = (table.c[name].type.compile(connection.dialect) for name in columns)
        values = f"SELECT * FROM unnest({', '.join(f'%b::{kind}[]' for kind in types)})"
        arguments = [tuple(map(_of_one_type, zip(*rows, strict=True)))]
    statement = f"INSERT INTO {table.name} ({names}) {values} ON CONFLICT {on_conflict}"
    connection.exec_driver_sql(statement, arguments)


def _of_one_type(column: tuple[Any, ...]) -> list[object]:
    return list(map(float, column) if float in set(map(type, column)) else column)
