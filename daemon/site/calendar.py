"""The site's civil time and calendar."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from daemon.config.schema import Period, SiteSettings
from daemon.config.values import public_holidays
from detectors.contract import Day, DayType
from detectors.history import DAY_SECONDS, DAYS, SLOT_SECONDS, Floats

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def date_of(day: int) -> date:
    return _EPOCH + timedelta(days=day)


class Site:
    """Times are seconds since 1970 in UTC; days are civil days since 1970-01-01."""

    def __init__(self, settings: SiteSettings) -> None:
        self.zone = ZoneInfo(settings.timezone)
        self.weekend_days = len(settings.weekend)
        self._settings = settings
        self._holidays: Mapping[date, str] = (
            public_holidays(settings.holidays) if settings.holidays else {}
        )
        self._temperatures: Mapping[int, float] = {}
        self.departures: dict[int, float] = {}
        """Of the median meter from its usual load, by the end of each half hour."""
        self._offset_all_day = lru_cache(20_000)(self._steady_offset)
        self.type_of = lru_cache(20_000)(self._classify)
        self.day = lru_cache(2 * DAYS)(self._describe_day)
        self._block = lru_cache(16)(self._describe_block)

    def set_temperatures(self, daily_means: Mapping[int, float]) -> None:
        self._temperatures = daily_means
        self._block.cache_clear()
        self.day.cache_clear()

    def civil(self, moment: float) -> datetime:
        return datetime.fromtimestamp(moment, self.zone)

    def midnight(self, day: date) -> int:
        return int(datetime.combine(day, time(), self.zone).timestamp())

    def locate(self, moment: int) -> tuple[int, int]:
        """The civil day, and the half hour of it on the wall clock."""
        wall = moment + self._offset(moment)
        return wall // DAY_SECONDS, wall % DAY_SECONDS // SLOT_SECONDS

    def wall_clock(self, moments: NDArray[np.int64]) -> NDArray[np.int64]:
        """Seconds since 1970 as the site's clocks show them."""
        utc_days, which = np.unique(moments // DAY_SECONDS, return_inverse=True)
        offsets = np.array([self._offset_all_day(day) for day in utc_days.tolist()], float)[which]
        changing = np.isnan(offsets)
        offsets[changing] = [self._exact_offset(moment) for moment in moments[changing].tolist()]
        return moments + offsets.astype(np.int64)

    def slot_start(self, moment: float) -> int:
        second = int(moment)
        return second - (second + self._offset(second)) % SLOT_SECONDS

    def closures_on(self, day: int) -> list[Period]:
        return [period for period in self._settings.closures if _within(date_of(day), [period])]

    def holiday_on(self, day: int) -> str | None:
        return self._holidays.get(date_of(day))

    def _offset(self, moment: int) -> int:
        steady = self._offset_all_day(moment // DAY_SECONDS)
        return self._exact_offset(moment) if steady is None else steady

    def _steady_offset(self, utc_day: int) -> int | None:
        first, last = (self._exact_offset((utc_day + n) * DAY_SECONDS) for n in (0, 1))
        return first if first == last else None

    def _exact_offset(self, moment: int) -> int:
        return int((self.civil(moment).utcoffset() or timedelta()).total_seconds())

    def _classify(self, number: int) -> DayType:
        day = date_of(number)
        if day.weekday() in self._settings.weekend:
            return DayType.WEEKEND
        if day in self._holidays:
            return DayType.HOLIDAY
        if _within(day, self._settings.closures):
            return DayType.CLOSURE
        # Only between listed terms: a list that has run out says nothing about later days.
        terms = self._settings.terms
        if terms and min(t.first_day for t in terms) < day < max(t.last_day for t in terms):
            return DayType.WORKING if _within(day, terms) else DayType.VACATION
        return DayType.WORKING

    def _describe_day(self, number: int) -> Day:
        block, place = divmod(number, DAYS)
        (old_types, old_celsius), (types, celsius) = self._block(block - 1), self._block(block)
        types = np.concatenate([old_types[place + 1 :], types[: place + 1]])
        celsius = np.concatenate([old_celsius[place + 1 :], celsius[: place + 1]])
        celsius[-1] = np.nan  # a day's mean temperature is not known until the day is over
        return Day(number, self.midnight(date_of(number)), types, celsius)

    def _describe_block(self, block: int) -> tuple[NDArray[np.int8], Floats]:
        """The types and temperatures of `DAYS` days. Any day's past lies within two blocks."""
        days = range(block * DAYS, (block + 1) * DAYS)
        celsius = [self._temperatures.get(day, np.nan) for day in days]
        return np.array([self.type_of(day) for day in days], np.int8), np.array(celsius, float)


def _within(day: date, periods: Iterable[Period]) -> bool:
    return any(period.first_day <= day <= period.last_day for period in periods)
