"""Zones in metrics."""

from daemon.occupancy.status import WEEKDAYS, ZoneStatus
from daemon.web.common.families import JOULES_PER_KWH
from daemon.web.common.scrape import Scrape
from detectors.history import SLOT_SECONDS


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
