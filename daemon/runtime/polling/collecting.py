"""The half of the daemon that polls: the collector, its outbox, and forwarding to Kafka."""

import asyncio
from contextlib import closing
from functools import partial

from connectors.outbox import Outbox
from daemon.collector.report import Report
from daemon.collector.service import Collector
from daemon.config.schema import Config
from daemon.health.components import Health
from daemon.runtime.tasks import run_until
from daemon.site.calendar import Site
from daemon.site.clock import Clock


class Collecting:
    """`wattwarden run` has it in the polling process. A simulation has it beside its meters."""

    pid, restarts = None, 0

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config, self._health = config, Health()
        self._outbox = Outbox(config.outbox_path, config.collector.outbox_max_bytes)
        self._collector = Collector(config, self._outbox, clock, self._health)
        self._boundary = self._health.boundary("tasks")
        self._tasks = self._collector.tasks(Site(config.site))
        if config.kafka:
            from daemon.collector.forwarder import (
                forward,  # Kafka's client is large, and most sites have none
            )

            producer = self._health.add("producer")
            forwarding = partial(forward, self._outbox, config.kafka, producer)
            self._tasks["producer"] = partial(producer.keep_running, forwarding)

    @property
    def latest(self) -> Report:
        return self._collector.report(self._health.statuses(), with_meters=False)

    async def with_meters(self) -> Report:
        return self._collector.report(self._health.statuses(), with_meters=True)

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set, and all that it has polled is written."""
        keep_running = self._boundary.keep_running
        with closing(self._outbox):
            await run_until(
                stop,
                [keep_running(name, task) for name, task in self._tasks.items()],
                [keep_running("writing", self._collector.write_until_stopped)],
                self._collector.stop,
            )
