"""What every role serves: metrics and health, behind the guard."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from daemon.health.components import Health
from daemon.web.access.guard import Guard
from daemon.web.console import Console
from daemon.web.metrics import DaemonMetrics


def create_app(metrics: DaemonMetrics, health: Health, console: Console | None) -> FastAPI:
    app = FastAPI(openapi_url=None)
    if console:
        console.add_to(app, health)
    else:

        @app.get("/")
        async def index() -> Response:
            return PlainTextResponse("A Wattwarden collector. Its analyser serves the console.\n")

    @app.get("/metrics", include_in_schema=False)
    async def scrape() -> Response:
        return Response(await metrics.text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/healthz", include_in_schema=False)
    async def alive(request: Request) -> Response:
        stalled = {c.name: "stalled" if c.stalled else None for c in health.statuses()}
        return _report(request, health, stalled)

    @app.get("/readyz", include_in_schema=False)
    async def ready(request: Request) -> Response:
        needed = [component for component in health.statuses() if not component.optional]
        return _report(
            request, health, {c.name: "stalled" if c.stalled else c.problem for c in needed}
        )

    app.add_middleware(Guard, settings=metrics.config.http, health=health)
    return app


def _report(request: Request, health: Health, problems: dict[str, str | None]) -> Response:
    ok, trusted = not any(problems.values()), request.scope["trusted"]
    components = {
        name: (problem if trusted else "down") if problem else "ok"
        for name, problem in problems.items()
    }
    report = {"ok": ok, "components": components}
    if failures := {c.name: c.bug for c in health.statuses() if c.bug}:
        report["failures"] = failures if trusted else dict.fromkeys(failures, "down")
    return JSONResponse(report, 200 if ok else 503)
