"""The daemon and its polling process both open the outbox, and either may be making it."""

import sqlite3
import threading
from contextlib import closing

from connectors.outbox import Outbox


def test_it_waits_for_another_that_is_making_the_file(tmp_path):
    path = tmp_path / "outbox.db"
    with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        letting_go = threading.Timer(0.1, other.rollback)
        letting_go.start()
        try:
            with closing(Outbox(path, 100)) as outbox:
                outbox.append([("m", b"a")])
                assert outbox.totals.records == 1
        finally:
            letting_go.join()
