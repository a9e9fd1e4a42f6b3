"""The HTTP listener: metrics, health and the API."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from connectors.errors import InputError
from connectors.settings import split_address
from daemon.export.metrics import DaemonMetrics
from daemon.export.zones import zone_routes
from daemon.health import Health
from daemon.site import Site


def create_app(metrics: DaemonMetrics, health: Health, site: Site) -> FastAPI:
    app = FastAPI(openapi_url=None)
    if metrics.analyser:
        app.include_router(zone_routes(metrics.analyser, site))
    registry = CollectorRegistry()
    registry.register(metrics)
    ProcessCollector(registry=registry)

    @app.get("/")
    async def index() -> Response:
        return PlainTextResponse("Wattwarden: see /metrics, /healthz, /readyz and /api/v1/zones\n")

    @app.get("/metrics")
    def scrape() -> Response:  # not async, so that it runs in a thread and delays no poll
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/healthz")
    async def alive() -> Response:
        return _report({c.name: "stalled" if c.stalled else None for c in health.components})

    @app.get("/readyz")
    async def ready() -> Response:
        needed = [component for component in health.components if not component.optional]
        return _report({c.name: "stalled" if c.stalled else c.problem for c in needed})

    return app


def _report(problems: dict[str, str | None]) -> Response:
    ok = not any(problems.values())
    components = {name: problem or "ok" for name, problem in problems.items()}
    return JSONResponse({"ok": ok, "components": components}, 200 if ok else 503)


def listen(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(f"http.listen: cannot listen on {address}: {cause}") from None


class HttpServer(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                log_config=None,
                access_log=False,
                lifespan="off",
                server_header=False,
                timeout_graceful_shutdown=1,
            )
        )

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the daemon handles signals, and stops this server last
