"""What wakes somebody, on a site that has set no limit of its own."""

import random

import pytest

from daemon.demo.building import Building, Fault
from tests.support.meters import DAY, HOUR, LONDON, MONDAY, altered, configure, notifying, office

TUESDAY = MONDAY + 57 * DAY
BASELINE = {"detectors": ["baseline"]}


def large(days, seconds=3600):
    """1,000 kW at night and 2,500 by day."""
    return [slot._replace(kwh=50 * slot.kwh) for slot in office(days, seconds=seconds)]


def severities(slots, since=TUESDAY, **alerts):
    incidents = notifying(slots, configure(detection=BASELINE, alerts=alerts))
    return [incident.severity for incident in incidents if incident.raised_at > since]


@pytest.mark.parametrize("seconds", [1800, 3600])
@pytest.mark.parametrize(("hour", "extra_kw"), [(22, 600), (11, 1000), (4 * 24 + 11, 600)])
def test_a_large_fault_on_a_large_building_pages_within_two_hours(seconds, hour, extra_kw):
    start = TUESDAY + hour * HOUR
    slots = altered(large(63, seconds), start, 6, lambda kw: kw + extra_kw)
    assert severities([slot for slot in slots if slot.end <= start + 2 * HOUR]) == ["critical"]


def test_a_swing_that_is_small_for_the_building_pages_only_under_the_sites_own_limit():
    slots = altered(large(60), TUESDAY + 21 * HOUR, 8, lambda kw: kw + 230)
    assert severities(slots) == ["warning"]
    assert severities(slots, critical_cost_per_hour=25) == ["critical"]


def test_a_limit_of_the_sites_own_also_holds_a_page_back():
    slots = altered(large(60), TUESDAY + 21 * HOUR, 8, lambda kw: kw + 800)
    assert severities(slots, critical_cost_per_hour=500) == ["warning"]


def test_a_fault_that_is_vast_for_a_small_building_but_cheap_is_a_ticket():
    assert severities(altered(office(60), TUESDAY, 6, lambda kw: kw + 80)) == ["warning"]


@pytest.mark.parametrize(("extra_kw", "severity"), [(600, "warning"), (1500, "critical")])
def test_a_hall_that_often_has_evening_events_pages_only_for_more(extra_kw, severity):
    slots = large(60)
    for day in (16, 24, 32, 42):
        slots = altered(slots, MONDAY + day * DAY + 19 * HOUR, 4, lambda kw: kw + 600)
    slots = altered(slots, TUESDAY + 19 * HOUR, 4, lambda kw: kw + extra_kw)
    assert severities(slots, MONDAY + 41 * DAY)[-1] == severity


def test_a_fault_that_once_lasted_for_weeks_is_no_habit():
    slots = altered(large(150), TUESDAY, 21 * 24, lambda kw: kw + 800)
    again = TUESDAY + 91 * DAY
    assert severities(altered(slots, again, 6, lambda kw: kw + 800)) == ["critical"] * 2


def test_a_new_meter_pages_for_a_large_fault():
    start = MONDAY + 15 * DAY + 21 * HOUR
    assert severities(altered(large(17), start, 6, lambda kw: kw + 800), start) == ["critical"]


def test_waste_that_took_days_to_find_waits_for_the_morning():
    slots = altered(large(85), TUESDAY, 9999, lambda kw: kw + 150)
    assert severities(slots) == ["warning"]
    assert severities(slots, critical_cost_per_hour=25) == ["critical"]


@pytest.mark.parametrize(
    ("night_share", "pages"), [(0, False), (0.05, True)], ids=["off", "idling"]
)
def test_plant_that_is_off_every_night_has_not_lost_its_supply(night_share, pages):
    slots = [s if s.kwh > 20 else s._replace(kwh=night_share * s.kwh) for s in office(60)]
    found = notifying(altered(slots, TUESDAY + 10 * HOUR, 4, lambda _: 0), **BASELINE)
    assert ("critical" in [incident.severity for incident in found]) is pages


def test_a_small_load_that_it_keeps_falling_to_stops_paging_but_nothing_at_all_does_not():
    slots, rng = office(110), random.Random(1)
    for turn in range(4):
        slots = altered(slots, TUESDAY + 10 * turn * DAY, 3, lambda _: rng.uniform(0.6, 0.7))
    slots = altered(slots, TUESDAY + 45 * DAY, 3, lambda _: 0)
    assert severities(slots) == ["critical"] * 3 + ["warning", "critical"]


def test_one_hourly_reading_of_zero_is_too_short_to_page():
    slots = altered(office(60, seconds=HOUR), TUESDAY + 10 * HOUR, 1, lambda kw: kw / 3)
    assert "critical" not in severities(altered(slots, TUESDAY + 11 * HOUR, 1, lambda _: 0))
    assert severities(altered(slots, TUESDAY + 11 * HOUR, 2, lambda _: 0)) == ["critical"]


def test_a_supply_that_keeps_failing_pages_every_time():
    slots, rng = office(100), random.Random(1)
    for turn in range(14):
        slots = altered(slots, TUESDAY + 3 * turn * DAY + rng.randrange(24) * HOUR, 3, lambda _: 0)
    assert severities(slots) == ["critical"] * 14


@pytest.mark.parametrize("hour", [3, 7, 12, 17])
def test_a_chiller_left_running_pages_at_any_hour(hour):
    chiller = Fault(TUESDAY + hour * HOUR, 8 * HOUR, extra_kw=140)
    building = Building("m", "Chemistry", "siemens-pac", 180, 120, [chiller])
    assert severities(list(building.history(TUESDAY + 2 * DAY, 35, LONDON))) == ["critical"]
