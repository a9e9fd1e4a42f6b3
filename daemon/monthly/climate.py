"""Degree days over any span of days, from the real weather or from an average year."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from detectors.history import Floats
from detectors.monthly.degree_days import BALANCE_POINTS_C

_YEAR = 365.2425
_SMOOTHING_DAYS = 15
_LATEST_DAYS, _LATEST_SHARE = 90, 0.8
_RECENT_DAYS, _RECENT_SHARE = 730, 0.6


class Climate:
    """Days are counted from 1970. Missing ones take the average for their time of year."""

    def __init__(self, celsius: Mapping[int, float], first: int, newest: int, end: int) -> None:
        """Covers `first` to `end`. The newest bill ends on `newest`."""
        self._first = first
        days = np.arange(first, end + 1)
        given = np.array(list(celsius), int)
        by_day = _degree_days(np.array(list(celsius.values()), float))
        apart = np.abs((np.arange(366)[:, None] - _day_of_year(given) + 183) % 366 - 183)
        near = apart <= _SMOOTHING_DAYS
        self.has_seasons = bool(near.any(axis=1).all())
        """Without a year of temperatures, any temperate year gives the models a season to fit."""
        if self.has_seasons:
            normal = (by_day @ near.T / near.sum(axis=1))[..., _day_of_year(days)]
        else:
            normal = _degree_days(14 - 11 * np.cos(2 * np.pi * (days - 20) / _YEAR))

        def share_known(span: int) -> float:
            return float(np.isin(np.arange(max(newest - span, first), newest), given).mean())

        self.is_measured = (
            self.has_seasons
            and share_known(_LATEST_DAYS) >= _LATEST_SHARE
            and share_known(_RECENT_DAYS) >= _RECENT_SHARE
        )
        actual = normal.copy()
        if self.is_measured:
            inside = (given >= first) & (given < newest)
            actual[..., given[inside] - first] = by_day[..., inside]
        self._totals = {
            average: np.cumsum(np.insert(daily, 0, 0, axis=-1), axis=-1)
            for average, daily in ((False, actual), (True, normal))
        }

    def between(
        self, starts: NDArray[np.intp], ends: NDArray[np.intp], *, average: bool = False
    ) -> Floats:
        """Degree days a day: (heating, cooling) by balance points by spans."""
        totals = self._totals[average]
        between = totals[..., ends - self._first] - totals[..., starts - self._first]
        return np.asarray(between / (ends - starts))


def _degree_days(celsius: Floats) -> Floats:
    below = BALANCE_POINTS_C[:, None] - celsius
    return np.maximum([below, -below], 0)


def _day_of_year(days: NDArray[np.intp]) -> NDArray[np.intp]:
    return (days % _YEAR).astype(np.intp)
