import sqlite3
import subprocess
import sys

import pytest

from connectors.errors import InputError, UnavailableError
from connectors.outbox import Outbox


def payloads(outbox):
    return [message.payload for message in outbox.read(0, 10_000)]


def test_what_was_written_survives_kill_9(tmp_path):
    path = tmp_path / "outbox.db"
    writer = (
        "import sys, itertools; from connectors.outbox import Outbox\n"
        "outbox = Outbox(sys.argv[1], 10**9)\n"
        "for n in itertools.count():\n"
        "    outbox.append([('m', b'%d' % n)], {'m': b'%d' % n}); print(n, flush=True)"
    )
    with subprocess.Popen([sys.executable, "-c", writer, path], stdout=subprocess.PIPE) as process:
        confirmed = [process.stdout.readline().strip() for _ in range(50)]
        process.kill()
    outbox = Outbox(path, 10**9)
    assert payloads(outbox)[:50] == confirmed
    assert outbox.checkpoints() == {"m": payloads(outbox)[-1]}


def test_offsets_are_never_reused(tmp_path):
    outbox = Outbox(tmp_path / "outbox.db", 1000)
    outbox.append([("m", b"a"), ("m", b"b")])
    outbox.release(3)
    outbox.close()
    reopened = Outbox(tmp_path / "outbox.db", 1000)
    reopened.append([("m", b"c")])
    assert [message.offset for message in reopened.read(0, 10)] == [3]
    assert (reopened.identity, reopened.totals) == (outbox.identity, (1, 1, 0))


def test_the_cap_drops_the_oldest_and_counts_them(tmp_path):
    outbox = Outbox(tmp_path / "outbox.db", 10)
    assert [outbox.append([("m", b"%04d" % n)]) for n in range(4)] == [0, 0, 1, 1]
    assert payloads(outbox) == [b"0002", b"0003"]
    assert Outbox(tmp_path / "outbox.db", 10).totals == (2, 8, 2)


def test_a_full_disk_loses_nothing_already_written(tmp_path):
    outbox = Outbox(tmp_path / "outbox.db", 10**9)
    outbox.append([("m", b"kept")])
    outbox._db.execute("PRAGMA max_page_count=8")
    with pytest.raises(UnavailableError, match="full"):
        outbox.append([("m", b"x" * 100_000)])
    assert (payloads(outbox), outbox.totals) == ([b"kept"], (1, 4, 0))


def test_a_newer_or_foreign_file_is_refused(tmp_path):
    sqlite3.connect(tmp_path / "newer.db").execute("PRAGMA user_version=99")
    with pytest.raises(InputError, match="newer Wattwarden"):
        Outbox(tmp_path / "newer.db", 10)
    (tmp_path / "text.db").write_text("not a database " * 100)
    with pytest.raises(InputError, match="not a database"):
        Outbox(tmp_path / "text.db", 10)
