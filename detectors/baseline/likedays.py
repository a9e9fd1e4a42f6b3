"""Today's expected curve: a weighted, trimmed mean of the past days most like it."""

from functools import lru_cache

import msgspec
import numpy as np

from detectors.baseline.weather import Slopes, known_temperatures, weather_load
from detectors.contract import OPEN_DAYS, Context, Day
from detectors.history import COLUMNS, DAYS, FINE_DAYS, Floats, History, Rows, listed

_LIKE_DAYS = 14
_FEWEST_DAYS = 10
_FEWEST_OF_A_TYPE = 2
_MEMORY_DAYS = 10
_LAST_YEAR_WEIGHT = 0.2
_OTHER_WEEKDAY_WEIGHT = 0.4
_BEFORE_A_CHANGE_WEIGHT = 0.1
_TEMPERATURE_WIDTH_C = 4
_TRIM = 0.15
_LEVEL_FOLLOWED = 0.6
"""How far like days are moved towards the last few days' baseload."""

_LIKENESS = np.array(
    [  # by `DayType`: a row for today, a column for the past day
        [1, 0, 0, 0, 0],
        [0, 1, 0.2, 0.05, 0],
        [0, 0.3, 1, 0.5, 0],
        [0, 0.02, 0.1, 1, 0.02],
        [0.01, 0, 0, 0.02, 1],
    ]
)
_AGES = np.arange(DAYS - 1, -1, -1)
_BY_AGE = (
    (np.exp(-_AGES / _MEMORY_DAYS) + _LAST_YEAR_WEIGHT * np.exp(-abs(_AGES - 364) / 7) + 1e-3)
    * np.where(_AGES % 7, _OTHER_WEEKDAY_WEIGHT, 1)
    * (_AGES > 0)
)
_DARK = np.r_[0:12, 36:48]
_BASE_COLUMNS = 8
_SMALL_HOURS, _NOON = 4, 24
_CLOUD_MARGIN = 0.25
_SOLAR_DIP_SHARE = 0.25
_FEWEST_SUNNY_DAYS = 3
_MORNING, _EVENING = 16, 36
"""A day with a normal value at either counts as measured."""
_ALL_COLUMNS = np.arange(COLUMNS)


class Curve(msgspec.Struct, array_like=True):
    expected: list[float | None]
    typical_kw: float
    base_kw: float
    busy_kw: float
    """Above this the building is taken to be in use."""
    peak_kw: float
    """The most that any like day drew."""
    lowest: list[float]
    highest: list[float]
    """With solar, the range that sun and cloud allow in each column. Otherwise empty."""


def baseloads(kw: Floats) -> Floats:
    """Each day's lowest four hours after dark, where solar cannot reach. NaN if too few."""
    dark = kw[:, _DARK]
    dark.sort(axis=1)
    return np.asarray(dark[:, :_BASE_COLUMNS].sum(axis=1) / _BASE_COLUMNS)


def expected_curve(
    context: Context, changed_on: int, slopes: Slopes, solar_kw: float | None
) -> Curve | None:
    """None while there are too few days, or too few of this type."""
    day, history = context.day, context.history
    weights = _likeness(day)
    usable = np.isfinite(history.kw[:, _MORNING]) & ~history.excluded[:, _MORNING]
    usable |= np.isfinite(history.kw[:, _EVENING]) & ~history.excluded[:, _EVENING]
    weights = weights * usable
    if np.count_nonzero(usable) < _FEWEST_DAYS or np.count_nonzero(weights) < _FEWEST_OF_A_TYPE:
        return None
    changed_row = max(history.row_of(changed_on), 0)
    weights[:changed_row] *= _BEFORE_A_CHANGE_WEIGHT
    rows = np.argpartition(weights, -_LIKE_DAYS)[-_LIKE_DAYS:]
    rows = rows[weights[rows] > 0]

    samples = _levelled(history, rows, changed_row, weather_load(day, slopes))
    expected = weighted_trimmed_mean(samples, weights[rows])
    curve = listed(expected)
    known = [kw for kw in curve if kw is not None]
    if not known:
        return None
    base, top = min(known), max(known)
    return Curve(
        curve,
        sum(map(abs, known)) / len(known),
        base,
        base + (top - base) / 2 if day.types[-1] in OPEN_DAYS else top + 1,
        float(np.fmax.reduce(samples, None)),
        *(_sun_and_cloud(samples) if solar_kw is not None else ([], [])),
    )


def weighted_trimmed_mean(samples: Floats, weights: Floats) -> Floats:
    """Down each column, without the lowest and highest 15% of the weight. NaN is skipped."""
    order = np.argsort(samples, axis=0)
    ordered = samples[order, _ALL_COLUMNS[: samples.shape[1]]]
    present = ~np.isnan(ordered)
    own = weights[order] * present
    above = own.cumsum(axis=0)
    total = above[-1]
    kept = np.minimum(above, (1 - _TRIM) * total) - np.maximum(above - own, _TRIM * total)
    sums = (ordered * kept).sum(axis=0, where=kept > 0)
    total[total == 0] = np.nan
    return np.asarray(sums / ((1 - 2 * _TRIM) * total))


@lru_cache(1024)
def _likeness(day: Day) -> Floats:
    """The same for every meter on the site."""
    celsius = known_temperatures(day)
    distance = (celsius - celsius[-1]) / _TEMPERATURE_WIDTH_C
    by_temperature = np.exp(-0.5 * np.where(np.isnan(distance), 1, distance) ** 2) + 0.05
    likeness: Floats = _BY_AGE * _LIKENESS[day.types[-1], day.types] * by_temperature
    return likeness


def _levelled(history: History, rows: Rows, changed_row: int, weather_kw: Floats) -> Floats:
    """These days as they would be in today's weather, and nearer to the latest baseload."""
    recent = np.arange(min(max(DAYS - 8, changed_row), DAYS - 2), DAYS - 1)
    both = np.concatenate([rows, recent])
    kw = history.normal(both) - weather_kw[both, None]
    bases = baseloads(kw)
    samples, own, latest = kw[: len(rows)], bases[: len(rows)], bases[len(rows) :]
    known = [(kw, 0.6**age) for age, kw in enumerate(latest[::-1].tolist()) if kw == kw]
    if not known:
        return samples
    shift = sum(kw * weight for kw, weight in known) / sum(weight for _, weight in known) - own
    shift[np.isnan(shift)] = 0
    followed = np.where(rows < changed_row, 1, _LEVEL_FOLLOWED) if changed_row else _LEVEL_FOLLOWED
    samples += (shift * followed)[:, None]
    return samples


def solar_dip(context: Context) -> float | None:
    """How far the sun has pulled midday below the night load. None where there is no solar.

    Only generation does that day after day.
    """
    if context.options.no_solar:
        return None
    kw = context.history.kw[-FINE_DAYS:-1]
    night = np.minimum(kw[:, _SMALL_HOURS], kw[:, -1])
    dips = night - np.maximum(kw[:, _NOON], kw[:, _NOON + 3])
    deep = dips[dips > _SOLAR_DIP_SHARE * night]
    if len(deep) >= _FEWEST_SUNNY_DAYS:
        return float(np.sort(deep)[-2])
    return 0 if context.options.solar else None


def _sun_and_cloud(samples: Floats) -> tuple[list[float], list[float]]:
    """Thick cloud can come after weeks of sun, and then the whole of the load shows."""
    lowest, highest = np.fmin.reduce(samples), np.fmax.reduce(samples)
    highest = np.fmax(highest + _CLOUD_MARGIN * (highest - lowest), np.fmin.reduce(highest[_DARK]))
    return np.nan_to_num(lowest).round(4).tolist(), np.nan_to_num(highest).round(4).tolist()
