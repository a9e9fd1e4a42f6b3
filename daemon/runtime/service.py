"""The daemon: builds the parts that its role needs, runs them, and stops them in order.

The clients of Kafka and of weather services are large, so only a site that has those loads them.
"""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, ExitStack, nullcontext
from functools import partial

from connectors.kafka.settings import READINGS_TOPIC
from connectors.outbox import Outbox
from daemon.analyser.feed import Feed, OutboxFeed
from daemon.analyser.pipeline import Pipeline
from daemon.analyser.service import Analyser
from daemon.collector.report import Polling
from daemon.config.schema import Config
from daemon.folder.watcher import FolderWatcher
from daemon.health.components import Component, Health
from daemon.monthly.supervisor import MonthlyJob
from daemon.occupancy.status import ZoneStatus
from daemon.occupancy.zones import Zones
from daemon.runtime.chores import keep_books, keep_pruning, watch_clock
from daemon.runtime.listening import listen
from daemon.runtime.locks import lock_data_dir
from daemon.runtime.polling.collecting import Collecting
from daemon.runtime.reports import Reports
from daemon.runtime.role import Role
from daemon.runtime.tasks import run_until
from daemon.site.calendar import Site
from daemon.site.clock import Clock, SteadyClock
from daemon.store.books import Bookkeeper
from daemon.store.database import Store
from daemon.web.app import create_app
from daemon.web.common.context import Context
from daemon.web.console import Console
from daemon.web.metrics import DaemonMetrics
from daemon.web.server import HttpServer

log = logging.getLogger(__name__)

Task = Callable[[], Awaitable[None]]


class Daemon:
    def __init__(
        self,
        config: Config,
        role: Role = Role.ALL,
        clock: Clock | None = None,
        listener: socket.socket | None = None,
        polling: Polling | None = None,
    ) -> None:
        """Without `polling`, it polls in this process, as a simulation with its own clock needs."""
        self._config = config
        self._clock = clock or SteadyClock()
        self._health = Health(lambda: self._polling.latest.statuses if self._polling else ())
        self.configuration = self._health.add("configuration", optional=True)
        self.configuration.succeeded()
        self._boundary = self._health.boundary("tasks")
        self._site = Site(config.site)
        self._polling = polling
        self._collecting: Collecting | None = None
        self._outbox: Outbox | None = None
        self._analyser: Analyser | None = None
        self._monthly: MonthlyJob | None = None
        self._bookkeeper: Bookkeeper | None = None
        console = None
        with ExitStack() as self._resources:
            self._socket = self._resources.enter_context(listener or listen(config.http.listen))
            if role is not Role.ANALYSE and not polling:
                self._resources.enter_context(lock_data_dir(config.data_dir, Role.COLLECT))
                self._polling = self._collecting = Collecting(config, self._clock)
            if role is Role.ALL or (role is Role.ANALYSE and not config.kafka):
                self._resources.enter_context(lock_data_dir(config.data_dir, Role.ANALYSE))
            if role is not Role.COLLECT and not config.kafka:
                self._outbox = Outbox(config.outbox_path, config.collector.outbox_max_bytes)
                self._resources.callback(self._outbox.close)
            if role is not Role.COLLECT:
                self._store = Store(config.store_url)
                self._resources.callback(self._store.close)
                analysis = self._health.boundary("analysis")
                self._zones = Zones(config, self._site, analysis)
                pipeline = Pipeline(config, self._site, self._store, self._zones, analysis)
                self._analyser = Analyser(
                    pipeline,
                    self._open_feed,
                    self._clock,
                    self._health,
                    config.detection.no_data_after,
                    self._site,
                )
                self._monthly = MonthlyJob(
                    config,
                    self._site,
                    self._store,
                    self._clock,
                    lambda: pipeline.leads,
                    self._health.add("monthly", optional=True),
                )
                self._bookkeeper = Bookkeeper(config, self._site)
                context = Context(
                    config, self._site, self._store, self._bookkeeper, self._clock.now
                )
                self._reports = Reports(context, self._analyser)
                console = Console(
                    context,
                    self._analyser,
                    self._monthly,
                    self._advice,
                    self._reports.audit,
                    self._reports.savings,
                    self._reports.last_closure,
                )
            self._metrics = DaemonMetrics(
                config,
                role.value,
                self._health,
                self._clock,
                self._polling,
                self._analyser,
                self._monthly,
                self._bookkeeper,
                self._advice,
            )
            self._server = HttpServer(create_app(self._metrics, self._health, console), config.http)
            self._resources = self._resources.pop_all()
        host, port = self._socket.getsockname()[:2]
        scheme = "https" if config.http.cert_file else "http"
        self.url = f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
        if console and not config.http.is_local and not config.http.users:
            log.warning("the console and API are off: beyond loopback they need http.users")

    async def holds_unwritten_readings(self) -> bool:
        statuses = (await self._polling.with_meters()).statuses if self._polling else []
        return any(s.name == "outbox" and s.problem not in (None, "starting") for s in statuses)

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. A task that fails is started again, unless it is the listener."""
        server, ending = self._server, asyncio.Event()
        finishing = [server.serve([self._socket])]
        if self._collecting:
            finishing.append(self._collecting.run(ending))

        def ask_to_finish() -> None:
            server.stop()
            ending.set()

        no_weather = (
            "; no weather is configured" if self._analyser and not self._config.weather else ""
        )
        log.info("started as %s on %s%s", self._metrics.role, self.url, no_weather)
        with self._resources:
            workers = [self._boundary.keep_running(*named) for named in self._tasks().items()]
            await run_until(stop, workers, finishing, ask_to_finish)
        log.info("stopped")

    def _tasks(self) -> dict[str, Task]:
        config, analyser, site, clock = self._config, self._analyser, self._site, self._clock
        tasks: dict[str, Task] = {}

        def add(name: str, work: Callable[[Component], Awaitable[None]], optional: bool) -> None:
            health = self._health.add(name, optional=optional)
            tasks[name] = partial(health.keep_running, partial(work, health))

        add("clock", partial(watch_clock, clock, self._polling), optional=True)
        if analyser and self._monthly and self._bookkeeper:
            store = self._store
            tasks["analysing"], tasks["the monthly job"] = analyser.run, self._monthly.run
            tasks["the books"] = partial(keep_books, self._bookkeeper, store, clock)
            tasks["pruning"] = partial(keep_pruning, store, config.retention, analyser)
            folder = FolderWatcher(config, site, store, clock, lambda: analyser.pipeline.leads)
            if config.readings.folder:
                add("readings", folder.watch, optional=True)
            else:
                tasks["closing the folder's tickets"] = folder.close_tickets
            for name, work in self._reports.components().items():
                add(name, work, optional=True)
            if weather := config.weather:
                from daemon.analyser.weather import keep_weather_fresh

                fetching = partial(keep_weather_fresh, weather, store, site, clock)
                add("weather", fetching, optional=True)
            if kafka := config.kafka:
                from daemon.analyser.announcer import announce
                from daemon.occupancy.publisher import publish_lighting

                announcing = partial(announce, store, kafka, config, analyser.pipeline.owns)
                add("announcer", announcing, optional=False)
                if config.zones:
                    owns = analyser.pipeline.owns
                    advising = partial(publish_lighting, self._advice, owns, kafka, site)
                    add("lighting", advising, optional=False)
        return tasks

    def _advice(self) -> list[ZoneStatus]:
        return self._zones.at(self._clock.now())

    def _open_feed(self) -> AbstractAsyncContextManager[Feed]:
        if self._config.kafka:
            from connectors.kafka.subscription import subscribe

            return subscribe(self._config.kafka, READINGS_TOPIC)
        assert self._outbox
        return nullcontext(OutboxFeed(self._outbox))
