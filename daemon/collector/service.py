"""The collector: a poller for each source, and one writer that batches into the outbox."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from connectors.errors import UnavailableError
from connectors.outbox import Outbox
from connectors.records import Reading, SwitchReading, encode_reading
from daemon.collector.meter import PolledMeter
from daemon.collector.poller import GatewayPoller
from daemon.collector.report import Report, SwitchReport
from daemon.collector.switch import SwitchPoller
from daemon.config.schema import Config
from daemon.health.components import STALLED_AFTER_SECONDS, Health, Status
from daemon.site.calendar import Site
from daemon.site.clock import Clock

log = logging.getLogger(__name__)

_WRITE_EVERY_SECONDS, _LOOK_EVERY_SECONDS = 0.2, 1
_SWITCHES_AT_ONCE = 32
_MOST_RECORDS_IN_MEMORY = 500_000
_QUIET_SECONDS_AFTER_A_LOSS = 3600
_DROPPED_IN_MEMORY = "\tdropped"
"""That count's checkpoint, under a key that no meter can have."""


class Collector:
    def __init__(self, config: Config, outbox: Outbox, clock: Clock, health: Health) -> None:
        self._meters: list[PolledMeter] = []
        self._pollers: list[GatewayPoller] = []
        self._polls = Counter({"ok": 0, "error": 0, "missed": 0})
        self._dated_early: dict[str, PolledMeter] = {}
        self._outbox = outbox
        self._polling, self._writing = health.add("polling"), health.add("outbox")
        self._unwritten: deque[tuple[str, bytes]] = deque()
        self._checkpoints: dict[str, bytes] = {}
        self._loss_logged_at = -float(_QUIET_SECONDS_AFTER_A_LOSS)
        self._stopping = False
        self._wanted = asyncio.Event()
        """By a reading to write, or by `stop`."""

        switches = health.boundary("switches")
        self._switches = [
            SwitchPoller(s, config.zones, self._queue_switch, clock, switches)
            for s in config.switches
        ]
        self._switch_interval = config.collector.switch_interval
        interval = config.collector.poll_interval
        saved, boundary = outbox.checkpoints(), health.boundary("meters")
        self._dropped_in_memory = int(saved.get(_DROPPED_IN_MEMORY, 0))
        for group in config.meters_by_gateway.values():
            meters = [
                PolledMeter(m, config.places[m.id], saved.get(m.id), config.longest_quiet(m.id))
                for m in group
            ]
            self._meters += meters
            source = config.source_of(group)
            poller = GatewayPoller(source, meters, self._queue, clock, interval, boundary)
            poller.polls = self._polls
            self._pollers.append(poller)

    def tasks(self, site: Site) -> dict[str, Callable[[], Awaitable[None]]]:
        """By name. Each runs for ever, and can be started again."""
        turn, interval = asyncio.Semaphore(_SWITCHES_AT_ONCE), self._switch_interval
        switches = {f"switch {s.id}": partial(s.run, interval, turn, site) for s in self._switches}
        return {**{poller.name: poller.run for poller in self._pollers}, **switches}

    async def write_until_stopped(self) -> None:
        """Ends only after `stop`, with a last write. Cancelling it could strand a batch."""
        looked_at = 0.0
        while not self._stopping:
            if not (self._unwritten or self._writing.problem or self._polling.problem):
                self._wanted.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_EVERY_SECONDS):
                        await self._wanted.wait()
                if not self._wanted.is_set():
                    self._writing.succeeded()  # or a long quiet spell would pass for a stall
                    await self._look_around()
                    continue
            await asyncio.sleep(_WRITE_EVERY_SECONDS)
            await self._write()
            if self._polling.problem or time.monotonic() - looked_at >= _LOOK_EVERY_SECONDS:
                looked_at = time.monotonic()
                await self._look_around()
        await self._write()
        if self._unwritten:
            log.error("%d readings could not be written and are lost", len(self._unwritten))

    def report(self, statuses: list[Status], with_meters: bool) -> Report:
        totals = self._outbox.totals
        return Report(
            statuses,
            dict(self._polls),
            totals._replace(dropped=totals.dropped + self._dropped_in_memory),
            any(meter.clock_is_behind for meter in self._dated_early.values()),
            [SwitchReport(s.id, s.liveness.up, s.liveness.last_success) for s in self._switches],
            [meter.report() for meter in self._meters] if with_meters else [],
        )

    def stop(self) -> None:
        self._stopping = True
        self._wanted.set()

    async def _look_around(self) -> None:
        oldest = time.monotonic() - STALLED_AFTER_SECONDS / 2
        if all(poller.finished_at and poller.finished_at > oldest for poller in self._pollers):
            self._polling.succeeded()
        if self._outbox.totals.records:  # the analyser may have taken some
            with suppress(UnavailableError):  # the next write reports it
                await asyncio.to_thread(self._outbox.recount)

    def _queue(self, meter: PolledMeter, reading: Reading) -> None:
        if not reading.error:
            self._checkpoints[reading.meter] = meter.checkpoint()
        if reading.order:
            self._dated_early[reading.meter] = meter
        self._append(reading.meter, encode_reading(reading))

    def _queue_switch(self, reading: SwitchReading) -> None:
        self._append(reading.switch, encode_reading(reading))

    def _append(self, key: str, payload: bytes) -> None:
        self._unwritten.append((key, payload))
        self._wanted.set()
        if len(self._unwritten) > _MOST_RECORDS_IN_MEMORY:
            self._unwritten.popleft()
            self._dropped_in_memory += 1
            self._checkpoints[_DROPPED_IN_MEMORY] = b"%d" % self._dropped_in_memory
            self._log_loss("the outbox cannot be written and memory is full")

    async def _write(self) -> None:
        records, self._unwritten = self._unwritten, deque()
        checkpoints, self._checkpoints = self._checkpoints, {}
        try:
            with self._writing.boundary.around("writing", (UnavailableError,)) as attempt:
                await self._store(records, checkpoints)
            cause = attempt.failure
        except UnavailableError as error:
            cause = str(error)
        if cause is None:
            self._writing.succeeded()
        else:
            records.extend(self._unwritten)
            self._unwritten, self._checkpoints = records, checkpoints | self._checkpoints
            self._writing.failed(cause)

    async def _store(
        self, records: deque[tuple[str, bytes]], checkpoints: dict[str, bytes]
    ) -> None:
        if records or checkpoints or self._writing.problem:
            dropped = await asyncio.to_thread(self._outbox.append, records, checkpoints)
            if dropped:
                self._log_loss("the outbox is at collector.outbox_max_mb")

    def _log_loss(self, cause: str) -> None:
        if time.monotonic() - self._loss_logged_at >= _QUIET_SECONDS_AFTER_A_LOSS:
            log.error("losing the oldest readings: %s", cause)
            self._loss_logged_at = time.monotonic()
