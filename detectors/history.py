"""One meter's recent past, as a grid of days by half hours of civil time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SLOT_SECONDS = 1800
COLUMNS = 48
PARTS = 6
"""Five-minute parts in a half hour."""
DAYS = 54 * 7
"""A year, and enough over to see both sides of this week last year."""
FINE_DAYS = 9 * 7

Floats = NDArray[np.floating]
Rows = NDArray[np.intp]


class Observation(NamedTuple):
    """Mean power over one slot. An hourly slot spans two columns."""

    start: int
    """Seconds since 1970, UTC."""
    seconds: int
    column: int
    """The half hour of the civil day in which it starts, 0 to 47."""
    kw: float
    parts: tuple[float, ...] = ()
    """Mean kW in each five minutes of a half-hour slot, where the source is that fine."""

    @property
    def end(self) -> int:
        return self.start + self.seconds

    @property
    def columns(self) -> slice:
        return slice(self.column, self.column + self.seconds // SLOT_SECONDS)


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
                grid[:-shift] = grid[shift:]
                grid[-shift:] = blank

    def record(self, observation: Observation) -> None:
        self.kw[-1, observation.columns] = observation.kw
        if observation.parts:
            first = observation.column * PARTS
            ripple = np.subtract(observation.parts, observation.kw).clip(-6e4, 6e4)
            self.ripple_grid()[-1, first : first + PARTS] = ripple

    def ripple_grid(self) -> Floats:
        if self.ripple is None:
            self.ripple = np.zeros((FINE_DAYS, COLUMNS * PARTS), dtype=np.float16)
        return self.ripple

    def row_of(self, day: int) -> int:
        """Negative once the day has left the grid."""
        return DAYS - 1 - (self.today - day)

    def set_excluded(self, first: tuple[int, int], last: tuple[int, int], excluded: bool) -> None:
        """From one `(day, column)` to another, both included."""
        start, end = (self.row_of(day) * COLUMNS + column for day, column in (first, last))
        self.excluded.reshape(-1)[max(start, 0) : max(end + 1, 0)] = excluded

    def normal(self, rows: Rows | slice) -> Floats:
        """These days' kW, with NaN in the excluded periods."""
        return np.where(self.excluded[rows], np.nan, self.kw[rows]).astype(np.float64)
