"""What a meter's use costs, and so how severe an incident is."""

import math
from copy import copy
from datetime import date
from typing import Self

import numpy as np

from daemon.config.schema import Config
from daemon.config.tariff import Terms
from daemon.incidents.incident import Severity
from daemon.site.calendar import Site, date_of, day_number
from daemon.site.measures import ELECTRICITY, Measure
from daemon.site.tariff import EXPORT, IMPORT, Tariff, WeekPrices
from detectors.contract import DayType
from detectors.history import DAY_SECONDS, SLOT_SECONDS, Floats

_WARNING_KWH_A_YEAR = 200
_EMERGENCY_KW = 100
_WEEKS_A_YEAR = 365.25 / 7
_FREE = [(date.min, Terms(price_per_kwh=0))]


def least_yearly_cost(config: Config, day: date) -> float:
    """Of a surge in bills that is worth a ticket."""
    if (given := config.alerts.warning_cost_per_year) is not None:
        return given
    tariff = Tariff(ELECTRICITY.at_site(config).prices)
    return _WARNING_KWH_A_YEAR * tariff.terms_on(day_number(day)).price_per_kwh


class Pricing:
    def __init__(self, config: Config, site: Site, measure: Measure) -> None:
        measure = measure.at_site(config)
        self._site, self._alerts, self._co2_kg = site, config.alerts, measure.co2_kg
        self.currency = config.tariff.currency
        self.tariff = Tariff(measure.prices or _FREE)
        # By default the limits are what some electricity costs, so that they suit any currency.
        self._electricity = Tariff(ELECTRICITY.at_site(config).prices)
        self._exports = self.tariff.has_export

    def of_a_submeter(self) -> Self:
        """What it sends back is used elsewhere behind its main, in place of imports."""
        pricing = copy(self)
        pricing._exports = False
        return pricing

    @property
    def is_plain(self) -> bool:
        """A kWh at any time of the week costs what it always has, and always will."""
        return self.tariff.is_steady and not self._exports

    def price(self, day: int, column: int) -> float:
        return float(self.tariff.on(day)[IMPORT, column])

    def slot_price(self, start: int, seconds: int, base_kw: float, kw: float) -> float:
        """Of each kWh between the two loads."""
        times, imported, exported = range(start, start + seconds, SLOT_SECONDS), 0.0, 0.0
        for at in times:
            day, column = self._site.locate(at)
            table = self.tariff.on(day)
            imported += table.item(IMPORT, column)
            exported += table.item(EXPORT, column) if self._exports else 0
        if not self._exports or (base_kw >= 0 and kw >= 0):
            return imported / len(times)
        return float(self._between(np.divide([imported, exported], len(times)), base_kw, kw))

    def prices(self, first_day: int, base_kw: Floats, kw: Floats) -> Floats:
        """The same, for loads by day and half hour."""
        return self._between(self.tariff.over(first_day, first_day + len(kw) - 1), base_kw, kw)

    def price_paid(self, cost: float, kwh: float, since: int, until: int) -> float:
        """Sums of differences can give any ratio, so it is held to the range of the prices then."""
        first, last = self._week_at(self.tariff, since), self._week_at(self.tariff, until)
        if self._exports:
            least = min(first.least_either_way, last.least_either_way)
            most = max(first.most_either_way, last.most_either_way)
        else:
            least, most = min(first.least, last.least), max(first.most, last.most)
        return min(max(cost / kwh, least), most) if kwh and least < most else least

    def prices_of_a_habit(
        self, today: int, base_kw: Floats, extra_kw: Floats
    ) -> tuple[float, float] | None:
        """Of a kWh wasted as on these days before today: yesterday, and over the coming year."""
        weights = np.nan_to_num(extra_kw).clip(0)
        if not weights.any():
            return None
        weekdays = (np.arange(-len(weights), 0) + date_of(today).weekday()) % 7
        base_kw = np.nan_to_num(base_kw)
        lately, ahead = (
            float(
                np.average(
                    self._between(week[:, weekdays], base_kw, base_kw + weights), None, weights
                )
            )
            for week in (self.tariff.week_as_on(today - 1), self.tariff.year_from(today))
        )
        return lately, ahead

    def price_ahead(self, paid: float, start: int, end: int) -> float:
        """Over the coming year, of a kWh that cost `paid` in these hours."""
        times = range(max(min(start, end - 1), end - 7 * DAY_SECONDS), end, SLOT_SECONDS)
        halves = list(map(self._site.locate, times))
        year = self.tariff.year_from(halves[-1][0])
        then = np.mean([self.tariff.on(day)[:, column] for day, column in halves], axis=0)
        ahead = np.mean([year[:, date_of(day).weekday(), column] for day, column in halves], axis=0)
        gap = then[IMPORT] - then[EXPORT] if self._exports else 0
        exported = min(max((then[IMPORT] - paid) / gap, 0), 1) if gap else 0
        return float(ahead[IMPORT] + exported * (ahead[EXPORT] - ahead[IMPORT]))

    def co2_kg(self, kwh: float) -> float | None:
        return None if self._co2_kg is None else kwh * self._co2_kg

    def yearly_cost(self, cost: float, start: int, seconds: int, returns: int = 0) -> float:
        """If it goes on: at its rate so far once it has lasted a day, else on every day like it."""
        if seconds >= DAY_SECONDS or returns:
            days = max(math.ceil(seconds / DAY_SECONDS), 2) if returns else seconds / DAY_SECONDS
            return cost / days * 7 * _WEEKS_A_YEAR
        weekend = self._site.type_of(self._site.locate(start)[0]) is DayType.WEEKEND
        days_a_week = self._site.weekend_days if weekend else 7 - self._site.weekend_days
        return cost * days_a_week * _WEEKS_A_YEAR

    def severity(self, yearly_cost: float, cost_an_hour: float, now: int) -> Severity:
        """Of waste, by cost alone. That pages only above a limit that the site has set."""
        if cost_an_hour >= (self._alerts.critical_cost_per_hour or math.inf):
            return Severity.CRITICAL
        least = self._worth_a_ticket(self._alerts.warning_cost_per_year, now)
        return Severity.WARNING if yearly_cost >= least else Severity.INFO

    def demand_severity(self, cost: float, now: int) -> Severity:
        """Of a peak that adds this much to a bill."""
        if cost >= (self._alerts.critical_cost_per_peak or math.inf):
            return Severity.CRITICAL
        least = self._worth_a_ticket(self._alerts.warning_cost_per_peak, now)
        return Severity.WARNING if cost >= least else Severity.INFO

    def emergency_cost_an_hour(self, now: int) -> float | None:
        """The least that waste must cost to page, where the site has set no limit."""
        limited = self._alerts.critical_cost_per_hour is not None
        return None if limited else _EMERGENCY_KW * self._electricity_price(now)

    def _worth_a_ticket(self, given: float | None, now: int) -> float:
        return _WARNING_KWH_A_YEAR * self._electricity_price(now) if given is None else given

    def _electricity_price(self, now: int) -> float:
        return self._week_at(self._electricity, now).mean

    def _week_at(self, tariff: Tariff, time: int) -> WeekPrices:
        return tariff.week_prices(0 if tariff.is_steady else self._site.locate(time)[0])

    def _between(self, table: Floats, base_kw: Floats | float, kw: Floats | float) -> Floats:
        """The part of the difference that lies below zero is export that was lost, or gained."""
        if not self._exports:
            return np.asarray(table[IMPORT])
        below, whole = np.minimum(kw, 0) - np.minimum(base_kw, 0), np.subtract(kw, base_kw)
        exported = below / np.where(whole, whole, 1)
        return np.asarray(table[IMPORT] + exported * (table[EXPORT] - table[IMPORT]))
