"""Waste, savings and bills at the prices of their own time, and at the export price."""

from datetime import date

import numpy as np
import pytest

from daemon.incidents.subject import Subjects
from daemon.monthly.intake import Inputs
from daemon.monthly.job import run_job
from daemon.site.months import first_day
from tests.support.bills import MARCH, gas_bills, scaled
from tests.support.books import meters
from tests.support.meters import DAY, HOUR, LONDON, MONDAY, altered, configure, notifying, office

FAULT = MONDAY + 42 * DAY
NIGHT = {"start": "00:00", "end": "06:00"}


def day(number):
    return LONDON.civil(MONDAY + number * DAY).date()


def only_incident(slots, listed=(), **tariff):
    config = configure(
        tariff={"price_per_kwh": 0.2} | tariff, detection={"detectors": ["baseline"]}, meters=listed
    )
    [incident] = notifying(slots, config)
    return incident


def step(days, until=999):
    return altered(office(days, seconds=HOUR), FAULT, (until - 42) * 24, lambda kw: kw + 10)


def test_standing_waste_keeps_its_past_cost_and_looks_ahead_at_the_coming_prices():
    changes = [{"first_day": day(n), "price_per_kwh": p} for n, p in ((52, 0.4), (61 + 91, 0.8))]
    incident = only_incident(step(62), changes=changes)
    assert incident.cost == pytest.approx(240 * (10 * 0.2 + 10 * 0.4), rel=0.03)
    assert incident.yearly_cost == pytest.approx(87_660 * (0.4 / 4 + 0.8 * 3 / 4), rel=0.03)


def test_waste_at_night_looks_ahead_at_the_night_rates_of_every_season():
    slots = office(62, seconds=HOUR)
    for night in range(20):
        slots = altered(slots, FAULT + night * DAY, 6, lambda kw: kw + 10)
    summer = NIGHT | {"season": "Apr to Sep", "price_per_kwh": 0.05}
    dear_days = {"start": "08:00", "end": "20:00", "price_per_kwh": 0.4}
    incident = only_incident(slots, rates=[summer, dear_days])
    assert incident.cost == pytest.approx(20 * 60 * 0.2, rel=0.05)
    assert incident.yearly_cost == pytest.approx(365 * 60 * (0.05 + 0.2) / 2, rel=0.08)


def test_a_saving_keeps_the_price_of_the_day_on_which_it_was_made():
    slots = step(76, until=56)
    plain = only_incident(slots)
    incident = only_incident(slots, changes=[{"first_day": day(66), "price_per_kwh": 0.6}])
    assert (incident.cost, incident.saved_kwh) == pytest.approx((plain.cost, plain.saved_kwh))
    assert incident.saved_cost - plain.saved_cost == pytest.approx(9 * 240 * 0.4, rel=0.05)


def test_a_passing_fault_is_costed_at_todays_price_and_its_year_at_the_coming_one():
    slots = altered(office(44), FAULT + 19 * HOUR, 6, lambda kw: kw + 20)
    plain = only_incident(slots)
    incident = only_incident(slots, changes=[{"first_day": day(45), "price_per_kwh": 0.4}])
    assert incident.cost == pytest.approx(plain.cost)
    assert incident.yearly_cost == pytest.approx(2 * plain.yearly_cost, rel=0.01)


def solar(days):
    """By day it exports 30 kW."""
    slots = office(days, seconds=HOUR)
    return [s._replace(kwh=s.kwh - 80) if s.kwh > 35 else s for s in slots]


@pytest.mark.parametrize(
    ("parent", "cost_an_hour"), [(None, 30 * 0.05 + 50 * 0.2), ("main", 80 * 0.2)]
)
def test_lost_generation_costs_the_export_price_unless_a_main_would_have_used_it(
    parent, cost_an_hour
):
    slots = altered(solar(44), FAULT + 10 * HOUR, 6, lambda kw: kw + 80)
    incident = only_incident(slots, meters({"m": parent, "main": None}), export_price_per_kwh=0.05)
    assert incident.cost == pytest.approx(6 * cost_an_hour, rel=0.07)


def test_standing_waste_at_night_and_at_noon_has_both_prices():
    slots = altered(solar(63), FAULT, 999, lambda kw: kw + 10)
    incident = only_incident(slots, export_price_per_kwh=0.05)
    a_week = 10 * (50 * 0.05 + 118 * 0.2)
    assert incident.cost == pytest.approx(3 * a_week, rel=0.04)
    assert incident.yearly_cost == pytest.approx(52.18 * a_week, rel=0.04)


def test_a_surge_in_bills_is_costed_month_by_month():
    def surge(*changes):
        gas = {"price_per_kwh": 0.1, "changes": [*changes]}
        inputs = Inputs(scaled(gas_bills("a"), 1.8, -3), date(2026, 4, 10))
        findings = run_job(inputs, configure(bills={"fuels": {"gas": gas}})).findings
        return next(one for one in findings if one.kind == "bill_surge")

    plain = surge()
    later, midway = (
        surge({"first_day": first_day(MARCH + n), "price_per_kwh": 0.2}) for n in (1, 0)
    )
    assert later.cost == plain.cost == pytest.approx(plain.excess_kwh * 0.1, abs=0.1)
    assert later.yearly_cost == pytest.approx(2 * plain.yearly_cost, abs=0.1)
    assert 1.2 * plain.cost < midway.cost < 1.4 * plain.cost


@pytest.mark.parametrize(("base_kw", "kw"), [(5, 9), (-4, 4), (-9, -2), (3, -1), (0, 0)])
def test_one_slot_has_the_price_that_it_has_among_many(base_kw, kw):
    rates = [{"start": "00:00", "end": "06:30", "price_per_kwh": 0.1}]
    config = configure(tariff={"price_per_kwh": 0.3, "export_price_per_kwh": 0.04, "rates": rates})
    pricing = Subjects(config, LONDON).pricing
    [halves] = pricing.prices(MONDAY // DAY, np.full((1, 48), base_kw), np.full((1, 48), kw))
    hours = [pricing.slot_price(MONDAY + hour * HOUR, HOUR, base_kw, kw) for hour in range(24)]
    assert hours == pytest.approx(halves.reshape(24, 2).mean(axis=1))
