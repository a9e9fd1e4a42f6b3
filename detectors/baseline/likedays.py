"""Today's expected curve: a weighted, trimmed mean of the past days most like it."""

from functools import lru_cache

import msgspec
import numpy as np

from detectors.baseline.weather import Slopes, known_temperatures, weather_load
from detectors.contract import OPEN_DAYS, Context, Day
from detectors.history import DAYS, FINE_DAYS, Floats, History, Rows, listed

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
_LEVEL_KEPT_EACH_DAY = 0.6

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
_DARK: Rows = np.r_[0:12, 36:48]
_BASE_COLUMNS = 8
_SMALL_HOURS, _NOON = 4, 24
_CLOUD_MARGIN = 0.25
_SOLAR_DIP_SHARE = 0.25
_FEWEST_SUNNY_DAYS = 3
_MORNING, _EVENING = 16, 36
"""A day with a normal value at either counts as measured."""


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
    dark = kw.take(_DARK, axis=1)
    dark.sort()
    bases: Floats = dark[:, :_BASE_COLUMNS].sum(axis=1) / _BASE_COLUMNS
    return bases


def expected_curve(
    context: Context, changed_on: int, slopes: Slopes, solar_kw: float | None
) -> Curve | None:
    """None while there are too few days, or too few of this type."""
    day, history = context.day, context.history
    kw, excluded = history.kw, history.excluded
    usable = np.isfinite(kw[:, _MORNING]) & ~excluded[:, _MORNING]
    usable |= np.isfinite(kw[:, _EVENING]) & ~excluded[:, _EVENING]
    ranked, likeness = _by_likeness(day)
    places = usable.take(ranked).nonzero()[0]
    if len(places) < _FEWEST_OF_A_TYPE or np.count_nonzero(usable) < _FEWEST_DAYS:
        return None
    changed_row = max(history.row_of(changed_on), 0)
    if changed_row:
        likeness = likeness.copy()
        likeness[ranked < changed_row] *= _BEFORE_A_CHANGE_WEIGHT
        places = places.take((-likeness.take(places)).argsort(kind="stable"))
    places = places[:_LIKE_DAYS]

    samples = _levelled(history, ranked.take(places), changed_row, weather_load(day, slopes))
    curve = listed(weighted_trimmed_mean(samples, likeness.take(places)))
    known = [kw for kw in curve if kw is not None]
    if not known:
        return None
    base, top = min(known), max(known)
    return Curve(
        curve,
        sum(map(abs, known)) / len(known),
        base,
        base + (top - base) / 2 if day.types.item(-1) in OPEN_DAYS else top + 1,
        float(np.fmax.reduce(samples, None)),
        *(_sun_and_cloud(samples) if solar_kw is not None else ([], [])),
    )


def weighted_trimmed_mean(samples: Floats, weights: Floats) -> Floats:
    """Down each column, without the lowest and highest 15% of the weight. NaN is skipped."""
    order, columns = samples.argsort(axis=0), samples.shape[1]
    ordered, own = samples.take(order * columns + np.arange(columns)), weights.take(order)
    missing = np.isnan(ordered)
    ordered[missing] = own[missing] = 0
    edges = _running_sums(len(own)).dot(own)
    total = edges[-1]
    total[missing[0]] = np.nan
    edges = np.minimum(np.maximum(edges / total, _TRIM), 1 - _TRIM)
    mean: Floats = np.vecdot(ordered.T, (edges[1:] - edges[:-1]).T) / (1 - 2 * _TRIM)
    return mean


@lru_cache(_LIKE_DAYS)
def _running_sums(count: int) -> Floats:
    """Its product with so many rows is the sum of none of them, of the first, and so on to all."""
    return np.tri(count + 1, count, -1)


@lru_cache(1024)
def _by_likeness(day: Day) -> tuple[Rows, Floats]:
    """The days that are at all like today, most like first, and their weights, for any meter."""
    celsius = known_temperatures(day)
    distance = (celsius - celsius[-1]) / _TEMPERATURE_WIDTH_C
    by_temperature = np.exp(-0.5 * np.where(np.isnan(distance), 1, distance) ** 2) + 0.05
    likeness = _BY_AGE * _LIKENESS[day.types[-1], day.types] * by_temperature
    ranked = (-likeness).argsort(kind="stable")[: np.count_nonzero(likeness)]
    return ranked, likeness[ranked]


def _levelled(history: History, rows: Rows, changed_row: int, weather_kw: Floats) -> Floats:
    """These days as they would be in today's weather, and nearer to the latest baseload."""
    recent = np.arange(min(max(DAYS - 8, changed_row), DAYS - 2), DAYS - 1)
    both, count = np.concatenate([rows, recent]), len(rows)
    kw = history.normal(both)
    kw -= weather_kw.take(both)[:, None]
    samples, bases = kw[:count], baseloads(kw).tolist()
    total = weight = 0.0
    for base in bases[count:]:
        total, weight = total * _LEVEL_KEPT_EACH_DAY, weight * _LEVEL_KEPT_EACH_DAY
        if base == base:
            total, weight = total + base, weight + 1
    if weight:
        level = total / weight
        shifts = [
            (level - base) * (1 if row < changed_row else _LEVEL_FOLLOWED) if base == base else 0.0
            for row, base in zip(rows.tolist(), bases, strict=False)
        ]
        samples += np.array(shifts)[:, None]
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
    return [kw or 0.0 for kw in listed(lowest)], [kw or 0.0 for kw in listed(highest)]
