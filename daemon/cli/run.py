"""`wattwarden run`, and stopping on a signal."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path

from connectors.errors import InputError, UnavailableError
from daemon.runtime.polling.launch import launch
from daemon.runtime.role import Role
from daemon.runtime.tuning import tune_process

log = logging.getLogger(__name__)

_SECONDS_TO_STOP = 8


def run_daemon(path: Path, role: Role, logs: tuple[bool, bool]) -> None:
    # First of all, so that the two processes load their libraries at the same time.
    launched = None if role is Role.ANALYSE else launch(logs)
    try:
        from daemon.runtime.reloading import run_reloading

        run_until_signalled(lambda stop: run_reloading(path, role, launched, stop))
    finally:
        if launched:  # it is still there only if it was never given an order
            launched.process.kill()
            launched.process.wait()


def run_until_signalled(work: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    async def main() -> None:
        stop = asyncio.Event()

        def on_signal() -> None:
            stop.set()
            _exit_soon(0)

        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, on_signal)
        try:
            await work(stop)
        except (InputError, UnavailableError):
            raise
        except Exception:
            log.exception("stopping: a part of the daemon has failed")
            _exit_soon(1)
            raise SystemExit(1) from None

    tune_process()
    asyncio.run(main())


def _exit_soon(status: int) -> None:
    """A thread stuck in a database call would keep the process alive. Its work is safe to lose."""
    timer = threading.Timer(_SECONDS_TO_STOP, os._exit, [status])
    timer.daemon = True
    timer.start()
