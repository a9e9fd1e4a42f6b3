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
_RIDGE = 10


@lru_cache(1024)
def known_temperatures(day: Day) -> Floats:
    """For each row of the history, the latest mean from the three days before it, or NaN."""
    known = np.full(len(day.temperatures), np.nan)
    for lag in range(_OLDEST_STAND_IN_DAYS, 0, -1):
        earlier = day.temperatures[:-lag]
        known[lag:] = np.where(np.isnan(earlier), known[lag:], earlier)
    return known


@lru_cache(1024)
def _degrees(day: Day) -> Floats:
    celsius = known_temperatures(day)
    return np.column_stack([_HEATING_BELOW_C - celsius, celsius - _COOLING_ABOVE_C]).clip(0)


def fit_slopes(day: Day, baseloads: Floats) -> Slopes:
    """On changes from a week before, so that drift and steps are not taken for weather."""
    degrees = _degrees(day)
    rises, changes = baseloads[7:] - baseloads[:-7], degrees[7:] - degrees[:-7]
    known = ~np.isnan(rises + changes[:, 0])
    if known.sum() < _FEWEST_PAIRS:
        return 0, 0
    rises, changes = rises[known], changes[known]
    slopes = np.linalg.solve(changes.T @ changes + _RIDGE * np.eye(2), changes.T @ rises)
    return max(float(slopes[0]), 0), max(float(slopes[1]), 0)


def weather_load(day: Day, slopes: Slopes) -> Floats:
    """Each row's kW from heating and cooling, less today's. Zero where either is unknown."""
    load: Floats = _degrees(day) @ slopes
    load -= load[-1]
    load[np.isnan(load)] = 0
    return load
