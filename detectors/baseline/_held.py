"""The levels that a meter has lately held, which say what is low for it, and what is large."""

import math
from functools import lru_cache

import msgspec
import numpy as np

from detectors._days import IS_OPEN, IS_WEEKEND
from detectors.contract import Context, Day
from detectors.history import COLUMNS, DAYS, Floats, Rows, listed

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
    put_off: tuple[float, bytes] | None = None
    """Until the lows are found: the kW that is an outage, and the fresh faults as the day began."""

    def find_lows(self, context: Context) -> None:
        """Past drops count, so that a habit is learned. Past outages never do."""
        if not self.put_off:
            return
        (off_kw, faulty), self.put_off = self.put_off, None
        kw = context.history.kw[-_DAYS - 1 : -1].astype(float)
        kw[kw <= off_kw] = np.nan
        fresh = np.unpackbits(np.frombuffer(faulty, np.uint8)).view(bool).reshape(-1, COLUMNS)
        kw[-_FRESH_DAYS:][fresh] = np.nan
        is_open = IS_OPEN.take(context.day.types[-_DAYS - 1 :])
        self.low = listed(_often_as_low(kw[is_open[:-1] == is_open[-1]]))
        lowest = float(_often_as_low(np.fmin.reduce(kw[-_RECENT_DAYS:], axis=1)))
        self.lowest_kw = lowest if lowest == lowest else None


def levels_held(context: Context) -> Held:
    """All but the lows. Few days have a use for those, so they wait for `find_lows`."""
    history = context.history
    kw = history.kw.take(_recent_weekdays(context.day), axis=0).astype(float)
    totals = kw.sum(axis=0)
    if len(kw) and not math.isnan(most := totals.max()):
        base, top = float(totals.min()) / len(kw), float(most) / len(kw)
    else:
        known = kw == kw
        counts = known.sum(axis=0).tolist()
        sums = zip(np.where(known, kw, 0).sum(axis=0).tolist(), counts, strict=True)
        if not (usual := [total / count for total, count in sums if count]):
            return Held()
        base, top = min(usual), max(usual)
    return Held(
        telling_kw=max(_TELLING_OF_BASE * base, _TELLING_OF_SWING * (top - base)),
        put_off=(OFF_SHARE * top, np.packbits(history.excluded[-_FRESH_DAYS - 1 : -1]).tobytes()),
    )


@lru_cache(1024)
def _recent_weekdays(day: Day) -> Rows:
    first = DAYS - 1 - _RECENT_DAYS
    return first + np.flatnonzero(~IS_WEEKEND.take(day.types[first:-1]))


def _often_as_low(kw: Floats) -> Floats:
    """Down each column. NaN where there are too few."""
    return np.sort(kw, axis=0)[_OFTEN - 1] if len(kw) >= _OFTEN else np.full(kw.shape[1:], np.nan)
