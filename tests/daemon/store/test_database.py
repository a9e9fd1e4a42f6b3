import sqlite3

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from connectors.errors import InputError, UnavailableError
from daemon.store import schema
from daemon.store.database import Store
from daemon.store.slots import import_slots, read_slots
from tests.services.process import free_port
from tests.support.meters import HOUR, office


def touch(store):
    with store.transaction() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(schema.slots))


def test_the_migrations_build_the_schema(store):
    with store.transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_store_from_a_newer_version_is_refused(store):
    with store.transaction() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer Wattwarden"):
        touch(Store(str(store._url)))


def test_finer_history_replaces_coarser_without_overlap(store):
    name = "'); DROP TABLE slots; --"
    with store.transaction() as connection:
        import_slots(connection, name, office(2, seconds=HOUR))
        import_slots(connection, name, office(1))
        assert [slot.seconds for slot in read_slots(connection, name)] == [1800] * 48 + [HOUR] * 24


def test_a_locked_file_is_an_outage(tmp_path):
    store = Store(f"sqlite:///{tmp_path}/store.db", wait_seconds=0.05)
    touch(store)
    other = sqlite3.connect(tmp_path / "store.db")
    other.execute("BEGIN IMMEDIATE")
    with pytest.raises(UnavailableError, match="locked"):
        touch(store)
    other.rollback()
    assert touch(store) == 0


def test_an_absent_server_is_an_outage_that_shows_no_password():
    with pytest.raises(UnavailableError, match="refused") as caught:
        touch(Store(f"postgresql+psycopg://warden:hunter2@127.0.0.1:{free_port()}/db"))
    assert "hunter2" not in str(caught.value)
