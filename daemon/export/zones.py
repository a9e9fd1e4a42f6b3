"""Zones in the JSON API and in metrics."""

import csv
import io

from fastapi import APIRouter, HTTPException, Response

from daemon.analyser.service import Analyser
from daemon.export.families import JOULES_PER_KWH, Scrape
from daemon.occupancy.status import WEEKDAYS, ZoneStatus
from daemon.site import Site
from detectors.history import SLOT_SECONDS


def zone_routes(analyser: Analyser, site: Site) -> APIRouter:
    router = APIRouter(prefix="/api/v1")

    @router.get("/zones")
    def every_zone() -> list[dict[str, object]]:
        return [status.as_json(site) for status in analyser.zones()]

    @router.get("/zones/{zone:path}")
    def one_zone(zone: str) -> dict[str, object]:
        for status in analyser.zones():
            if status.zone == zone:
                return status.as_json(site)
        raise HTTPException(404, "no zone has this id")

    @router.get("/schedule.csv")
    def weekly_schedules() -> Response:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(["zone", "day", "on", "off"])
        for status in analyser.zones():
            # A spreadsheet would run a name that starts like a formula.
            name = f"'{status.zone}" if status.zone.lstrip()[:1] in "=+-@" else status.zone
            writer.writerows([name, *day.values()] for day in status.weekly_schedule())
        return Response(text.getvalue(), media_type="text/csv")

    return router


def add_zone(scrape: Scrape, status: ZoneStatus) -> None:
    zone = status.zone
    scrape.add("zone_lights_needed", status.reason.lights_needed, zone)
    scrape.add("zone_lights_reason_info", 1, zone, status.reason.value)
    scrape.add("zone_occupied_ratio", status.occupied_ratio, zone)
    scrape.add("zone_ports", status.ports, zone)
    scrape.add("zone_switch_off_timestamp_seconds", status.switched_off_at, zone)
    for day, (on, off) in zip(WEEKDAYS, status.weekly_columns, strict=True):
        scrape.add("zone_schedule_on_seconds", on, zone, day, scale=SLOT_SECONDS)
        scrape.add("zone_schedule_off_seconds", off, zone, day, scale=SLOT_SECONDS)
    for schedule, saving in status.savings.items():
        scrape.add("zone_saving_ratio", saving.ratio, zone, schedule)
        scrape.add("zone_saving_joules", saving.kwh, zone, schedule, scale=JOULES_PER_KWH)
        scrape.add("zone_saving_cost", saving.cost, zone, schedule)
        scrape.add("zone_left_dark_ratio", saving.dark_ratio, zone, schedule)
