"""SIGHUP: the daemon is built again from its file, once the file is known to be good.

The libraries that analyse and serve are slow to load, so they wait until polling has begun.
"""

import asyncio
import gc
import logging
import signal
import socket
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from connectors.errors import InputError
from daemon.config.loader import load_config
from daemon.config.schema import Config
from daemon.runtime.listening import listen
from daemon.runtime.locks import lock_data_dir
from daemon.runtime.polling.launch import Launched
from daemon.runtime.polling.parent import PollingProcess
from daemon.runtime.role import Role
from daemon.runtime.tasks import run_until
from daemon.site.calendar import Site
from daemon.site.clock import Clock, SteadyClock

if TYPE_CHECKING:
    from daemon.runtime.service import Daemon

log = logging.getLogger(__name__)


async def run_reloading(
    path: Path, role: Role, launched: Launched | None, stop: asyncio.Event
) -> None:
    asked, clock = asyncio.Event(), SteadyClock()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)
    config = load_config(path)
    async with AsyncExitStack() as stack:
        # The socket stays open throughout, so a scrape during a reload waits and is not refused.
        listener = stack.enter_context(listen(config.http.listen))
        polling = launched and PollingProcess(launched, clock)
        if polling:
            stack.enter_context(lock_data_dir(config.data_dir, Role.COLLECT))
            await polling.start(config)
            stack.push_async_callback(polling.stop)
        serving = _serve(path, config, role, clock, listener, polling, asked, stop)
        await run_until(stop, [polling.keep_running()] if polling else [], [serving], stop.set)


async def _serve(
    path: Path,
    config: Config,
    role: Role,
    clock: Clock,
    listener: socket.socket,
    polling: PollingProcess | None,
    asked: asyncio.Event,
    stop: asyncio.Event,
) -> None:
    from daemon.runtime.service import Daemon

    gc.freeze()  # the libraries' objects would be searched again at every full collection
    while True:
        daemon, ending = Daemon(config, role, clock, listener.dup(), polling), asyncio.Event()
        reloading = asyncio.create_task(_next_config(path, config, daemon, asked))
        stopping = asyncio.create_task(stop.wait())
        for task in (reloading, stopping):
            task.add_done_callback(lambda _, ending=ending: ending.set())  # type: ignore[misc]
        try:
            await daemon.run(ending)
        finally:
            reloading.cancel()
            stopping.cancel()
        if stop.is_set():
            return
        config = reloading.result()
        if polling:
            await polling.follow(config)
        del daemon
        gc.collect()  # or every meter's history is in memory twice
        log.info("reloaded %s", path)


async def _next_config(path: Path, old: Config, daemon: "Daemon", asked: asyncio.Event) -> Config:
    while True:
        await asked.wait()
        asked.clear()
        try:
            new = await asyncio.to_thread(_usable_config, path, old)
            if await daemon.holds_unwritten_readings():
                raise InputError("readings that the disk would not take are waiting in memory")
        except InputError as error:
            if daemon.configuration.down:
                log.warning("not reloaded: %s", error)
            daemon.configuration.failed(f"not reloaded, so the old one stands: {error}")
        else:
            return new


def _usable_config(path: Path, old: Config) -> Config:
    from fastapi import FastAPI

    from daemon.occupancy.training import load_diaries
    from daemon.web.server import HttpServer

    new = load_config(path)
    for key, unchanged in (
        ("data_dir", new.data_dir == old.data_dir),
        ("storage.url", new.store_url == old.store_url),
        ("http.listen", new.http.listen == old.http.listen),
        ("kafka", bool(new.kafka) == bool(old.kafka)),
    ):
        if not unchanged:
            raise InputError(f"{path}: this change to {key} needs a restart")
    load_diaries(new.occupancy.diary, Site(new.site))
    HttpServer(FastAPI(), new.http)  # it tries the certificate
    return new
