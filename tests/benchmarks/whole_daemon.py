"""The daemon with no broker, with all of its processes counted."""

import asyncio
import os
import statistics
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path

from daemon.config.loader import load_config
from tests.benchmarks.fleet import fleet
from tests.benchmarks.history import copy_slots
from tests.benchmarks.usage import cpu_seconds, megabytes, sample
from tests.benchmarks.versions import THIS, released
from tests.support.meters import at
from tests.support.processes import children
from tests.support.running import eventually, write_config
from tests.support.shared_clock import SharedClock

_SCRAPE_EVERY_SECONDS, _SCRAPES = 30, 4
_AFTERNOON = at("2025-03-04T14:00Z")
_MIDNIGHT, _FIRST_SLOT = at("2025-03-05T00:00Z"), at("2025-03-05T00:30Z")
_MISSED = 'polls_total{result="missed"}'


class Trial:
    """One daemon and its meters. Its clock runs at the true speed, from before a slot closes."""

    def __init__(self, stack, version, count, slot_end, lead_seconds, history=True):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        meters, self._served = stack.enter_context(fleet(count))
        self.path = write_config(folder, site={"timezone": "Europe/London"}, meters=meters)
        self._stack, self._version, self._start = stack, version, slot_end - lead_seconds
        self.count, self.peak = count, 0
        self.name = f"{version.name}, {count:,} meters, {'a year of' if history else 'no'} history"
        if history:
            version.prepare_store(self.path, self._start, slot_end)

    async def start(self):
        self.clock = SharedClock(self.path.with_name("clock"), self._start, 1)
        self.daemon = self._stack.enter_context(self._version.run(self.path, self.clock))
        self.pid, began = self.daemon.process.pid, time.monotonic()
        while not self._served.value:
            assert self.daemon.process.poll() is None
            await asyncio.sleep(0.02)
        polled = time.monotonic() - began
        await eventually(self._has_analysed_a_round, "the daemon to start", 600)
        self.started = f"polling after {polled:.1f} s, judging after {time.monotonic() - began:.0f}"

    async def watch(self, scrapes=_SCRAPES):
        """Returns the CPU seconds that it has taken from each scrape to the next."""
        began, used, seconds = time.monotonic(), [cpu_seconds(self.pid)], []
        for number in range(1, scrapes + 1):
            while time.monotonic() < began + number * _SCRAPE_EVERY_SECONDS:
                self.peak = max(self.peak, megabytes(self.pid))
                await asyncio.sleep(1)
            seconds.append((found := await self.timed("/metrics"))[0])
            used.append(cpu_seconds(self.pid))
        share, text = (used[-1] - used[0]) / (time.monotonic() - began), found[1]
        print(
            f"{self.name}: {self.started} s\n"
            f"  {share:.1%} of a core, {max(self.peak, megabytes(self.pid)):.0f} MB,"
            f" {sample(text, _MISSED):.0f} missed polls, {sample(text, 'outbox_records'):.0f}"
            f" waiting; scrape {statistics.median(seconds):.2f} s (slowest {max(seconds):.2f} s)"
        )
        return [later - earlier for earlier, later in pairwise(used)]

    async def timed(self, path, **query):
        began = time.monotonic()
        answer = (await self.daemon.get(path, params=query)).raise_for_status()
        return time.monotonic() - began, answer.text

    async def _has_analysed_a_round(self):
        # A scrape is work too, so the cheaper question comes first.
        if (await self.daemon.get("/readyz")).is_success:
            await asyncio.sleep(2)
            text = (await self.daemon.get("/metrics")).text
            return sample(text, 'records_total{result="ok"}') >= self.count
        return False


@contextmanager
def trial(*arguments, **options):
    with ExitStack() as stack:
        yield Trial(stack, *arguments, **options)


def _over_half_an_hour(used):
    """The share of a core. The dearest stretch is that in which the slot closed."""
    *others, closing = sorted(used)
    stretches = 1800 / _SCRAPE_EVERY_SECONDS
    return (closing + (stretches - 1) * statistics.mean(others)) / 1800


async def side_by_side(count, history):
    """Both at once, with their rounds half an interval apart."""
    with ExitStack() as stack:
        ours, theirs = (
            Trial(stack, version, count, _AFTERNOON, 60, history) for version in (THIS, released())
        )
        await ours.start()
        await asyncio.sleep((5 - ours.clock.now()) % 10)
        await theirs.start()
        await asyncio.sleep((8 - ours.clock.now()) % 10)  # neither is then in a round
        new, old = await asyncio.gather(ours.watch(), theirs.watch())
        print(f"  this version takes {sum(new) / sum(old):.2f} of the CPU in these two minutes")
        new, old = _over_half_an_hour(new), _over_half_an_hour(old)
        print(f"  over half an hour, {new:.1%} of a core against {old:.1%}: {new / old:.2f} of it")
        for path, query in (("/", {}), ("/meters", {}), ("/meters", {"search": "building 17"})):
            seconds = [(await ours.timed(path, **query))[0] for _ in range(3)]
            print(f"  page {path} {query or ''}: {statistics.median(seconds):.2f} s")


async def alone(count, slot_end=_AFTERNOON, history=True, scrapes=_SCRAPES):
    with trial(THIS, count, slot_end, 40 + count // 500, history) as one:
        await one.start()
        await one.watch(scrapes)


async def slot_to_alert(count, slot_end):
    with trial(THIS, count, at(slot_end), 30) as one:
        await one.start()
        assert one.clock.now() < at(slot_end), "the slot closed before the daemon was ready"
        faulty = f"meter-{count - 1:05}"

        async def logged():
            return any(faulty in line or "has drawn" in line for line in one.daemon.log())

        await eventually(logged, "the incident", 300)
        _, text = await one.timed("/metrics")
        assert any("alert_active{" in line and faulty in line for line in text.splitlines())
        print(
            f"slot ending {slot_end[11:16]}: exported after {one.clock.now() - at(slot_end):.1f} s,"
            f" {sample(text, _MISSED):.0f} missed polls"
        )


async def with_its_audit(count):
    with trial(THIS, count, _AFTERNOON, 40) as one:
        copy_slots(load_config(one.path))
        await one.start()
        await one.watch(2)

        async def audited():
            return len(children(one.pid)) == 1

        await eventually(audited, "the audit to end", 300)
        print("once the audit has been made:")
        one.peak = 0
        await one.watch(1)


def small():
    asyncio.run(with_its_audit(200))


def daemon():
    for history in (True, False):
        asyncio.run(side_by_side(2000, history))


def large():
    asyncio.run(alone(10_000, _MIDNIGHT))
    asyncio.run(alone(10_000, history=False, scrapes=2))


def limit():
    """Through the day's first slot, when every model is fitted again. Then twice as many."""
    count = int(os.environ.get("METERS", 30_000))
    asyncio.run(alone(count, _FIRST_SLOT, scrapes=7))
    asyncio.run(alone(2 * count, history=False, scrapes=2))


def latency():
    for slot_end in ("2025-03-04T22:00Z", "2025-03-05T00:00Z", "2025-03-05T00:30Z"):
        asyncio.run(slot_to_alert(2000, slot_end))
