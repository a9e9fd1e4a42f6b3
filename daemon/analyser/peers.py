"""What the site's other buildings say of today: how far the median one is from its own usual.

It depends on readings alone, and on no detector's state, so every analyser and a replay work out
the same figures. A slot goes with the half hour before it, which every meter has closed by then.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.config.schema import Config
from daemon.site.calendar import Site
from daemon.site.measures import measure_of
from detectors.contract import OPEN_DAYS
from detectors.history import COLUMNS, DAY_SECONDS, SLOT_SECONDS, Floats, median

FEWEST_METERS = 5
_MOST_METERS = 48
"""More would hardly move a median."""
DAYS_NEEDED = 28
_LIKE_DAYS, _FEWEST_LIKE_DAYS = 8, 2
_DEVIATIONS_PER_MEAN_ERROR, _FLOOR_SHARE = 1.25, 0.025
_MOST_DEPARTURE = 2.5
"""Beyond this it is no weather: something has happened to the site, and its meters must say so."""


class Loads(NamedTuple):
    """One meter's sound slots."""

    starts: ArrayLike
    seconds: ArrayLike
    kwh: ArrayLike


def choose_panel(meters: Iterable[str], config: Config) -> list[str]:
    """By a hash, since ids that sort together are often one building's."""
    peers = (m for m in meters if measure_of(config, m).has_peers and m not in config.formulas)
    return sorted(peers, key=lambda meter: (zlib.crc32(meter.encode()), meter))[:_MOST_METERS]


class Panel:
    def __init__(self, site: Site, meters: int) -> None:
        self._site = site
        self._kw: dict[int, Floats] = defaultdict(lambda: np.full((meters, COLUMNS), np.nan))

    def add(self, loads: Sequence[Loads]) -> dict[int, float]:
        """Take each meter's next slots. Returns departures, by the end of their half hour."""
        starts, kw = _by_half_hour(loads)
        days, seconds = np.divmod(self._site.wall_clock(starts), DAY_SECONDS)
        columns = seconds // SLOT_SECONDS
        found: dict[int, float] = {}
        for day in np.unique(days).tolist():
            own = np.flatnonzero(days == day)
            self._kw[day][:, columns[own]] = kw[:, own]
            usual, deviation = self._usual(day)
            medians = _medians((kw[:, own] - usual[:, columns[own]]) / deviation[:, columns[own]])
            ends = (starts[own] + SLOT_SECONDS).tolist()
            found.update(zip(ends, medians.round(3).tolist(), strict=True))
            self._kw.pop(day - DAYS_NEEDED - 1, None)
        return found

    def _usual(self, day: int) -> tuple[Floats, Floats]:
        def is_open(number: int) -> bool:
            return self._site.type_of(number) in OPEN_DAYS

        alike = [past for past in range(day - DAYS_NEEDED, day) if is_open(past) == is_open(day)]
        blank = np.full_like(self._kw[day], np.nan)
        kw = np.array([blank, *(self._kw.get(past, blank) for past in alike[-_LIKE_DAYS:])])
        usual = _mean(kw, 0, _FEWEST_LIKE_DAYS)
        errors = _DEVIATIONS_PER_MEAN_ERROR * _mean(np.abs(kw - usual), 0)
        return usual, np.hypot(errors, _FLOOR_SHARE * _mean(usual, 1)[:, None])


def _by_half_hour(loads: Sequence[Loads]) -> tuple[NDArray[np.int64], Floats]:
    """A meter that is off, or exporting, says nothing of the others."""
    halves = []
    for starts, seconds, kwh in (map(np.asarray, one) for one in loads):
        kw = np.where(kwh > 0, kwh * 3600 / seconds, np.nan)
        hourly = np.broadcast_to(seconds > SLOT_SECONDS, kw.shape)
        halves.append((np.r_[starts, starts[hourly] + SLOT_SECONDS], np.r_[kw, kw[hourly]]))
    times = np.unique(np.concatenate([[], *(starts for starts, _ in halves)]))
    grid = np.full((len(loads), len(times)), np.nan)
    for row, (starts, kw) in zip(grid, halves, strict=True):
        row[np.searchsorted(times, starts)] = kw
    return times.astype(np.int64), grid


def _mean(values: Floats, axis: int, fewest: int = 1) -> Floats:
    """`nanmean` warns where nothing is known, and silencing that is not safe across threads."""
    known = values == values
    counts = known.sum(axis)
    return np.asarray(values.sum(axis, where=known) / np.where(counts >= fewest, counts, np.nan))


def _medians(departures: Floats) -> Floats:
    """Down each column, and 0 where too few meters are known."""
    enough = (departures == departures).sum(axis=0) >= FEWEST_METERS
    return np.where(enough, median(departures), 0).clip(-_MOST_DEPARTURE, _MOST_DEPARTURE)
