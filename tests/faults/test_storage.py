import asyncio
import resource
import signal
import sqlite3
from contextlib import closing, suppress

from tests.services.process import free_port
from tests.support.processes import family


def down(part):
    return lambda metrics: metrics.value("component_up", component=part) == 0


def limit_files(daemon, size):
    for pid in family(daemon.process.pid):
        with suppress(ProcessLookupError):  # a report's process may just have ended
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


async def test_the_store_locked_and_then_the_disk_full(world):
    daemon = await world.collecting(world.configure("site"))
    await daemon.until_ready()
    with closing(sqlite3.connect(world.store.file)) as other:
        other.execute("BEGIN IMMEDIATE")
        await daemon.until(lambda m: down("store")(m) and m.value("outbox_records") > 30)
        assert [(await daemon.get(p)).status_code for p in ("/healthz", "/readyz")] == [200, 503]
    await daemon.until_ready()

    # The kernel now refuses every write past 16 KiB, which leaves room only for the log.
    limit_files(daemon, 16384)
    await daemon.until(down("outbox"))
    daemon.process.send_signal(signal.SIGHUP)
    await daemon.until(down("configuration"))
    await world.pass_hours(1)
    limit_files(daemon, resource.RLIM_INFINITY)
    recovered = await daemon.until(lambda m: not down("outbox")(m))
    assert recovered.value("outbox_dropped_records_total") == 0
    await world.audit()
    answered = sum(not r.error for own in world.analysed().values() for r in own)
    assert answered > recovered.value("polls_total", result="ok")


async def test_postgresql_crashing_and_coming_back(world, postgres):
    path = world.configure("site", storage={"url": postgres.new_database()})
    daemon = await world.collecting(path)
    await daemon.until(lambda m: m.value("records_total", result="ok"))
    await asyncio.to_thread(postgres.stop)
    try:
        await daemon.until(lambda m: down("store")(m) and m.value("outbox_records") > 30)
    finally:
        await asyncio.to_thread(postgres.start)
    await world.audit()


async def test_loss_at_the_outboxs_cap_is_counted_and_logged_and_outlasts_a_restart(world):
    path = world.configure(
        "site",
        kafka={"bootstrap_servers": f"127.0.0.1:{free_port()}"},
        collector={"poll_interval": 60, "outbox_max_mb": 0.01},
    )
    daemon = await world.collecting(path, "collect")
    lost = await daemon.until(lambda m: m.value("outbox_dropped_records_total") > 10)
    assert lost.value("outbox_bytes") <= lost.value("outbox_limit_bytes")
    daemon.kill()
    assert sum("losing the oldest readings" in line for line in daemon.log()) == 1
    with closing(sqlite3.connect(world.config.outbox_path)) as outbox:
        counts = "SELECT (SELECT count(*) FROM written) - (SELECT count(*) FROM records)"
        [(gone,)] = outbox.execute(counts)
        assert [(gone,)] == outbox.execute("SELECT dropped FROM totals").fetchall()
    again = await (await world.collecting(path, "collect")).scrape()
    assert again.value("outbox_dropped_records_total") >= gone
