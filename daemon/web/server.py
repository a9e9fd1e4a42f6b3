"""The HTTP listener."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from starlette.types import ASGIApp

from connectors.errors import InputError
from daemon.config.http import HttpSettings


class HttpServer(uvicorn.Server):
    def __init__(self, app: ASGIApp, settings: HttpSettings | None = None) -> None:
        settings = settings or HttpSettings()
        self._stopping = asyncio.Event()
        super().__init__(
            uvicorn.Config(
                app,
                log_config=None,
                access_log=False,
                lifespan="off",
                server_header=False,
                timeout_graceful_shutdown=1,
                ws="none",
                proxy_headers=False,
                ssl_certfile=settings.cert_file,
                ssl_keyfile=settings.key_file,
                ssl_keyfile_password="-",  # or OpenSSL would wait at a prompt for one
            )
        )
        try:
            self.config.load()
        except OSError as error:
            raise InputError(
                f"http.cert_file: cannot use it and its key: {error.strerror}"
            ) from None

    def stop(self) -> None:
        self.should_exit = True
        self._stopping.set()

    async def main_loop(self) -> None:
        """The library's wakes ten times a second, which is much of a small site's whole load."""
        while not await self.on_tick(0):
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._stopping.wait()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the daemon handles signals, and stops this server last
