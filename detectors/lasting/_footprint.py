"""Where in the week a standing fault shows, and how large it is, against a frozen reference."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import msgspec
import numpy as np

from detectors.contract import Context
from detectors.history import COLUMNS, Floats
from detectors.lasting._habits import Habits
from detectors.lasting._reference import Held, Reference
from detectors.lasting._shapes import Pattern
from detectors.lasting._tracing import Cell, Outline, outline
from detectors.lasting._week import (
    PARTS_A_DAY,
    PARTS_A_WEEK,
    RECENT,
    calendar_of,
    or_zero,
    packed,
    sorts_of,
    unpacked,
)

_LATELY_WEIGHT = 0.4
_USUAL_RISES, _USUAL_FALLS = 0.6, 0.2
_SWITCHED_SHARE, _FADES_WHEN_OFF = 0.7, 0.03
_TELLING_SHARE = 0.15


class Showing(NamedTuple):
    """How much of a fault one day showed."""

    share: float
    """Of its size."""
    size_kwh: float
    """What it adds to a day like this."""
    often_held: float
    """The share at which the meter would only be where it often was in the year before."""
    last_year: float
    """The share that the same weeks of last year would account for."""
    special: bool
    """It was a holiday, a closure or a vacation, when plant may be off in any case."""


class _Gauge(NamedTuple):
    """How to measure a fault on a day that showed only some parts of the week."""

    weights: Floats
    size_kwh: float
    held: Held


class Footprint(msgspec.Struct, frozen=True, array_like=True):
    _reference: Reference
    _outline: Outline
    _lately: bytes
    """By part of the week: kW above the reference over the last few days."""
    _usual: bytes

    @classmethod
    def trace(
        cls,
        context: Context,
        first: Cell,
        gradual: bool = False,
        not_before: int = 0,
        beneath: Sequence[Self] = (),
        others: Sequence[tuple[Cell, Cell]] = (),
    ) -> Self | None:
        """Of a fault that began in this `(day, column)`. None if too little came before it.

        Days before `not_before` were at a level that is known to differ. If too few have passed
        since, the last fault `beneath` this one is added to its own reference instead. The `others`
        are the spans of other faults, which are no part of its shape.
        """
        standing = [(one._reference.first_day, one._outline.sizes) for one in beneath]
        reference = Reference.freeze(context, first[0], not_before, standing)
        if not reference and beneath:
            reference = beneath[-1]._reference.raised_by(or_zero(beneath[-1]._usual_by_sort()))
        if not (reference := reference or Reference.freeze(context, first[0])):
            return None
        found, lately, highest = outline(reference, context, first, gradual, others)
        return cls(reference, found, packed(lately), packed(highest))

    def retraced(
        self, context: Context, first: Cell, others: Sequence[tuple[Cell, Cell]] = ()
    ) -> Self:
        """With what the days since have shown. The reference stays as it is."""
        found, _, _ = outline(
            self._reference, context, first, self.pattern is Pattern.CREEP, others
        )
        return msgspec.structs.replace(self, _outline=found)

    def as_creep(self) -> Self:
        creep = msgspec.structs.replace(self._outline, pattern=Pattern.CREEP)
        return msgspec.structs.replace(self, _outline=creep)

    def with_doubt_renewed(self, context: Context) -> Self:
        """From how much the meter has wandered by now."""
        wander, weights = self._reference.with_wander_since(context).wander, self._outline.weights
        weights = weights - weights @ self._outline.follows
        doubt = max(float(np.sqrt(weights @ wander @ weights)), self.doubt)
        return msgspec.structs.replace(
            self, _outline=msgspec.structs.replace(self._outline, doubt=doubt)
        )

    @property
    def pattern(self) -> Pattern:
        return self._outline.pattern

    @property
    def columns(self) -> tuple[int, int]:
        """The half hour in which it starts to show and for how many, or how many it moved."""
        return self._outline.columns

    @property
    def mean_kw(self) -> float:
        """Over the whole week."""
        return self._outline.mean_kw

    @property
    def showing_kw(self) -> float:
        """In the hours when it shows."""
        return self._outline.showing_kw

    @property
    def typical_kw(self) -> float:
        """The meter's own load."""
        return self._reference.habits.typical_kw

    @property
    def doubt(self) -> float:
        """The reference's usual error over some weeks, as a share of the fault's size."""
        return self._outline.doubt

    @property
    def is_return(self) -> bool:
        """No fault: the building is back where it was before a closure, or this time last year."""
        return self._outline.is_return

    @property
    def has_last_year(self) -> bool:
        """Without it, a season cannot be told from waste."""
        return self._reference.has_last_year

    def lies_within(self, other: Self) -> bool:
        """It touches no part of the week that the other leaves alone."""
        return bool((self._outline.touched <= other._outline.touched).all())

    def reference_kw(self, context: Context, first_day: int, last_day: int) -> Floats:
        """What each half hour of these days would have drawn without the fault.

        It moves with the parts of the week that the fault leaves alone, as it always used to.
        """
        drift = self._outline.drift(unpacked(self._lately, PARTS_A_WEEK)).reshape(2, -1)
        by_day = drift.take(sorts_of(context, first_day, last_day), axis=0)
        curves = self._reference.curves(context, first_day, last_day)
        return curves + by_day.take(self._reference.habits.parts, axis=1)

    def measured_kw(self, context: Context, first_day: int, last_day: int) -> Floats:
        """NaN where the meter was stuck, or gave a zero that means nothing."""
        start, end = context.history.row_of(first_day), context.history.row_of(last_day) + 1
        return self._reference.habits.measured(context, start, end, faults_from=0)

    def usual_kw(self, context: Context, first_day: int, last_day: int) -> Floats:
        """What it has lately added to each half hour of such days. NaN where it has no part."""
        return self._usual_by_sort().take(sorts_of(context, first_day, last_day), axis=0)

    def after(self, context: Context, day: int, learn: bool) -> tuple[Self, Showing | None]:
        """Take in a day that is over. `learn` says that no other fault was on top of this one."""
        habits, row = self._reference.habits, context.history.row_of(day)
        calendar, excess = calendar_of(context.day), self._reference.excess(context, day, day)
        sort, special = calendar.sorts.item(row), calendar.special.item(row)
        own, parts = slice(sort * PARTS_A_DAY, (sort + 1) * PARTS_A_DAY), habits.by_part(excess)[0]
        lately, usual, seen = unpacked(self._lately, PARTS_A_WEEK), self._usual, parts == parts
        if not special:
            lately[own] += _LATELY_WEIGHT * np.where(seen, parts - lately[own], 0)
        drift = self._outline.drift(lately)[own]
        if learn and not special:
            usual = self._usual_after(sort, excess[0] - drift.take(habits.parts))
        taken = msgspec.structs.replace(self, _lately=packed(lately), _usual=usual)
        if not (gauge := _gauge(self._reference, self._outline, sort, seen.tobytes())):
            return taken, None
        share = float(gauge.weights.dot((parts - drift)[seen]))
        return taken, Showing(share, gauge.size_kwh, *gauge.held.above(day), special)

    def _usual_after(self, sort: int, added: Floats) -> bytes:
        usual = unpacked(self._usual, 2, COLUMNS)
        own = usual[sort]
        np.copyto(own, added, where=own != own)
        moved = or_zero(added - own)
        rises = moved > 0
        rates = np.where(rises, _USUAL_RISES, _USUAL_FALLS)
        # A fault that comes on some days and not on others is remembered as it is when on.
        switched = np.abs(moved) > _SWITCHED_SHARE * np.fmax(np.fmax(added, own), self.showing_kw)
        own += moved * np.where(switched, np.where(rises, 1, _FADES_WHEN_OFF), rates)
        return packed(usual)

    def _usual_by_sort(self) -> Floats:
        return _usual_by_sort(self._usual, self._outline, self._reference.habits)


@lru_cache(RECENT)
def _usual_by_sort(packed_usual: bytes, found: Outline, habits: Habits) -> Floats:
    """Where it has not been seen yet: as on the other sort of day, or else at its highest."""
    usual = unpacked(packed_usual, 2, COLUMNS)
    if np.count_nonzero(unseen := np.isnan(usual)):
        usual = np.where(unseen, usual[::-1], usual)
        usual[usual != usual] = or_zero(usual).max()
    if found.pattern is Pattern.RECURRING:  # it may come on any sort of day
        usual[:] = np.maximum(*usual)
    usual[~found.touched.reshape(2, -1).take(habits.parts, axis=1)] = np.nan
    return usual


@lru_cache(2 * RECENT)
def _gauge(reference: Reference, found: Outline, sort: int, parts_seen: bytes) -> _Gauge | None:
    """None if the parts seen tell too little."""
    seen = np.zeros((2, PARTS_A_DAY), bool)
    seen[sort] = np.frombuffer(parts_seen, bool)
    weights = found.weights * seen.ravel()
    if (telling := weights @ found.sizes) <= _TELLING_SHARE:
        return None
    weights /= telling
    return _Gauge(
        weights[seen.ravel()],
        float(found.sizes.reshape(2, -1)[sort].take(reference.habits.parts).sum() / 2),
        reference.held(weights - weights @ found.follows),
    )
