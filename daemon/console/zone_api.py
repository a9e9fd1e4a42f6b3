"""Lighting zones in the API."""

from fastapi import APIRouter, HTTPException, Response
from msgspec.structs import asdict

from daemon.console.context import Context
from daemon.console.responses import as_csv
from daemon.occupancy.status import Saving


def zone_routes(context: Context) -> APIRouter:
    router, zones = APIRouter(prefix="/api/v1"), context.analyser.zones

    @router.get("/zones")
    def every_zone() -> list[dict[str, object]]:
        """Whether lights are needed, the weekly schedule, and what each schedule would save."""
        return [status.as_json(context.site) for status in zones()]

    @router.get("/zones/{zone:path}")
    def one_zone(zone: str) -> dict[str, object]:
        for status in zones():
            if status.zone == zone:
                return status.as_json(context.site)
        raise HTTPException(404, "no zone has this id")

    @router.get("/zones.csv", response_class=Response)
    def savings() -> Response:
        rows = [
            {"zone": status.zone, "schedule": name, "days": status.days} | asdict(saving)
            for status in zones()
            for name, saving in status.savings.items()
        ]
        return as_csv("zones", rows, ("zone", "schedule", "days", *Saving.__struct_fields__))

    @router.get("/schedule.csv", response_class=Response)
    def weekly_schedules() -> Response:
        rows = [
            {"zone": status.zone} | day for status in zones() for day in status.weekly_schedule()
        ]
        # Building systems read this one, and would take a byte order mark for part of a name.
        return as_csv("schedule", rows, ("zone", "day", "on", "off"), encoding="utf-8")

    return router
