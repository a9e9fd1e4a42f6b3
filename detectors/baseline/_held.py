"""The levels that a meter has often held. Going back to one of them is no news."""

import msgspec
import numpy as np

from detectors.contract import OPEN_DAYS, Context, DayType
from detectors.history import COLUMNS, Floats

_HIGH_DAYS, _HIGH_TIMES = 28, 2
_LOW_DAYS, _LOW_TIMES = 56, 4
_FRESH_DAYS = 8
"""A fault this recent is no habit yet. It has to be seen again, to be known as one that recurs."""
_TELLING_OF_BASE, _TELLING_OF_SWING = 0.2, 0.33
_DEAD_SHARE = 0.05
_IS_OPEN = np.array([kind in OPEN_DAYS for kind in DayType])


class Held(msgspec.Struct, array_like=True):
    """The lists are by half hour, over days that were open, or shut, like today."""

    high: list[float] = msgspec.field(default_factory=lambda: [0.0] * COLUMNS)
    """Of the mean over the hours that end then."""
    low: list[float | None] = msgspec.field(default_factory=lambda: [None] * COLUMNS)
    lowest_kw: float | None = None
    """At any time of any day."""
    telling_kw: float = 0
    """An excess that is plainly large beside the meter's baseload and its daily swing."""


def levels_held(context: Context, halves: int) -> Held:
    """Past faults count, since a meter that flips is faulty half of the time. Outages do not."""
    history, days = context.history, slice(-_LOW_DAYS - 1, -1)
    kw, faulty = history.kw[days].astype(np.float64), history.excluded[days]
    alike = _IS_OPEN[context.day.types[days]] == _IS_OPEN[context.day.types[-1]]
    weekdays = context.day.types[days] != DayType.WEEKEND
    usual = _mean(kw[-_HIGH_DAYS:][weekdays[-_HIGH_DAYS:]])
    base, top = float(np.fmin.reduce(usual)), float(np.fmax.reduce(usual))
    kw[faulty & (kw <= _DEAD_SHARE * top)] = np.nan
    kw[-_FRESH_DAYS:][faulty[-_FRESH_DAYS:]] = np.nan

    lately = kw[-_HIGH_DAYS - 1 :].reshape(-1)
    means = np.convolve(lately, np.full(halves, 1 / halves), "valid")[-_HIGH_DAYS * COLUMNS :]
    high = -_nth_lowest(-means.reshape(-1, COLUMNS)[alike[-_HIGH_DAYS:]], _HIGH_TIMES)
    low = _nth_lowest(kw[alike], _LOW_TIMES)
    lowest = float(_nth_lowest(np.fmin.reduce(kw[-_HIGH_DAYS:], axis=1), _LOW_TIMES))
    return Held(
        np.where(high == high, high, 0).round(3).tolist(),
        [None if one != one else one for one in low.round(3).tolist()],
        None if lowest != lowest else lowest,
        max(_TELLING_OF_BASE * base, _TELLING_OF_SWING * (top - base)) if top == top else 0,
    )


def _mean(kw: Floats) -> Floats:
    known = kw == kw
    counts = known.sum(axis=0)
    return np.asarray(kw.sum(axis=0, where=known) / np.where(counts, counts, np.nan))


def _nth_lowest(kw: Floats, n: int) -> Floats:
    """Down each column. NaN where there are too few."""
    return np.sort(kw, axis=0)[n - 1] if len(kw) >= n else np.full(kw.shape[1:], np.nan)
