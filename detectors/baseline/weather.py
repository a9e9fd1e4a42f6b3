"""How much of a meter's round-the-clock load follows heating and cooling degrees.

A day goes with the mean temperature of the day before it: that is the latest one known as the
day begins, and a building's fabric lags the weather anyway.
"""

from functools import lru_cache

import numpy as np

from detectors.contract import Day
from detectors.history import Floats

Slopes = tuple[float, float]
"""kW for each heating degree, and for each cooling degree."""

_HEATING_BELOW_C, _COOLING_ABOVE_C = 14, 18
_OLDEST_STAND_IN_DAYS = 3
_FEWEST_PAIRS = 21
_RIDGE = 10 * np.eye(2)


@lru_cache(1024)
def known_temperatures(day: Day) -> Floats:
    """For each row of the history, the latest mean from the three days before it, or NaN."""
    known = np.full(len(day.temperatures), np.nan)
    for lag in range(_OLDEST_STAND_IN_DAYS, 0, -1):
        earlier = day.temperatures[:-lag]
        known[lag:] = np.where(np.isnan(earlier), known[lag:], earlier)
    return known


def _degrees(day: Day) -> Floats:
    """A row for heating and one for cooling."""
    celsius = known_temperatures(day)
    return np.maximum([_HEATING_BELOW_C - celsius, celsius - _COOLING_ABOVE_C], 0)


@lru_cache(256)
def _changes_in_a_week(day: Day) -> Floats:
    degrees = _degrees(day)
    return degrees[:, 7:] - degrees[:, :-7]


@lru_cache(1024)
def _degrees_over_todays(day: Day) -> Floats:
    degrees = _degrees(day)
    over = degrees - degrees[:, -1:]
    over[np.isnan(over)] = 0
    return over


def fit_slopes(day: Day, baseloads: Floats) -> Slopes:
    """On changes from a week before, so that drift and steps are not taken for weather."""
    rises, changes = baseloads[7:] - baseloads[:-7], _changes_in_a_week(day)
    known = ~np.isnan(rises + changes[0])
    rises, changes = rises[known], changes.compress(known, axis=1)
    if len(rises) < _FEWEST_PAIRS:
        return 0, 0
    heating, cooling = np.linalg.solve(changes.dot(changes.T) + _RIDGE, changes.dot(rises)).tolist()
    return max(heating, 0), max(cooling, 0)


def weather_load(day: Day, slopes: Slopes) -> Floats:
    """Each row's kW from heating and cooling, less today's. Zero where either is unknown."""
    load: Floats = np.dot(slopes, _degrees_over_todays(day))
    return load
