"""A meter's energy over one half hour (one hour, from an hourly source)."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.site.calendar import Site
from detectors.history import PARTS, SLOT_SECONDS, Floats

if TYPE_CHECKING:
    from connectors.files.meaning.series import Series

LEAST_COVERAGE = 0.75
"""Of a slot that can be judged."""
PART_SECONDS = SLOT_SECONDS // PARTS
Source = Literal["counter", "power", "import", "formula"]


class Slot(NamedTuple):
    start: int
    seconds: int
    kwh: float
    """Imported less exported, over the whole slot: an estimate unless `coverage` is 1."""
    coverage: float = 1
    """The share of the slot over which the energy was measured."""
    source: Source = "import"
    readings: int = 1
    export_kwh: float = 0
    parts: tuple[float, ...] = ()
    """Mean kW in each five minutes, where the source is that fine."""
    doubt: str | None = None
    """Why the polls could not tell its energy."""

    @property
    def sound(self) -> bool:
        """It can be judged, and learned from."""
        return self.coverage >= LEAST_COVERAGE and not self.doubt

    @property
    def end(self) -> int:
        return self.start + self.seconds


class SlotColumns(NamedTuple):
    """A file's slots at one interval, as arrays."""

    starts: NDArray[np.int64]
    seconds: int
    kwh: Floats
    coverage: Floats
    readings: NDArray[np.intp]
    export_kwh: Floats
    parts: Floats | None = None
    """A row for each slot that has all of its readings."""


def slot_columns(series: "Series", site: Site) -> SlotColumns:
    values = series.values
    shares = np.ones(len(values)) if series.coverage is None else series.coverage
    exported = np.zeros(len(values)) if series.exported is None else series.exported
    if series.seconds >= SLOT_SECONDS or series.are_slots:
        once = np.ones(len(values), np.intp)
        return SlotColumns(series.starts, series.seconds, values, shares, once, exported)
    owners = series.starts - site.wall_clock(series.starts) % SLOT_SECONDS
    starts, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    full = SLOT_SECONDS // series.seconds
    totals, exports = (np.add.reduceat(own, firsts) * full / counts for own in (values, exported))
    coverage = np.add.reduceat(shares, firsts) / full
    kw = values[firsts[counts == full, None] + np.arange(full)] * (3600 / series.seconds)
    parts = np.repeat(kw, PARTS, axis=1).reshape(-1, PARTS, full).mean(axis=2)
    return SlotColumns(starts, SLOT_SECONDS, totals, coverage, counts, exports, parts)


def slots_from_series(series: "Series", site: Site) -> Iterator[Slot]:
    own = slot_columns(series, site)
    counts = own.readings.tolist()
    parts: Iterable[tuple[float, ...]] = repeat(())
    if own.parts is not None:
        means, full = iter(own.parts.tolist()), SLOT_SECONDS // series.seconds
        parts = (tuple(next(means)) if count == full else () for count in counts)
    plain = own.starts.tolist(), repeat(own.seconds), own.kwh.tolist(), own.coverage.tolist()
    rest = repeat("import"), counts, own.export_kwh.tolist(), parts, repeat(None)
    return map(Slot._make, zip(*plain, *rest, strict=False))
