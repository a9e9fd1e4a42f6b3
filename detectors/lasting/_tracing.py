"""Which shape a fault has, which parts of the week it touches, and how best to measure it."""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors.contract import Context
from detectors.history import COLUMNS, Floats, median
from detectors.lasting._habits import Habits
from detectors.lasting._reference import Reference
from detectors.lasting._shapes import SHAPED, Pattern, project, shapes, shifted
from detectors.lasting._week import (
    DAYTIME,
    OPEN,
    PARTS_A_WEEK,
    calendar_of,
    or_zero,
    packed,
    shared,
    sorts_of,
)

Cell = tuple[int, int]
"""A day, and a half hour of it."""

_DAYS, _DAYS_OF_A_CREEP = 28, 10
_BETTER_THAN_A_STEP = 1.03
_PART_OF_THE_SHAPE = 0.2
_PLAIN_DEVIATIONS = 4
_SPILL_SHARE = 0.4
_MOST_DRIFT_DEVIATIONS = 3
_LONGEST_SHIFT_COLUMNS = 14
_SHIFT_FIT = 0.6
_NARROW_SHARE = 0.55
_MOST_DOUBT = 100


class Outline(msgspec.Struct, frozen=True, array_like=True):
    pattern: Pattern
    columns: tuple[int, int]
    mean_kw: float
    showing_kw: float
    doubt: float
    is_return: bool
    _table: bytes

    @property
    def touched(self) -> NDArray[np.bool_]:
        return np.asarray(self._rows[0] > 0)

    @property
    def sizes(self) -> Floats:
        return np.asarray(self._rows[1])

    @property
    def weights(self) -> Floats:
        """They turn each part's excess into a share of the fault's size."""
        return np.asarray(self._rows[2])

    @property
    def follows(self) -> Floats:
        """How each part moves with those that the fault leaves alone."""
        return self._rows[4:]

    def drift(self, excess: Floats) -> Floats:
        """Of each part's excess, what is the building's own doing, by the untouched parts."""
        rows = self._rows
        return np.asarray(rows[4:].dot(np.minimum(np.maximum(excess, -rows[3]), rows[3])))

    @property
    def _rows(self) -> Floats:
        return shared(self._table, -1, PARTS_A_WEEK)


def outline(
    reference: Reference,
    context: Context,
    first: Cell,
    gradual: bool,
    others: Sequence[tuple[Cell, Cell]],
) -> tuple[Outline, Floats, Floats]:
    """Also returns each part's mean excess, and each half hour's highest, by sort of day."""
    habits, wander = reference.habits, reference.wander
    days, means, highest = _excess_by_sort(reference, context, first, gradual, others)
    change = habits.by_part(means).ravel()
    shaped = shapes(habits)
    amounts, scores = project(change, shaped, wander)
    step = SHAPED.index(Pattern.STEP)
    best = int(scores.argmax()) if scores.max() > _BETTER_THAN_A_STEP * scores[step] else step
    shape = shaped[best] * max(amounts[best], 0)

    sizes, deviations = np.where(change == change, change, shape), np.sqrt(wander.diagonal())
    plain = sizes > np.maximum(_PLAIN_DEVIATIONS * deviations, _PART_OF_THE_SHAPE / 2 * sizes.max())
    if (top := or_zero(means).max()) > _PLAIN_DEVIATIONS * deviations.max():
        # A few hours of a large fault are little of their part, as is Saturday of the weekend.
        spills = or_zero(means * [[1], [2]]) > _SPILL_SHARE * top
        plain |= habits.by_part(1.0 * spills).ravel() > 0.1
    unseen = (np.isnan(change).reshape(2, -1) & plain.reshape(2, -1).any(axis=0)).ravel()
    touched = (shaped[best] > _PART_OF_THE_SHAPE * shaped[best].max()) | plain | unseen
    pattern, columns = _named(
        SHAPED[best], habits, or_zero(means[OPEN]), _PLAIN_DEVIATIONS * deviations.max()
    )
    if pattern is Pattern.RECURRING:
        touched |= np.tile(touched.reshape(2, -1)[OPEN], 2)
    follows, alone = np.zeros_like(wander), ~touched
    if alone.any():
        follows[:, alone] = np.linalg.solve(wander[alone][:, alone], wander[alone]).T
    most_drift = _MOST_DRIFT_DEVIATIONS * deviations
    drift = follows @ np.minimum(np.maximum(or_zero(change), -most_drift), most_drift)
    drift_kw = drift.reshape(2, -1)[:, habits.parts]

    signed = np.where(change == change, change - drift, shape) * touched
    sizes, wander_left = np.maximum(signed, 0), wander - follows @ wander
    weights = sizes / np.maximum(wander_left.diagonal(), 1e-12)
    weights /= weights @ sizes or 1
    mean_kw = float(signed @ habits.shares)
    showing_kw = mean_kw / float(touched @ habits.shares or 1)
    if pattern is Pattern.RECURRING:
        # As it is on the days when it comes.
        hours = np.roll(days, -columns[0], axis=1)[:, : columns[1]]
        each = or_zero(median(hours, axis=1))
        showing_kw = float(each[each >= each.max() / 2].mean()) if each.max() > 0 else 0
    _, last_year = reference.held(weights - weights @ follows).above(context.day.number)
    found = Outline(
        Pattern.CREEP if gradual and pattern is Pattern.STEP else pattern,
        columns,
        mean_kw,
        showing_kw,
        float(np.sqrt(weights @ wander_left @ weights)) if sizes.any() else _MOST_DOUBT,
        reference.is_return(change) or (reference.has_last_year and last_year >= 1),
        packed(np.concatenate([touched, sizes, weights, most_drift, follows.ravel()])),
    )
    return found, or_zero(change), highest - drift_kw


def _excess_by_sort(
    reference: Reference,
    context: Context,
    first: Cell,
    gradual: bool,
    others: Sequence[tuple[Cell, Cell]],
) -> tuple[Floats, Floats, Floats]:
    """Each day's since it began, then each half hour's mean and highest. NaN for none yet."""
    today = context.day.number
    since = max(first[0], today - (_DAYS_OF_A_CREEP if gradual else _DAYS))
    excess, sorts = reference.excess(context, since, today), sorts_of(context, since, today)
    for span in (((since, 0), first), *others):
        start, end = (max((day - since) * COLUMNS + column, 0) for day, column in span)
        excess.reshape(-1)[start:end] = np.nan
    special = calendar_of(context.day).special[context.history.row_of(since) :]
    if np.isfinite(excess[~special]).sum() >= COLUMNS:
        excess[special] = np.nan
    days = np.full((2, len(excess) + 1, COLUMNS), -np.inf)
    days[sorts, np.arange(len(excess))] = np.fmax(excess, -np.inf)
    known = days > -np.inf
    counts, (second, most) = known.sum(axis=1), np.sort(days, axis=1)[:, -2:].swapaxes(0, 1)
    # The one great day may be another fault's.
    highest = np.where(counts >= 5, second, np.where(counts, most, np.nan))
    sums = np.minimum(days, highest[:, None]).sum(axis=1, where=known)
    return excess, sums / np.where(counts, counts, np.nan), highest


def _named(
    pattern: Pattern, habits: Habits, curve: Floats, plain_kw: float
) -> tuple[Pattern, tuple[int, int]]:
    """Parts of the day are coarse, so the name is checked against an open day's half hours."""
    around = np.concatenate([curve[-1:], curve, curve[:1]])
    raised = np.convolve(around, np.ones(3) / 3, "valid")
    high, peak = raised > raised.max() / 2, int(raised.argmax())
    from_peak = np.concatenate([high[peak:], high[:peak]])
    after, before = int(from_peak.argmin()), int(from_peak[::-1].argmin())
    hours = (peak - before) % COLUMNS, before + after or COLUMNS
    if pattern in (Pattern.EARLY_START, Pattern.LATE_STOP):
        sign = -1 if pattern is Pattern.EARLY_START else 1
        shifts = np.arange(1, _LONGEST_SHIFT_COLUMNS + 1)
        errors = np.var(curve - shifted(habits, sign * shifts), axis=1)
        if errors.min() < (1 - _SHIFT_FIT) * np.var(curve):
            return pattern, (hours[0], int(shifts[errors.argmin()]))
        return Pattern.RECURRING, hours
    idle = np.count_nonzero(habits.parts != DAYTIME)
    width = {Pattern.NO_SETBACK: idle, Pattern.DAYTIME: COLUMNS - idle}.get(pattern, 0)
    if raised.max() > plain_kw and high.sum() < _NARROW_SHARE * width:
        return Pattern.RECURRING, hours
    return pattern, (0, COLUMNS)
