"""Scoring each day, as it closes, among the like days of the last nine weeks."""

from functools import lru_cache
from typing import ClassVar

import msgspec
import numpy as np

from detectors._days import IS_OPEN
from detectors.contract import Context, Day, Detector, Finding, Kind, Verdict
from detectors.history import COLUMNS, DAYS, FINE_DAYS, PARTS, Floats, History, Observation, Rows
from detectors.peaks import DailyPeaks
from detectors.shape import steps
from detectors.shape.categories import categorise

_MOST_DAYS, _FEWEST_DAYS = 30, 8
_MOST_MISSING = COLUMNS // 4
_LEAST_RADIUS_SHARE = 0.005
_LEAST_ISOLATION = 4
_LEAST_DISTANCE_SHARE = 0.05
_SHARE_OF_DAYS_TO_FLAG = 0.015


class DayMap(msgspec.Struct, array_like=True):
    """The latest window of like days, in date order."""

    days: list[int]
    scores: list[float]
    embedding: list[list[float]]

    def ranked(self) -> list[tuple[int, float, list[float]]]:
        rows = zip(self.days, self.scores, self.embedding, strict=True)
        return sorted(rows, key=lambda row: -row[1])


class ShapeDetector(Detector):
    """The score is the paper's, for the last closed day. It is a rank, and high on many days.

    So a finding needs more: the day's distance to its neighbours must be several times the
    median day's, further than on all but 1.5% of past days, and 5% of the load.
    """

    name: ClassVar[str] = "daily-shape"

    maps: dict[str, DayMap] = msgspec.field(default_factory=dict)
    """For `open` days and for `shut` ones."""
    categories: dict[int, list[str]] = msgspec.field(default_factory=dict)
    isolation: DailyPeaks = msgspec.field(default_factory=DailyPeaks)
    score: float | None = None
    closed_day: int = 0
    day_start: int = 0
    finding: Finding | None = None

    def begin_day(self, context: Context) -> None:
        if self.closed_day < context.day.number - 1:  # its last slot never came
            self._close_day(DAYS - 2, context)
        self.day_start = context.day.start

    def observe(self, observation: Observation, context: Context) -> Verdict | None:
        if observation.last_column == COLUMNS - 1 and self.closed_day < context.day.number:
            self._close_day(DAYS - 1, context)
        finding, self.finding = self.finding, None
        return None if self.score is None else Verdict(self.score, finding=finding)

    def _close_day(self, row: int, context: Context) -> None:
        number = self.closed_day = context.day.number - (DAYS - 1 - row)
        sort, rows = _like_days(context.day, row)
        kw = context.history.kw.take(rows, axis=0)
        if np.count_nonzero(missing := np.isnan(kw)) > _MOST_MISSING:
            complete = missing.sum(axis=1) <= _MOST_MISSING
            rows, kw = rows[complete], kw[complete]
        rows, kw = rows[-_MOST_DAYS:], kw[-_MOST_DAYS:]
        if len(rows) < _FEWEST_DAYS or rows[-1] != row:
            return

        curves = _curves(rows, kw, context.history)
        magnitudes = steps.spectra(_without_repeats(curves))
        embedding = steps.embed(magnitudes)
        load = max(float(magnitudes[:-1, 0].sum()) / (len(rows) - 1), 0.1)
        radii = steps.neighbour_radii(embedding, _LEAST_RADIUS_SHARE * load)
        scores = steps.scores(radii).round(4).tolist()
        self.score = scores[-1]
        days = (rows + (number - row)).tolist()
        self.maps[sort] = DayMap(days, scores, embedding.round(3).tolist())

        radius = radii.item(-1)
        isolation = radius / sorted(radii.tolist())[len(radii) // 2]
        limit = max(_LEAST_ISOLATION, self.isolation.usual or 0)
        self.isolation.see(isolation)
        self.isolation.close_day(_SHARE_OF_DAYS_TO_FLAG)
        if (
            isolation * context.options.sensitivity > limit
            and radius > _LEAST_DISTANCE_SHARE * load
        ):
            found = categorise(curves[-1], curves[:-1])
            kept = {day: c for day, c in self.categories.items() if day > number - FINE_DAYS}
            self.categories = kept | {number: found}
            # Using less, and nothing else odd, is not worth anyone's time.
            strong = not set(found) <= {"low", "irregular_shutdown"}
            self.finding = Finding(Kind.UNUSUAL_DAY, self.day_start, strong, tuple(found))


@lru_cache(1024)
def _like_days(day: Day, row: int) -> tuple[str, Rows]:
    """The sort of this row's day, and the rows of that sort in the last nine weeks."""
    is_open = IS_OPEN.take(day.types[-FINE_DAYS:])
    rows = (is_open == is_open[row - DAYS]).nonzero()[0] + (DAYS - FINE_DAYS)
    return "open" if is_open[row - DAYS] else "shut", rows


def _without_repeats(curves: Floats) -> Floats:
    """An hourly meter fills each hour's two columns alike. One of them gives the same distances."""
    hourly = curves[:, ::2]
    return curves if np.count_nonzero(hourly != curves[:, 1::2]) else hourly


def _curves(rows: Rows, kw: Floats, history: History) -> Floats:
    """At five minutes once every day in the window has that detail, so that all are comparable."""
    curves = steps.impute(kw.astype(np.float64))
    if history.ripple is None:
        return curves
    ripple = history.ripple[rows - DAYS]
    if not ripple.any(axis=1).all():
        return curves
    return np.repeat(curves, PARTS, axis=1) + ripple
