"""The prices in force in each half hour of any day, past or to come."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.config.tariff import DemandCharge, Terms
from daemon.site.calendar import date_of, day_number
from detectors.history import COLUMNS, DAYS, Floats

IMPORT, EXPORT = 0, 1
_WEEKS_AHEAD = 52


class WeekPrices(NamedTuple):
    """Over the half hours of a week."""

    mean: float
    least: float
    most: float
    """These three are of imports."""
    least_either_way: float
    most_either_way: float


class Tariff:
    """Its tables have the import and the export price on their first axis. Do not change them."""

    def __init__(self, versions: Iterable[tuple[date, Terms]]) -> None:
        self.versions = list(versions)
        self._first_days = [day_number(day) for day, _ in self.versions]
        every = [terms for _, terms in self.versions]
        self.has_export = any(map(_has_export, every))
        self.is_steady = len(every) == 1 and not _has_seasons(every[0])
        """Every week is like every other."""
        self.on = lru_cache(4 * DAYS)(self._table)
        self.demand_hours = lru_cache(DAYS)(self._demand_hours)
        self.year_from = lru_cache(16)(self._year_from)
        self.week_as_on = lru_cache(DAYS)(self._week_as_on)
        self.week_prices = lru_cache(4 * DAYS)(self._summarise_week)

    def terms_on(self, day: int) -> Terms:
        return self.versions[max(bisect_right(self._first_days, day) - 1, 0)][1]

    def over(self, first_day: int, last_day: int) -> Floats:
        """By day and half hour."""
        return np.stack([self.on(day) for day in range(first_day, last_day + 1)], axis=1)

    def billed_price(self, first_day: int, days: int) -> float:
        """For use whose hours are not known, as on a bill. Only seasons bring in the rates."""
        if self.is_steady:
            return self.terms_on(first_day).price_per_kwh
        prices = [
            self.on(day)[IMPORT].mean() if _has_seasons(terms) else terms.price_per_kwh
            for day in range(first_day, first_day + days)
            for terms in [self.terms_on(day)]
        ]
        return float(np.mean(prices))

    def demand_charge(self, meter: str, day: int) -> DemandCharge | None:
        """The one that is in season; or else another, since it has the same billing day."""
        own = [charge for charge in self.terms_on(day).demand if meter in charge.meters]
        return max(own, key=lambda charge: charge.in_season(date_of(day)), default=None)

    def bills_demand_of(self, meter: str) -> bool:
        return any(meter in charge.meters for _, terms in self.versions for charge in terms.demand)

    def _table(self, day: int, as_on: int | None = None) -> Floats:
        terms = self.terms_on(day if as_on is None else as_on)
        season_of = None if as_on is None else date_of(as_on)
        table = np.empty((2, COLUMNS))
        table.T[:] = _pair(terms.price_per_kwh, terms.export_price_per_kwh)
        for rate in reversed(terms.rates):  # so that the first of two that overlap is used
            pair = _pair(rate.price_per_kwh, rate.export_price_per_kwh, terms.export_price_per_kwh)
            table.T[rate.columns(date_of(day), season_of)] = pair
        return table

    def _demand_hours(self, meter: str, day: int) -> NDArray[np.bool_]:
        """Whether each half hour of this day counts towards the meter's peak."""
        counted = np.zeros(COLUMNS, bool)
        for charge in self.terms_on(day).demand:
            counted[charge.columns(date_of(day))] |= meter in charge.meters
        return counted

    def _week_as_on(self, day: int) -> Floats:
        """By day of the week and half hour, at this day's terms and in its season."""
        monday = day - date_of(day).weekday()
        return np.stack([self._table(monday + n, day) for n in range(7)], axis=1)

    def _summarise_week(self, day: int) -> WeekPrices:
        both = self.week_as_on(day)
        own = both[IMPORT]
        return WeekPrices(*map(float, (own.mean(), own.min(), own.max(), both.min(), both.max())))

    def _year_from(self, day: int) -> Floats:
        """By day of the week and half hour: the mean over the year that starts with this day."""
        weeks = self.over(day, day + 7 * _WEEKS_AHEAD - 1).reshape(2, _WEEKS_AHEAD, 7, COLUMNS)
        from_this_day: Floats = weeks.mean(axis=1)
        return np.roll(from_this_day, date_of(day).weekday(), axis=1)


def _has_export(terms: Terms) -> bool:
    prices = [terms.export_price_per_kwh, *(rate.export_price_per_kwh for rate in terms.rates)]
    return any(price is not None for price in prices)


def _has_seasons(terms: Terms) -> bool:
    return any(rate.season for rate in terms.rates)


def _pair(price: float, *export_prices: float | None) -> tuple[float, float]:
    """With no export price, what is exported is set against what is imported."""
    return price, next((one for one in export_prices if one is not None), price)
