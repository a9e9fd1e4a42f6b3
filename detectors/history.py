"""One meter's recent past, as a grid of days by half hours of civil time."""

import math
from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

SLOT_SECONDS = 1800
DAY_SECONDS = 86400
COLUMNS = 48
PARTS = 6
"""Five-minute parts in a half hour."""
DAYS = 54 * 7
"""A year, and enough over to see both sides of this week last year."""
FINE_DAYS = 9 * 7

Floats = NDArray[np.floating]
Rows = NDArray[np.intp]


class Observation(msgspec.Struct, frozen=True, gc=False):
    """Mean power over one slot. An hourly slot spans two columns."""

    start: int
    """Seconds since 1970, UTC."""
    end: int
    seconds: int
    column: int
    """The half hour of the civil day in which it starts, 0 to 47."""
    last_column: int
    kw: float
    parts: tuple[float, ...] = ()
    """Mean kW in each five minutes of a half-hour slot, where the source is that fine."""
    site_departure: float = 0
    """How far the site's median meter was above its own usual just before, in deviations."""


class History:
    """The last row is today. NaN is not measured. Of an hour that comes twice, the later stays."""

    def __init__(self) -> None:
        self.today = 0
        """Civil days since 1970-01-01."""
        self.kw = np.full((DAYS, COLUMNS), np.nan, dtype=np.float32)
        self.excluded = np.zeros((DAYS, COLUMNS), dtype=bool)
        """Periods that no baseline may learn from."""
        self.ripple: Floats | None = None
        """Each five minutes' kW less its half hour's, for the last `FINE_DAYS`."""

    def advance_to(self, day: int) -> None:
        shift = day - self.today
        if shift <= 0:
            return
        self.today = day
        for grid, blank in ((self.kw, np.nan), (self.excluded, False), (self.ripple, 0)):
            if grid is not None:
                cells, by = grid.reshape(-1), shift * grid.shape[1]
                cells[:-by] = cells[by:]  # flat, so that numpy needs no temporary copy
                grid[-shift:] = blank

    def record(self, observation: Observation) -> None:
        self.kw[-1, observation.column] = self.kw[-1, observation.last_column] = observation.kw
        if observation.parts:
            first = observation.column * PARTS
            ripple = np.subtract(observation.parts, observation.kw).clip(-6e4, 6e4)
            self.ripple_grid()[-1, first : first + PARTS] = ripple

    def ripple_grid(self) -> Floats:
        if self.ripple is None:
            self.ripple = np.zeros((FINE_DAYS, COLUMNS * PARTS), dtype=np.float16)
        return self.ripple

    def highest(self, days: int) -> float:
        """The greatest kW, either way, on these days before today, outside excluded periods."""
        rows = slice(-1 - days, -1)
        return float(
            np.fmax.reduce(np.abs(self.kw[rows]), None, where=~self.excluded[rows], initial=0)
        )

    def row_of(self, day: int) -> int:
        """Negative once the day has left the grid."""
        return DAYS - 1 - (self.today - day)

    def set_excluded(self, first: tuple[int, int], last: tuple[int, int], excluded: bool) -> None:
        """From one `(day, column)` to another, both included."""
        start, end = (self.row_of(day) * COLUMNS + column for day, column in (first, last))
        self.excluded.reshape(-1)[max(start, 0) : max(end + 1, 0)] = excluded

    def normal(self, rows: Rows | slice) -> Floats:
        """These days' kW, with NaN in the excluded periods."""
        if isinstance(rows, slice):
            kw, excluded = self.kw[rows], self.excluded[rows]
        else:  # several times as fast as indexing
            kw, excluded = self.kw.take(rows, axis=0), self.excluded.take(rows, axis=0)
        kw = kw.astype(np.float64)
        kw[excluded] = np.nan
        return kw


def listed(curve: Floats) -> list[float | None]:
    """A curve as plain data, with None for NaN."""
    values = curve.round(4).tolist()
    return [None if kw != kw else kw for kw in values] if math.isnan(sum(values)) else values


def median(values: Floats, axis: int = 0) -> Floats:
    """Skips NaN, many times faster than numpy's and with no warning where all are."""
    if values.ndim == 1:
        ordered = values.copy()
        ordered.sort()
        known = int(ordered.searchsorted(np.nan))
        only: Floats = (ordered[(known - 1) // 2] + ordered[known // 2]) / 2
        return only
    ordered = values.transpose(*range(axis), *range(axis + 1, values.ndim), axis).copy()
    ordered.sort()
    length, last = ordered.shape[-1], ordered[..., -1]
    counts = ordered.argmax(axis=-1)  # the first NaN, where there is one
    counts[last == last] = length
    starts = np.arange(0, ordered.size, length).reshape(counts.shape)
    both = ordered.take(starts + _middles(length).take(counts, axis=1))
    middle: Floats = (both[0] + both[1]) / 2
    return middle


@lru_cache(128)
def _middles(most: int) -> Rows:
    """By how many values there are: the places of the two in the middle."""
    counts = np.arange(most + 1)
    return np.array([np.maximum(counts - 1, 0) // 2, counts // 2])
