"""The method that notifies: recent months against what the account's own history expects.

Expected use is a robust degree-day fit that favours recent years, times a factor for the
calendar month, times the account's recent level. The same forecast is made from each of the
months before, so a surge is judged against the errors that the forecast really makes.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.history import Floats
from detectors.monthly.degree_days import DegreeDays, fit_degree_days

WINDOW = 3
FEWEST_MONTHS = 9
HISTORY_MONTHS = 60
_THRESHOLDS = (6, 4, 1.9)
"""For the last one, two and three months. One odd bill is common, and three in a row are not."""
_LEAST_RISE = 0.3
_PAST_FORECASTS = 36
_HALF_LIFE_MONTHS = 12
_LEVEL_HALF_LIFE_MONTHS = 2
_FLOOR = 0.25
"""Of mean use. Added before taking ratios, so that an idle summer's noise stays small."""
_FEWEST_PEERS = 8
_MOST_COMMON_SHIFT = 0.1
_TYPICAL_ERROR = 0.08
_PRIOR_FORECASTS = 6
_LEAST_ERROR = 0.03


class Surges(NamedTuple):
    scores: Floats
    """1 is the threshold. NaN where the account could not be tested."""
    months: NDArray[np.intp]
    """How many of the latest months the score is for."""
    expected: Floats
    """Use a day in the last `WINDOW` months, NaN before those of `months`."""


def forecast(rates: Floats, weather: DegreeDays, cooling: bool) -> tuple[Floats, Floats]:
    """Use a day in the months that `weather` has beyond `rates`, and the mean use a day."""
    known, seen = rates.shape[1], ~np.isnan(rates)
    # Age counts bills, not time, so that a gap does not wipe out what came before it.
    recency = seen * 0.5 ** (seen[:, ::-1].cumsum(axis=1)[:, ::-1] / _HALF_LIFE_MONTHS)
    mean = np.nansum(recency * rates, axis=1, keepdims=True) / recency.sum(axis=1, keepdims=True)
    mean[(seen.sum(axis=1) < FEWEST_MONTHS) | (mean[:, 0] <= 0)] = np.nan
    floor, weights = _FLOOR * mean, recency
    for _ in range(3):
        fit = fit_degree_days(rates, weather.months(slice(known)), weights, cooling=cooling)
        modelled = fit.predict(weather) + floor
        errors = np.log((rates + floor) / modelled[:, :known])
        spread = 1.48 * np.nanmedian(np.abs(errors), axis=1, keepdims=True) + 0.01
        trust = np.nan_to_num(1 / (1 + (errors / (3 * spread)) ** 2))
        weights = recency * trust * mean / modelled[:, :known]

    errors, index = np.nan_to_num(errors), np.arange(modelled.shape[1])
    apart = np.abs((index[:known, None] - index + 6) % 12 - 6)
    alike, weights = (apart == 0) + 0.2 * (apart == 1), recency * trust
    season = (weights * errors) @ alike / (weights @ alike + 1)
    weights = np.sqrt(trust) * 0.5 ** (index[:known][::-1] / _LEVEL_HALF_LIFE_MONTHS)
    level = (weights * (errors - season[:, :known])).sum(axis=1) / (weights.sum(axis=1) + 0.4)
    expected = modelled * np.exp(season + level[:, None]) - floor
    return np.maximum(expected[:, known:], 0), mean


def find_surges(
    rates: Floats,
    history: Floats,
    weather: DegreeDays,
    *,
    cooling: bool = True,
    measured_weather: bool = True,
) -> Surges:
    """Test the last month of `rates`. `history` is the same without its known anomalies."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # accounts with no data
        errors, expected = _forecast_errors(
            rates, history, weather, cooling, _MOST_COMMON_SHIFT if measured_weather else np.inf
        )
        scores = np.array(
            [_score(errors, months) / _THRESHOLDS[months - 1] for months in range(1, WINDOW + 1)]
        )
        windows = np.full((WINDOW, len(rates), WINDOW), np.nan)
        for months in range(1, WINDOW + 1):
            usual = windows[months - 1, :, -months:] = expected[:, -months, :months]
            actual = rates[:, -months:]
            rise = np.minimum(
                actual.sum(axis=1) / usual.sum(axis=1) - 1,
                # It has not begun before its first high month, and is over after its last.
                2 * (np.fmin(actual[:, 0] / usual[:, 0], actual[:, -1] / usual[:, -1]) - 1),
            )
            scores[months - 1] = np.minimum(scores[months - 1], rise / _LEAST_RISE)
    ranks = np.nan_to_num(scores, nan=-np.inf)
    longest_over = WINDOW - 1 - (ranks[::-1] >= 1).argmax(axis=0)
    best = np.where((ranks >= 1).any(axis=0), longest_over, ranks.argmax(axis=0))
    rows = np.arange(len(rates))
    return Surges(scores[best, rows], best + 1, windows[best, rows])


def _forecast_errors(
    rates: Floats, history: Floats, weather: DegreeDays, cooling: bool, most_shift: float
) -> tuple[Floats, Floats]:
    """Accounts by the month that a forecast starts at by months ahead: errors, and forecasts."""
    length = rates.shape[1]
    errors, expected = np.full((2, len(rates), _PAST_FORECASTS + WINDOW, WINDOW), np.nan)
    for start in range(max(length - errors.shape[1], FEWEST_MONTHS), length):
        first, end = max(start - HISTORY_MONTHS, 0), min(start + WINDOW, length)
        usual, mean = forecast(history[:, first:start], weather.months(slice(first, end)), cooling)
        actual = (rates if start >= length - WINDOW else history)[:, start:end]
        error = np.log((actual + _FLOOR * mean) / (usual + _FLOOR * mean))
        # What the whole campus did alike is weather that degree days miss, such as wind and sun.
        common = np.nanmedian(error, axis=0).clip(-most_shift, most_shift)
        error -= np.where((~np.isnan(error)).sum(axis=0) >= _FEWEST_PEERS, common, 0)
        errors[:, start - length, : end - start] = error
        expected[:, start - length, : end - start] = usual
    return errors, expected


def _score(errors: Floats, months: int) -> Floats:
    """The latest window's error in units of the account's usual error, shrunk to its peers'."""
    past = np.abs(errors[:, :-WINDOW, :months].mean(axis=2))
    count = (~np.isnan(past)).sum(axis=1)
    typical = np.nanmedian(past) if count.sum() >= 10 * _FEWEST_PEERS else _TYPICAL_ERROR
    bounded = np.minimum(past, 3 * np.nanmedian(past, axis=1, keepdims=True))
    usual = (np.nansum(bounded, axis=1) + _PRIOR_FORECASTS * typical) / (count + _PRIOR_FORECASTS)
    latest = errors[:, -months, :months]
    # The least month counts as much as the mean, so that one high bill does not pass for a run.
    sustained = (latest.mean(axis=1) + latest.min(axis=1)) / 2
    return np.asarray(sustained / np.maximum(usual, _LEAST_ERROR))
