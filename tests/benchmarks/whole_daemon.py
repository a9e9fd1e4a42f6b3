"""The daemon with no broker, on meters that each have a year of history."""

import asyncio
import statistics
import tempfile
import time
from contextlib import asynccontextmanager
from pathlib import Path

from daemon.config.loader import load_config
from tests.benchmarks.fleet import fleet
from tests.benchmarks.history import fault_raised_at, prepare_store
from tests.benchmarks.usage import cpu_seconds, megabytes, sample
from tests.services.process import ROOT
from tests.support.meters import at
from tests.support.running import Spawned, eventually, write_config
from tests.support.shared_clock import SharedClock, command

_SCRAPE_EVERY_SECONDS, _SCRAPES = 30, 4
_MISSED = 'polls_total{result="missed"}'


@asynccontextmanager
async def running(count, slot_end, lead_seconds):
    """Its clock runs at the true speed, from `lead_seconds` before a slot closes."""
    with tempfile.TemporaryDirectory() as name, fleet(count) as (meters, _):
        path = write_config(Path(name), site={"timezone": "Europe/London"}, meters=meters)
        config, start = load_config(path), slot_end - lead_seconds
        prepare_store(config, start, fault_raised_at(config, slot_end))
        clock = SharedClock(path.with_name("clock"), start, 1)
        words = command(clock, "run", "-c", path)
        with Spawned(words, config.http.listen, path.with_suffix(".log"), cwd=ROOT) as daemon:

            async def caught_up():
                # A scrape is work too, so the cheaper question comes first.
                if (await daemon.get("/readyz")).is_success:
                    await asyncio.sleep(2)
                    text = (await daemon.get("/metrics")).text
                    return sample(text, 'records_total{result="ok"}') >= count
                return False

            await eventually(caught_up, "the daemon to start", 300)
            print(f"{count:,} meters: analysing {clock.now() - start:.0f} s after the start")
            yield daemon, clock


async def timed(daemon, path, **query):
    began = time.monotonic()
    text = (await daemon.get(path, params=query)).raise_for_status().text
    return time.monotonic() - began, text


async def steady(count):
    async with running(count, at("2025-03-04T14:00Z"), 30 + count // 100) as (daemon, _):
        pid, scrapes = daemon.process.pid, []
        began, used = time.monotonic(), cpu_seconds(pid)
        for _ in range(_SCRAPES):
            await asyncio.sleep(_SCRAPE_EVERY_SECONDS)
            seconds, text = await timed(daemon, "/metrics")
            scrapes.append(seconds)
        share = (cpu_seconds(pid) - used) / (time.monotonic() - began)
        print(
            f"  {share:.0%} of a core, {megabytes(pid):.0f} MB, {sample(text, _MISSED):.0f} missed"
            f" polls; scrape {statistics.median(scrapes):.2f} s (slowest {max(scrapes):.2f} s)"
        )
        for path, query in (("/", {}), ("/meters", {}), ("/meters", {"search": "building 17"})):
            seconds = [(await timed(daemon, path, **query))[0] for _ in range(3)]
            print(f"  page {path} {query or ''}: {statistics.median(seconds):.2f} s")


async def slot_to_alert(count, slot_end):
    async with running(count, at(slot_end), 30) as (daemon, clock):
        assert clock.now() < at(slot_end), "the slot closed before the daemon was ready"
        faulty = f"meter-{count - 1:05}"

        async def logged():
            return any(faulty in line or "has drawn" in line for line in daemon.log())

        await eventually(logged, "the incident", 300)
        _, text = await timed(daemon, "/metrics")
        assert any("alert_active{" in line and faulty in line for line in text.splitlines())
        print(
            f"  slot ending {slot_end[11:16]}: exported after {clock.now() - at(slot_end):.1f} s,"
            f" {sample(text, _MISSED):.0f} missed polls, {megabytes(daemon.process.pid):.0f} MB"
        )


def daemon():
    asyncio.run(steady(2000))


def large():
    asyncio.run(steady(10_000))


def latency():
    """Midnight, and the day's first slot, before which every model is fitted again."""
    for slot_end in ("2025-03-04T22:00Z", "2025-03-05T00:00Z", "2025-03-05T00:30Z"):
        asyncio.run(slot_to_alert(2000, slot_end))
