"""What a meter does by part of the week and by temperature, and how much that usually wanders."""

from functools import lru_cache
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors.contract import Context
from detectors.history import COLUMNS, DAYS, Floats, Rows, median
from detectors.lasting._week import (
    OFFSETS,
    OPEN,
    PARTS_A_DAY,
    PARTS_A_WEEK,
    RECENT,
    SHUT,
    Calendar,
    Division,
    calendar_of,
    division_of,
    packed,
    shared,
)

_ZERO_IS_MISSING_ABOVE = 0.1
_PRIOR_SAMPLES = 3
_SHRINKAGE = 0.1
_REWEIGHINGS = 2
_SAME = np.eye(PARTS_A_WEEK)

Mask = NDArray[np.bool_]


class Habits(msgspec.Struct, frozen=True, array_like=True):
    """Arrays are packed, because every meter holds one of these all the time."""

    typical_kw: float
    _parts: bytes
    _profiles: bytes
    _slopes: bytes = bytes(4 * 2 * PARTS_A_WEEK)
    _offsets: bytes = bytes(4 * OFFSETS * PARTS_A_DAY)
    _degrees: tuple[float, float] = (0, 0)
    _likely_wander: float = 0
    """As a share of the load, going by how days differ from a week before."""

    @property
    def division(self) -> Division:
        return division_of(self._parts)

    @property
    def parts(self) -> Rows:
        return self.division.parts

    @property
    def profiles(self) -> Floats:
        return shared(self._profiles, 2, COLUMNS)

    @property
    def shares(self) -> Floats:
        """Of the week's hours, in each part."""
        return self.division.shares

    def raised_by(self, curves: Floats) -> Self:
        return msgspec.structs.replace(self, _profiles=packed(self.profiles + curves))

    def by_part(self, curves: Floats) -> Floats:
        """The mean of each part of each curve. NaN where under half of it is known."""
        return self._means(curves.copy(), np.isnan(curves)).T

    def _means(self, curves: Floats, unknown: Mask) -> Floats:
        """By part and then by curve, since numpy is quick only along a long last axis.

        The curves are overwritten.
        """
        division = self.division
        if not np.count_nonzero(unknown):
            return np.asarray(division.member.dot(curves.T) / division.lengths)
        curves[unknown] = 0
        counts = division.member.dot(np.logical_not(unknown.T).astype(np.float64))
        counts[counts < division.halves] = np.nan
        return np.asarray(division.member.dot(curves.T) / counts)

    def weather_kw(self, degrees: Floats) -> Floats:
        """By part of the week. Nothing where the temperature is unknown."""
        above = degrees - self._degrees
        above[np.isnan(above)] = 0
        return np.asarray(shared(self._slopes, 2, PARTS_A_WEEK).T.dot(above.T).T)

    def offsets_kw(self, calendar: Calendar, rows: slice, special: bool = False) -> Floats:
        """A row fills the parts of its own sort of day. Special days are NaN unless asked for."""
        return _offsets_by_kind(self._offsets, special).take(calendar.kinds[rows], axis=1).T

    def expected(self, calendar: Calendar, rows: slice, added: Floats) -> Floats:
        """The curves of these rows, with the weather's kW and any others `added` to each part."""
        added = added + self.offsets_kw(calendar, rows, special=True)
        own = np.fmax(added[:, :PARTS_A_DAY], added[:, PARTS_A_DAY:])
        return self.profiles.take(calendar.sorts[rows], axis=0) + own.take(self.parts, axis=1)

    def measured(self, context: Context, start: int, end: int, faults_from: int = DAYS) -> Floats:
        """These rows' kW, less what was not really measured, and faults before `faults_from`."""
        kw = context.history.kw[start:end].astype(np.float64)
        kw[self._unmeasured(context, start, end, faults_from)] = np.nan
        return kw

    def _unmeasured(self, context: Context, start: int, end: int, faults_from: int) -> Mask:
        history, later = context.history, max(faults_from - start, 0)
        kw, excluded = history.kw[start:end], history.excluded[start:end]
        if np.count_nonzero(excluded[later:]):  # a stuck meter shows nothing about the building
            flat = np.fmax.reduce(kw[later:], axis=1) == np.fmin.reduce(kw[later:], axis=1)
            excluded = excluded.copy()
            excluded[later:][~flat] = False
        unmeasured: Mask = np.isnan(kw) | excluded
        if np.count_nonzero(zero := kw == 0):
            in_use = np.abs(self.profiles) > _ZERO_IS_MISSING_ABOVE * self.typical_kw
            unmeasured |= zero & in_use.take(calendar_of(context.day).sorts[start:end], axis=0)
        return unmeasured

    def departures(self, context: Context, start: int, end: int, faults_from: int = DAYS) -> Floats:
        """kW above the profile, for each row and part of the day: as an open day, and as a shut."""
        above = context.history.kw[start:end].astype(np.float64)
        above -= self.profiles.take(calendar_of(context.day).sorts[start:end], axis=0)
        means = self._means(above, self._unmeasured(context, start, end, faults_from))
        return np.concatenate([means, means]).T

    def residuals(self, context: Context, start: int, end: int, faults_from: int = DAYS) -> Floats:
        """kW above expected, for each row and part of the week. Special days are left out."""
        calendar, rows = calendar_of(context.day), slice(start, end)
        usual = self.weather_kw(calendar.degrees[rows]) + self.offsets_kw(calendar, rows)
        return self.departures(context, start, end, faults_from) - usual

    def covariances(self, changes: Floats, least_share: float) -> Floats:
        """Of each set of changes that this meter has shown. Its few great ones count for little."""
        changes = changes / self.typical_kw
        known = ~np.isnan(changes.sum(axis=2))
        changes[~known] = 0
        # The prior is for a meter that has shown little, and soon gives way.
        prior = _PRIOR_SAMPLES * self._likely_wander**2 * (_SAME + 1) / 2
        priors = prior / (1 + known.sum(axis=1)[:, None, None] / 8)
        kept, least = 1 - _SHRINKAGE * (1 - _SAME), _SAME * least_share**2

        def weighed(weights: Floats) -> Floats:
            full = (changes.mT * weights[:, None]) @ changes + priors
            totals = weights.sum(axis=1)[:, None, None] + _PRIOR_SAMPLES
            return np.asarray(full / totals * kept + least)

        full, floor = weighed(1.0 * known), np.where(known, 1e-9, np.nan)
        for _ in range(_REWEIGHINGS if known.any() else 0):
            distances = np.vecdot(changes @ np.linalg.inv(full), changes) + floor
            weights = np.minimum(1.5 * median(distances, axis=1)[:, None] / distances, 1)
            full = weighed(np.fmax(weights * np.sqrt(weights), 0))
        return full * self.typical_kw**2


def weekly(residuals: Floats) -> Floats:
    """The median of each whole week, counted back from the last row."""
    weeks = len(residuals) // 7
    return median(residuals[len(residuals) - 7 * weeks :].reshape(weeks, 7, PARTS_A_WEEK), axis=1)


@lru_cache(RECENT)
def _offsets_by_kind(offsets: bytes, special: bool) -> Floats:
    table = np.full((OFFSETS, 2, 2, PARTS_A_DAY), np.nan)
    table[:, OPEN, OPEN] = table[:, SHUT, SHUT] = shared(offsets, OFFSETS, PARTS_A_DAY)
    if not special:
        table[7:] = np.nan
    return table.reshape(-1, PARTS_A_WEEK).T.copy()
