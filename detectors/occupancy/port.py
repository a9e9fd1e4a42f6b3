"""One port's activity, half hour by half hour, to the probability that someone is there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors.history import COLUMNS, SLOT_SECONDS, Floats
from detectors.occupancy.classifier import Classifier, Table, train
from detectors.occupancy.hmm import Hmm, fit_best_hmm, fit_hmm
from detectors.occupancy.svm import LinearSvm

Method = Literal["hmm", "hmm-naive-bayes", "hmm-svm", "supervised"]

_DAYS_TO_FIT_ON = 28
_FEWEST_SLOTS = 4 * COLUMNS
_FEWEST_LABELS_OF_EACH = 12
_STATES_TRIED = (2, 3, 4, 5, 6, 7, 8)
_PRESENCE_MEMORY = 0.6
_UNLABELLED_WORTH_DAYS = 3
"""A diary may be of an unusual week. The answers without it weigh as much as this many days."""
_IDLE_RANK = 0.25
_STEADY_SLOTS, _STEADY_WITHIN = 3, 0.03
_LEAST_SEPARATION = 0.1
_LEAST_STAY = 0.6
_LEAST_RHYTHM = 0.1
_SHOWS_AT_WORST = 0.67
_AWAKENING = math.log(4)
_NIGHT = np.r_[44:COLUMNS, 0:12]
_LONGEST_JOB_COLUMNS = 6
_JOB_SHARE_OF_NIGHTS = 0.7


class Moment(NamedTuple):
    start: int
    day: int
    column: int
    working: bool


@dataclass(frozen=True)
class Training:
    method: Method = "hmm-svm"
    """Without labels, every method is the 2-state HMM."""
    diary: Mapping[tuple[int, int], bool] = field(default_factory=dict)
    """Presence by day and column. Only slots that have been observed are used."""
    state_labels: tuple[bool, ...] = ()
    """In place of a diary: which of this many states, quietest first, mean presence."""
    refit_column: int = 0
    keep_days: int = 90


class PortModel(msgspec.Struct):
    """It works on the logarithm of activity above the port's own idle level of the last day."""

    days: dict[int, bytes] = msgspec.field(default_factory=dict)
    working_days: set[int] = msgspec.field(default_factory=set)
    latest: list[float] = msgspec.field(default_factory=list)
    last_start: int = 0
    fitted_on: int | None = None
    hmm: Hmm | None = None
    belief: list[float] | None = None
    presence: float | None = None
    table: Table | None = None
    quiet_presence: list[list[float]] = msgspec.field(default_factory=list)
    level_edges: list[float] = msgspec.field(default_factory=list)
    """Only in stored models whose table is by level of activity, and not by state."""
    job_columns: list[int] = msgspec.field(default_factory=list)
    awakens_above: float = 0
    svm: LinearSvm | None = None
    taught_between: tuple[int, int] | None = None
    """The first and last days of the diary that the classifier has seen."""

    @property
    def counts(self) -> bool:
        """False for a port that is always busy, never used, or busy only with nightly jobs."""
        return self.fitted_on is None or self.hmm is not None

    def observe(self, moment: Moment, activity: float, training: Training) -> float | None:
        """The probability of presence in this slot, from it and earlier ones. None if learning."""
        due = self.fitted_on is None or self.fitted_on < moment.day
        if due and (
            moment.column >= training.refit_column
            or moment.day - (self.fitted_on or moment.day) > 1
        ):
            self._refit(moment, training)
        if moment.start - self.last_start > 2 * SLOT_SECONDS:
            self.belief = self.presence = None
            if self.svm:
                self.svm.levels = []
        self.last_start = moment.start
        value = self._record(moment, activity)
        if self.fitted_on is None:
            return None
        if moment.column in self.job_columns:
            value = 0
        if not self.hmm:  # a desk that has stood empty may be taken at any time
            return float(value > self.awakens_above)
        belief = self.belief = self.hmm.step(self.belief, value)
        if self.svm:
            return self.svm.step(value, belief[1], moment.working, moment.column)
        if not self.table:
            quiet_presence = self.quiet_presence[moment.working][moment.column]
            return belief[1] + belief[0] * quiet_presence
        answers = self.table[moment.working][moment.column]
        if self.level_edges:
            answer = answers[sum(value > edge for edge in self.level_edges)]
        else:
            answer = sum(p * one for p, one in zip(belief, answers, strict=True))
        # The classifier sees each slot alone, but presence lasts.
        earlier = answer if self.presence is None else self.presence
        self.presence = answer + _PRESENCE_MEMORY * (earlier - answer)
        return self.presence

    def forget_before(self, day: int) -> None:
        self.days = {number: row for number, row in self.days.items() if number >= day}
        self.working_days &= self.days.keys()

    def _record(self, moment: Moment, activity: float) -> float:
        level = math.log1p(max(activity, 0))
        self.latest = [*self.latest[1 - COLUMNS :], round(level, 3)]
        value = max(level - sorted(self.latest)[int(_IDLE_RANK * len(self.latest))], 0)
        recent = self.latest[-_STEADY_SLOTS:]
        if len(recent) == _STEADY_SLOTS and max(recent) - min(recent) < _STEADY_WITHIN:
            value = 0  # people come in bursts; a level line is a machine
        row = np.frombuffer(self.days.get(moment.day, _EMPTY_DAY), "<f2").copy()
        row[moment.column] = value
        self.days[moment.day] = row.tobytes()
        if moment.working:
            self.working_days.add(moment.day)
        return value

    def _refit(self, moment: Moment, training: Training) -> None:
        self.forget_before(moment.day - training.keep_days)
        labelled = {day for day, _ in training.diary} & self.days.keys()
        kept = sorted({*sorted(self.days)[-_DAYS_TO_FIT_ON:], *sorted(labelled)[-_DAYS_TO_FIT_ON:]})
        self.days = {day: self.days[day] for day in kept}
        grid = np.frombuffer(b"".join(self.days.values()), "<f2").reshape(-1, COLUMNS).astype(float)
        if np.count_nonzero(~np.isnan(grid)) < _FEWEST_SLOTS:
            return
        self.fitted_on = moment.day
        self.job_columns = _nightly_jobs(grid)
        grid[:, self.job_columns] *= 0
        self.awakens_above = float(np.nanquantile(grid, 0.99)) + _AWAKENING
        diary = np.array(
            [[training.diary.get((d, c), np.nan) for c in range(COLUMNS)] for d in kept]
            if labelled
            else np.nan
        )
        diary = np.where(np.isnan(grid), np.nan, diary)
        if not self._outlives_its_diary(diary, moment.day, training):
            self._fit(grid, diary, training)
        # The new model takes up where the old one left off.
        tail = grid[~np.isnan(grid)][-COLUMNS // 4 :]
        self.belief = self.hmm.filter(tail.tolist())[-1].tolist() if self.hmm else None

    def _outlives_its_diary(self, diary: Floats, today: int, training: Training) -> bool:
        """Once a diary's days begin to expire, what is left would teach less than the whole did.

        The HMM is kept with the classifier: refitted in a quiet month, it would call noise busy.
        """
        if training.method == "hmm" or not training.diary or not (self.svm or self.table):
            return False
        if not _has_both(diary):
            return not training.state_labels
        if not self.taught_between:
            return False
        first, last = self.taught_between
        return first < today - training.keep_days and self._labelled_days(diary)[-1] <= last

    def _fit(self, grid: Floats, diary: Floats, training: Training) -> None:
        self.hmm = self.table = self.svm = self.taught_between = None
        self.level_edges = []
        if np.nanmax(grid) < _LEAST_SEPARATION:
            return
        values, supervised = grid.ravel(), training.method != "hmm"
        hmm = self.hmm = fit_hmm(values, 2)[0]
        busy = hmm.filter(values.tolist())[:, 1].reshape(grid.shape)
        working = np.array([day in self.working_days for day in self.days])
        self.quiet_presence = _quiet_presence(hmm, busy, working)
        seen = ~np.isnan(grid)
        rows, columns = np.nonzero(seen)
        times = np.column_stack([working[rows], columns])
        if supervised and _has_both(diary):
            days = self._labelled_days(diary)
            self.taught_between = days[0], days[-1]
            quiet_presence = np.array(self.quiet_presence)[working.astype(int)]
            votes = _votes(diary[seen], (busy + (1 - busy) * quiet_presence)[seen])
            if training.method == "hmm-naive-bayes":
                self.hmm = fit_best_hmm(values, _STATES_TRIED)
                states = self.hmm.filter(values.tolist())[seen.ravel()]
                self.table = _tabulate("naive-bayes", times, states, votes)
            else:
                self.svm = LinearSvm()
                self.svm.fit(grid[seen], busy[seen] * (training.method == "hmm-svm"), times, votes)
        elif not _looks_like_a_person(hmm, grid):
            self.hmm = None
        elif supervised and training.state_labels:
            self.hmm = fit_hmm(values, len(training.state_labels))[0]
            states = self.hmm.filter(values.tolist())[seen.ravel()]
            meanings = list(map(float, training.state_labels))
            present = (states @ meanings).round()
            self.table = [[meanings] * COLUMNS] * 2
            if _has_both(present):
                kind: Classifier = "naive-bayes" if training.method == "hmm-naive-bayes" else "svm"
                self.table = _tabulate(kind, times, states, np.column_stack([1 - present, present]))

    def _labelled_days(self, diary: Floats) -> list[int]:
        return [day for day, row in zip(self.days, diary, strict=True) if not np.isnan(row).all()]


_EMPTY_DAY = np.full(COLUMNS, np.nan, "<f2").tobytes()


def _has_both(labels: Floats) -> bool:
    return bool(min((labels == 0).sum(), (labels == 1).sum()) >= _FEWEST_LABELS_OF_EACH)


def _votes(labels: Floats, unlabelled: Floats) -> Floats:
    """Each slot's weight as absent and as present: its label if any, and the answer without one."""
    share = _UNLABELLED_WORTH_DAYS * COLUMNS / len(labels)
    answers = np.column_stack([1 - unlabelled, unlabelled]).round(2)
    votes: Floats = np.column_stack([labels == 0, labels == 1]) + share * answers
    return votes


def _tabulate(kind: Classifier, times: NDArray[np.intp], states: Floats, votes: Floats) -> Table:
    rows, present = np.nonzero(votes)
    inputs = np.column_stack([times, states.argmax(axis=1)])[rows]
    return train(kind, inputs, present == 1, states.shape[1], votes[rows, present])


def _nightly_jobs(grid: Floats) -> list[int]:
    """Short spells at the same time on most nights. A longer one may be a night shift."""
    night = grid[:, _NIGHT]
    busy = night > max(float(np.nanmax(grid)) / 4, _AWAKENING / 2)
    regular = busy.sum(axis=0) >= _JOB_SHARE_OF_NIGHTS * np.maximum(
        (~np.isnan(night)).sum(axis=0), 3
    )
    if regular.sum() > _LONGEST_JOB_COLUMNS:
        return []
    # A job's start and length wander, so the slots on each side go with it.
    return sorted(_NIGHT[np.convolve(regular, [1, 1, 1], "same") > 0].tolist())


def _looks_like_a_person(hmm: Hmm, grid: Floats) -> bool:
    """People stay a while, and keep hours. A server's noise splits into two states that do not."""
    if hmm.means[1] - hmm.means[0] < _LEAST_SEPARATION or hmm.transitions[1][1] < _LEAST_STAY:
        return False
    if hmm.means[1] - hmm.means[0] > 4 * hmm.deviations[0]:
        return True
    blocks = grid.reshape(len(grid), 6, -1)
    busy = (blocks > sum(hmm.means) / 2).sum(axis=(0, 2)) / np.maximum(
        (~np.isnan(blocks)).sum(axis=(0, 2)), 1
    )
    return bool(np.ptp(busy) > _LEAST_RHYTHM + 0.3 * busy.max())


def _quiet_presence(hmm: Hmm, busy: Floats, working: NDArray[np.bool_]) -> list[list[float]]:
    """The chance that someone is there although the port is quiet, by working day and column.

    Where the two states overlap, a person shows only part of the time. Then the hours at which
    the port is usually busy say something that the latest value does not.
    """
    separation = (hmm.means[1] - hmm.means[0]) / (sum(hmm.deviations) / 2)
    shows = float(np.interp(separation, (3, 5), (_SHOWS_AT_WORST, 1)))
    chances = []
    for days in (busy[~working], busy[working]):
        usual = np.nansum(days, axis=0) / ((~np.isnan(days)).sum(axis=0) + 1)
        usual = np.minimum((np.roll(usual, 1) + usual + np.roll(usual, -1)) / 3, 0.99 * shows)
        chances.append((usual / shows * (1 - shows) / (1 - usual)).round(3).tolist())
    return chances
