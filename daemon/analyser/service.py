"""The analyser's loop: fetch records, work on them off the event loop, and follow rebalances."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import TypeVar, TypeVarTuple

from connectors.errors import UnavailableError
from daemon.analyser.feed import Feed
from daemon.analyser.pace import Pace
from daemon.analyser.pipeline import Pipeline
from daemon.health.components import Health
from daemon.site.calendar import Site
from daemon.site.clock import Clock
from daemon.store.offsets import ClaimLostError

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_BATCH_RECORDS = 30_000
_CHORES_EVERY_SECONDS = 1
_SECONDS_BETWEEN_LOOKS_WHILE_GATHERING = 2
_WEATHER_EVERY_SECONDS = 5
_SECONDS_AT_A_TIME = 5
_SECONDS_FOR_NEWS_OF_A_REBALANCE = 5
_SECONDS_BETWEEN_LOOKS_AT_A_REBALANCE = 0.25
_GAP_SHARE_OF_SILENCE = 0.9


class _WorkFailedError(Exception):
    """The store refused a step. The feed is fine, and keeps its place in the group."""


class Analyser:
    def __init__(
        self,
        pipeline: Pipeline,
        open_feed: Callable[[], AbstractAsyncContextManager[Feed]],
        clock: Clock,
        health: Health,
        no_data_after: float,
        site: Site,
    ) -> None:
        self.pipeline = pipeline
        self.clock = clock
        self.lag: int | None = None
        self.is_caught_up = False
        self._open_feed, self._pace = open_feed, Pace(site, no_data_after)
        self._no_data_after = no_data_after
        self._consuming, self._storing = health.add("consumer"), health.add("store")
        self._claimed: frozenset[int] | None = None
        self._listening_since = self._listened_at = 0.0
        self._chores_at = self._weather_due = 0.0

    async def run(self) -> None:
        await self._consuming.keep_running(self._consume)

    async def _consume(self) -> None:
        self._claimed, self.lag, self.is_caught_up = None, None, False
        await self._export_what_is_stored()
        async with self._open_feed() as feed:
            while True:
                try:
                    await self._step(feed)
                except _WorkFailedError:
                    self._claimed, self.is_caught_up = None, False
                    await asyncio.sleep(1)
                except ClaimLostError:
                    await self._give_way(feed)
                self.lag = await feed.lag()
                self._consuming.succeeded()

    async def _export_what_is_stored(self) -> None:
        try:
            await self._work(self.pipeline.load_incidents)
        except _WorkFailedError:
            await asyncio.sleep(1)

    async def _give_way(self, feed: Feed) -> None:
        """After a pause the group has moved on, and claiming the old share would rob its owner."""
        lost, self._claimed = self._claimed, None
        await self._export_what_is_stored()
        deadline = time.monotonic() + _SECONDS_FOR_NEWS_OF_A_REBALANCE
        while feed.assignment is lost and time.monotonic() < deadline:
            await asyncio.sleep(0.1)

    async def _step(self, feed: Feed) -> None:
        if feed.finding is not None or feed.assignment is not self._claimed:
            await self._agree_on_order(feed)
        assignment = feed.assignment
        if assignment is None:
            await self._export_what_is_stored()
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS_AT_A_REBALANCE)
            return
        if assignment is not self._claimed:
            await self._claim(feed, assignment)
            return
        if self._pace.is_gathering(self.clock.now()):
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS_WHILE_GATHERING)
            await self._do_chores(feed, has_read=False)
            return
        messages = await feed.fetch(_BATCH_RECORDS)
        if feed.assignment is not assignment:
            return
        # A backlog can hold minutes of model fits, so it is committed a few seconds at a time.
        while messages:
            now, ahead = self.clock.now(), max(self.clock.doubted_seconds, 0)
            offsets = await self._work(
                self.pipeline.process, messages, now, _SECONDS_AT_A_TIME, ahead
            )
            await feed.acknowledge(offsets)
            self._consuming.succeeded()
            messages = [m for m in messages if m.offset >= offsets.get(m.partition, 0)]
        await self._see_if_caught_up(feed)
        is_due = time.monotonic() - self._chores_at >= _CHORES_EVERY_SECONDS
        if is_due or self._pace.is_gathering(self.clock.now()):
            await self._do_chores(feed, has_read=True)

    async def _see_if_caught_up(self, feed: Feed) -> None:
        lag = await feed.lag()
        self.is_caught_up = self._pace.has_caught_up(lag, self.pipeline.meters, self.clock.now())

    async def _do_chores(self, feed: Feed, has_read: bool) -> None:
        await self._learn_new_history()
        now = self.clock.now()
        # Our own backlog, downtime or step of the clock is not the meters' silence.
        if now - self._listened_at > _GAP_SHARE_OF_SILENCE * self._no_data_after:
            self._listening_since = now
        self._listened_at = now
        if has_read:
            await self._see_if_caught_up(feed)  # a rebuild may have taken long
            listened = now - self._listening_since
            if self.is_caught_up and listened >= self._no_data_after:
                await self._work(self.pipeline.check_silence, now, listened)
            await self._work(self.pipeline.schedule_lights, now, self.is_caught_up)
        await self._work(self.pipeline.learn_decisions, now)
        await self._ask(self.pipeline.compare_submeters, now)
        await self._work(self.pipeline.correlate, now)
        if has_read:
            await self._agree_on_order(feed)
        self._chores_at = time.monotonic()

    async def _agree_on_order(self, feed: Feed) -> None:
        feed.follow(await self._ask(self.pipeline.keyed_among, feed.name, feed.finding))

    async def _claim(self, feed: Feed, assignment: frozenset[int]) -> None:
        self.is_caught_up = False
        if assignment:
            await self._ask(self.pipeline.succeed, feed.name, feed.lineage)
        offsets = await self._work(self.pipeline.claim, feed.name, assignment, feed.partition_of)
        await feed.seek(offsets)
        self._claimed = assignment
        self._listening_since = self._listened_at = self.clock.now()
        await self._learn_new_history()

    async def _learn_new_history(self) -> None:
        if time.monotonic() >= self._weather_due:
            await self._work(self.pipeline.load_weather, self.clock.now())
            self._weather_due = time.monotonic() + _WEATHER_EVERY_SECONDS
        deadline = time.monotonic() + _SECONDS_AT_A_TIME
        while time.monotonic() < deadline:
            if not await self._work(self.pipeline.learn_new_history, self.clock.now()):
                return

    async def _work(self, step: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        result = await self._ask(step, *arguments)
        self._storing.succeeded()
        return result

    async def _ask(self, step: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """For a step that may only read, and so cannot show that a locked store is well again."""
        try:
            return await asyncio.to_thread(step, *arguments)
        except UnavailableError as error:
            self._storing.failed(error)
            raise _WorkFailedError from error
