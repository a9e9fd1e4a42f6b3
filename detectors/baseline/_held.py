"""The levels that a meter has lately held, which say what is low for it, and what is large."""

import msgspec
import numpy as np

from detectors.contract import OPEN_DAYS, Context, DayType
from detectors.history import COLUMNS, Floats, listed

_DAYS, _RECENT_DAYS = 56, 28
_OFTEN = 4
_FRESH_DAYS = 8
"""A fault this recent is no habit yet. It has to be seen again, to be known as one that recurs."""
_TELLING_OF_BASE, _TELLING_OF_SWING = 0.2, 0.33
OFF_SHARE = 0.05


class Held(msgspec.Struct, array_like=True):
    low: list[float | None] = msgspec.field(default_factory=lambda: [None] * COLUMNS)
    """By half hour: it has often been this low, on days that were open, or shut, like today."""
    lowest_kw: float | None = None
    """The same at any time of any day."""
    telling_kw: float = 0
    """An excess that is plainly large beside its baseload and its daily swing."""


def levels_held(context: Context) -> Held:
    """Past drops count, so that a habit is learned. Past outages never do."""
    history, days = context.history, slice(-_DAYS - 1, -1)
    kw, faulty, types = history.kw[days].astype(float), history.excluded[days], context.day.types
    weekdays = kw[-_RECENT_DAYS:][types[days][-_RECENT_DAYS:] != DayType.WEEKEND]
    known = weekdays == weekdays
    counts = known.sum(axis=0)
    if not counts.any():
        return Held()
    usual = weekdays.sum(axis=0, where=known)[counts > 0] / counts[counts > 0]
    base, top = float(usual.min()), float(usual.max())

    kw[kw <= OFF_SHARE * top] = np.nan
    kw[-_FRESH_DAYS:][faulty[-_FRESH_DAYS:]] = np.nan
    lowest = float(_often_as_low(np.fmin.reduce(kw[-_RECENT_DAYS:], axis=1)))
    return Held(
        listed(_often_as_low(kw[np.isin(types[days], OPEN_DAYS) == (types[-1] in OPEN_DAYS)])),
        lowest if lowest == lowest else None,
        max(_TELLING_OF_BASE * base, _TELLING_OF_SWING * (top - base)),
    )


def _often_as_low(kw: Floats) -> Floats:
    """Down each column. NaN where there are too few."""
    return np.sort(kw, axis=0)[_OFTEN - 1] if len(kw) >= _OFTEN else np.full(kw.shape[1:], np.nan)
