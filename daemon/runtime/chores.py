"""The daemon's housekeeping: watching the clock, keeping the books, and pruning the store."""

import asyncio
import logging
import time
from contextlib import suppress

from connectors.errors import UnavailableError
from daemon.analyser.service import Analyser
from daemon.collector.report import Polling
from daemon.config.schema import RetentionSettings
from daemon.health.components import Component
from daemon.site.clock import Clock
from daemon.store.books import Bookkeeper
from daemon.store.database import Store
from daemon.store.retention import prune

log = logging.getLogger(__name__)

_LOOK_EVERY_SECONDS = 2
_PRUNE_EVERY_SECONDS = 6 * 3600


async def watch_clock(clock: Clock, polling: Polling | None, health: Component) -> None:
    while True:
        clock.now()
        if clock.doubted_seconds:
            health.failed(
                f"the system's time has jumped by {clock.doubted_seconds:+.0f} s;"
                " it is followed if that lasts ten minutes"
            )
        elif polling and polling.latest.clock_is_behind:
            health.failed(
                "it is behind earlier readings; energy is kept, but not judged until it passes them"
            )
        else:
            health.succeeded()
        await asyncio.sleep(_LOOK_EVERY_SECONDS)


async def keep_books(bookkeeper: Bookkeeper, store: Store, clock: Clock) -> None:
    """So that a scrape finds them ready."""

    while True:
        with suppress(UnavailableError):  # the analyser reports the store
            await asyncio.to_thread(store.read, bookkeeper.read, clock.now())
        await asyncio.sleep(_LOOK_EVERY_SECONDS)


async def keep_pruning(store: Store, settings: RetentionSettings, analyser: Analyser) -> None:
    due = 0.0
    while True:
        await asyncio.sleep(_LOOK_EVERY_SECONDS)
        if not analyser.pipeline.leads or time.monotonic() < due:
            continue
        with suppress(UnavailableError):  # the analyser reports the store
            steps, deleted = prune(store, settings, analyser.clock.now()), 0
            while (rows := await asyncio.to_thread(next, steps, None)) is not None:
                deleted += rows
                await asyncio.sleep(0.05)  # SQLite gives a waiting writer no turn otherwise
            log.log(logging.INFO if deleted else logging.DEBUG, "pruned %d old rows", deleted)
            due = time.monotonic() + _PRUNE_EVERY_SECONDS
