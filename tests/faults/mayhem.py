"""Faults to inflict on collectors, analysers, Kafka and PostgreSQL, several at a time."""

import asyncio
import os
import signal
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import sqlalchemy as sa

from connectors.kafka.cluster import ensure_topic
from connectors.kafka.settings import KafkaSettings
from daemon.config.loader import load_config
from daemon.store.schema import offsets
from tests.faults.forked import Forked
from tests.support.processes import children
from tests.support.running import eventually
from tests.support.topics import ReadingsTopic


class Post:
    """A place for one daemon, which must be running unless a fault has taken it away."""

    def __init__(self, world, path, role):
        self._world, self._path, self._role = world, path, role
        self._listen = load_config(path).http.listen
        self.start()

    def start(self):
        world = self._world
        log = self._path.with_name(f"{len(world.started)}.log")
        self.daemon = Forked(world.clock, self._path, self._role, self._listen, log)
        world.started.append(world.stack.enter_context(self.daemon))

    def send_signal(self, number):
        """A machine that stands still holds its polling process still too."""
        self.check()
        self.daemon.process.send_signal(number)
        if number in (signal.SIGSTOP, signal.SIGCONT):
            for pid in children(self.daemon.process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, number)

    def check(self):
        assert self.daemon.process.poll() is None, "\n".join(["it exited:", *self.daemon.log()])

    async def hears_signals(self):
        async def started():
            self.check()
            return any("started as" in line for line in self.daemon.log())

        await eventually(started, "a daemon to start")


class Mayhem:
    """Each fault takes a random source of its own, so that a seed fixes it whatever the timing."""

    def __init__(self, world, kafka, broker, postgres, collectors, analysers):
        self.inflicted = Counter()
        self._world, self._broker, self._postgres = world, broker, postgres
        self._topic, self._settings = ReadingsTopic(kafka), KafkaSettings(**kafka)
        self._collectors = [Post(world, path, "collect") for path in collectors]
        self._analysers = [Post(world, path, "analyse") for path in analysers]
        self._turns = defaultdict(asyncio.Lock)

    async def inflict(self, kind, rng):
        await getattr(self, kind)(rng)
        self.inflicted[kind] += 1

    async def recovery(self):
        """Until readings are being stored again, or the next faults would hit nothing at work."""
        before = await self._stored()

        async def moved():
            for post in self._collectors + self._analysers:
                post.check()
            return sum((await self._stored()).values()) > sum(before.values())

        await eventually(moved, "readings to be stored again", 120)

    async def all_started(self):
        for post in self._collectors + self._analysers:
            await post.hears_signals()

    async def kill_collector(self, rng):
        await self._kill(rng.choice(self._collectors), rng.uniform(0, 0.5))

    async def kill_analyser(self, rng):
        await self._kill(rng.choice(self._analysers), rng.uniform(0, 1.5))

    async def pause_collector(self, rng):
        async with self._paused(rng.choice(self._collectors)):
            await asyncio.sleep(rng.uniform(0.2, 2))

    async def pause_analyser(self, rng):
        """Half of these outlast its session, so it wakes to find its partitions gone."""
        async with self._paused(rng.choice(self._analysers)):
            await asyncio.sleep(rng.uniform(0.5, 3.5))

    async def analyser_leaves_and_joins(self, rng):
        async with self._turns[post := rng.choice(self._analysers)]:
            await post.hears_signals()
            assert await post.daemon.terminate() == 0, post.daemon.log()
            await asyncio.sleep(rng.uniform(0, 1.5))
            post.start()

    async def reload_analyser(self, rng):
        async with self._turns[post := rng.choice(self._analysers)]:
            await post.hears_signals()
            post.send_signal(signal.SIGHUP)

    async def kill_broker(self, rng):
        async with self._turns[self._broker]:
            self._broker.kill()
            await asyncio.to_thread(self._broker.start)

    async def pause_broker(self, rng):
        async with self._paused(self._broker):
            await asyncio.sleep(rng.uniform(0.5, 3))

    async def crash_database(self, rng):
        async with self._turns[self._postgres]:
            await asyncio.to_thread(self._postgres.stop)
            try:
                await asyncio.sleep(rng.uniform(0, 2))
            finally:
                await asyncio.to_thread(self._postgres.start)

    async def drop_database_connections(self, rng):
        async with self._turns[self._postgres]:
            await asyncio.to_thread(self._postgres.drop_connections)

    async def add_partitions(self, rng):
        """Often behind a backlog, which the analysers are held still to build."""
        async with AsyncExitStack() as held:
            await held.enter_async_context(self._turns[self._broker])
            backlog = rng.choice([0, 1.5])
            for post in self._analysers if backlog else ():
                await held.enter_async_context(self._paused(post))
            await asyncio.sleep(backlog)
            await self._topic.grow(await self._topic.partitions() + rng.randint(1, 3))
            await asyncio.sleep(backlog)

    async def recreate_topic(self, rng):
        """Deleting unread records destroys them, so the topic is first read to its end."""

        async def all_read():
            stored, ends = await self._stored(), await self._topic.ends()
            return all(stored.get(partition, 0) == end for partition, end in ends.items())

        async with AsyncExitStack() as held:
            await held.enter_async_context(self._turns[self._broker])
            await held.enter_async_context(self._turns[self._postgres])
            async with AsyncExitStack() as collecting:
                for post in self._collectors:
                    await collecting.enter_async_context(self._paused(post))
                await eventually(all_read, "the topic to be read to its end", 120)
                refill = rng.choice([0, 2])
                for post in self._analysers if refill else ():
                    await held.enter_async_context(self._paused(post))
                await self._topic.delete()
                await self._topic.create(rng.randint(1, 4))
            await asyncio.sleep(refill)

    async def _kill(self, post, seconds):
        async with self._turns[post]:
            post.send_signal(signal.SIGKILL)
            assert await asyncio.to_thread(post.daemon.process.wait) == -signal.SIGKILL
            await asyncio.sleep(seconds)
            post.start()

    @asynccontextmanager
    async def _paused(self, target):
        async with self._turns[target]:
            target.send_signal(signal.SIGSTOP)
            try:
                yield
            finally:
                target.send_signal(signal.SIGCONT)

    async def _stored(self):
        """The offsets in the topic as it is now."""
        topic = await ensure_topic(self._settings, "readings")
        own = sa.select(offsets.c.partition, offsets.c.next_offset).where(
            offsets.c.source.endswith(topic.id, autoescape=True)
        )
        return await asyncio.to_thread(self._world.read, lambda c: dict(c.execute(own).all()))
