"""Gas and heat, through the analysis that live running and replay share."""

import copy
from dataclasses import replace

import pytest

from daemon.incidents.events import Decided
from daemon.incidents.incident import Decision
from tests.support.heating import (
    analysis_of,
    boiler,
    changed,
    day,
    incidents_in,
    office_hours,
    weather,
)
from tests.support.meters import DAY, HOUR, altered

pytestmark = pytest.mark.filterwarnings("error")
WINTER = weather("2023-11-01", "2024-03-10")
BEGINS = "2024-01-22"


def early(number, hour):
    return max(office_hours(number, hour), office_hours(number, hour + 3))


def late(number, hour):
    return max(office_hours(number, hour), office_hours(number, hour - 4))


def all_night(number, hour):
    return max(office_hours(number, hour), 0.4)


def every_day(_, hour):
    return office_hours(day(BEGINS), hour)


def hotter(number, hour):
    return 1.5 * office_hours(number, hour)


def from_then(schedule, last="2030-01-01"):
    return changed(BEGINS, last, schedule)


def kwh(slots):
    return sum(slot.kwh for slot in slots)


@pytest.mark.parametrize(
    ("schedule", "pattern", "words"),
    [
        (
            early,
            "early_start",
            "has started heating about 3 hours earlier on working days since 22",
        ),
        (late, "late_stop", "has kept heating about 4 hours later on working days since 22 Jan"),
        (all_night, "no_setback", "has been heated at night since 22 January"),
        (every_day, "weekends_on", "has been heated at weekends since 27 January"),
        (hotter, "daytime", "more than the weather calls for since 22 January"),
    ],
)
def test_waste_is_one_ticket_that_stands_and_is_costed(schedule, pattern, words):
    slots = boiler(WINTER, from_then(schedule))
    [found] = incidents_in(slots, celsius=WINTER)
    assert (found.pattern, found.severity, found.standing) == (pattern, "warning", True)
    assert words in found.summary
    assert found.raised_at <= (day(BEGINS) + 14) * DAY
    assert found.excess_kwh == pytest.approx(kwh(slots) - kwh(boiler(WINTER)), rel=0.15)
    assert found.cost == pytest.approx(0.07 * found.excess_kwh)


def test_heat_is_judged_as_gas_is_at_its_own_price():
    [found] = incidents_in(boiler(WINTER, from_then(early)), "heat", WINTER)
    assert (found.pattern, found.detectors) == ("early_start", ["heating"])
    assert found.cost == pytest.approx(0.1 * found.excess_kwh)


def test_a_fix_ends_it_and_the_saving_is_measured():
    [found] = incidents_in(boiler(WINTER, from_then(late, "2024-02-16")), celsius=WINTER)
    assert day("2024-02-16") * DAY < found.ended_at <= day("2024-02-27") * DAY
    days = (max(WINTER) * DAY - found.ended_at) / DAY
    assert found.saved_kwh == pytest.approx(found.excess_kwh / 26 * days, rel=0.3)


@pytest.mark.parametrize("first_day", ["2023-01-10", "2023-06-01"])
def test_the_seasons_and_a_summer_of_zeros_are_no_fault(first_day):
    celsius = weather(first_day, "2024-06-01")
    off = changed(
        "2023-05-01", "2023-10-22", lambda *_: 0, changed("2024-04-20", "2024-12-01", lambda *_: 0)
    )
    slots = altered(boiler(celsius, off), day("2023-07-01") * DAY, 60 * 24, lambda _: 0)
    assert incidents_in(slots, celsius=celsius) == []


def test_frost_protection_is_not_waste_even_in_the_first_frost():
    celsius = weather("2023-11-01", "2024-03-10", frost=("2024-01-18", "2024-01-30", -2))
    assert incidents_in(boiler(celsius), celsius=celsius) == []


def test_a_schedule_that_only_moves_is_not_waste():
    moved = from_then(lambda number, hour: office_hours(number, hour + 1))
    assert incidents_in(boiler(WINTER, moved), celsius=WINTER) == []


@pytest.mark.parametrize("left_on", [True, False])
def test_a_closure_should_be_like_a_weekend(left_on):
    closure = "2024-02-12", "2024-02-23"
    schedule = office_hours if left_on else changed(*closure, lambda *_: 0)
    slots = boiler(WINTER, schedule)
    if not left_on:
        slots = altered(slots, day(closure[0]) * DAY, 12 * 24, lambda _: 0)
    found = incidents_in(slots, celsius=WINTER, closures=[closure])
    assert [(one.pattern, one.severity) for one in found] == [("closure_on", "warning")] * left_on
    for one in found:
        assert "has been heated while closed since 12 February" in one.summary
        assert one.raised_at <= day("2024-02-15") * DAY < one.ended_at


def test_heating_on_warm_days():
    celsius = weather("2023-05-15", "2023-08-31")
    slots = [
        slot._replace(kwh=slot.kwh + 30 * office_hours(*divmod(slot.start // HOUR, 24)))
        if slot.start >= day("2023-07-24") * DAY
        else slot
        for slot in boiler(celsius)
    ]
    [found] = incidents_in(slots, celsius=celsius)
    assert (found.pattern, found.severity, found.standing) == ("warm_days", "warning", True)
    assert "has been heated on warm days since 24 July" in found.summary


@pytest.mark.parametrize(("celsius", "severity"), [(5, "warning"), (-1, "critical"), (12, None)])
def test_failed_heating_pages_only_in_a_frost(celsius, severity):
    days = weather("2023-12-01", "2024-01-28", then=("2024-01-20", "2024-01-28", celsius))
    slots = altered(boiler(days), day("2024-01-23") * DAY, 36, lambda _: 0)
    found = incidents_in(slots, celsius=days)
    assert [(one.kind, one.severity) for one in found] == [("drop", severity)] * bool(severity)
    for one in found:
        assert "next to no heating in cold weather since 06:00 on Tue 23 Jan" in one.summary
        assert one.raised_at == day("2024-01-23") * DAY + 11 * HOUR
        assert one.ended_at == day("2024-01-24") * DAY + 13 * HOUR


def test_without_weather_it_finds_a_schedule_and_says_what_it_cannot_know():
    [found] = incidents_in(boiler(WINTER, from_then(late)))
    assert found.pattern == "late_stop"
    assert "with no temperatures, a cold spell cannot be ruled out" in found.summary
    assert incidents_in(altered(boiler(WINTER), day("2024-01-23") * DAY, 36, lambda _: 0)) == []


def test_waste_that_the_summer_hid_is_the_same_incident_in_the_autumn():
    celsius = weather("2023-11-01", "2024-12-15")
    slots, analysis = boiler(celsius, from_then(late)), analysis_of("gas", celsius)
    summer = (day("2024-08-15") - min(celsius)) * 24
    [found] = copy.deepcopy(incidents_in(slots[:summer], analysis=analysis))
    assert found.ended_at > day("2024-04-15") * DAY
    [again] = incidents_in(slots[summer:], analysis=analysis)
    assert (again.id, again.standing) == (found.id, True)


def test_a_new_fault_is_raised_on_top_of_a_dismissed_one_and_each_kwh_counts_once():
    def worse(number, hour):
        return max(late(number, hour), 0.8)

    slots = boiler(WINTER, changed("2024-02-19", "2030-01-01", worse, from_then(late)))
    analysis, then = analysis_of("gas", WINTER), (day("2024-02-10") - min(WINTER)) * 24
    [first] = incidents_in(slots[:then], analysis=analysis)
    analysis.apply(Decided(slots[then].start, Decision.DISMISSED, first))
    first, second = incidents_in(slots[then:], analysis=analysis)
    assert (first.closed, second.pattern, second.standing) == (True, "no_setback", True)
    analysis.apply(Decided(slots[-1].end, Decision.REOPENED, first))
    total = sum(one.excess_kwh for one in analysis.changed_incidents.values())
    assert total == pytest.approx(kwh(slots) - kwh(boiler(WINTER)), rel=0.15)


def test_it_carries_on_from_saved_state_and_through_a_silence():
    slots, then = boiler(WINTER, from_then(early)), (day("2024-02-05") - min(WINTER)) * 24
    slots[then + 48 : then + 20 * 24] = []
    before = analysis_of("gas", WINTER)
    incidents_in(slots[:then], analysis=before)
    after = analysis_of("gas", WINTER, before.save())
    after.history.kw[:] = before.history.kw
    [found] = incidents_in(slots[then:], analysis=after)
    assert found.standing
    assert [found] == incidents_in(slots, celsius=WINTER)


@pytest.mark.parametrize("mended", [True, False])
def test_after_maintenance_failed_heating_pages_again_only_if_it_still_shows(mended):
    days = weather("2023-12-01", "2024-01-25", then=("2024-01-20", "2024-01-25", 0.5))
    fails = day("2024-01-23") * DAY
    slots = altered(boiler(days), fails, 30 if mended else 72, lambda _: 0)
    analysis = analysis_of("gas", days)
    analysis.subject = replace(analysis.subject, maintenance=((fails + 14 * HOUR, fails + DAY),))
    night = [slot for slot in slots if slot.end <= fails + 30 * HOUR]
    [failure] = incidents_in(night, analysis=analysis)
    assert (failure.severity, failure.ended_at) == ("critical", fails + 14 * HOUR)
    [failure] = incidents_in(slots[len(night) :], analysis=analysis)
    assert failure.ended_at == (fails + 14 * HOUR if mended else None)
