"""A linear SVM as plain data: from activity, its recent course and the time, to occupancy.

Every input is continuous and relative to the port's own range, so that a small change in the
traffic, or in the HMM after a refit, is a small change in the answer.
"""

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors.history import COLUMNS, Floats

_MEMORIES = (0.0, 0.6, 0.9)
"""The slot itself, and running means over about one hour and five."""
_BUSY_RANK, _LEAST_BUSY = 0.95, 0.1
_HIGHEST_LEVEL = 1.5
_ACTIVITY_GAIN = 3
"""Activity is penalised less than the clock, because habits change and a diary is short."""
_COST = 0.1

_ANGLES = np.outer(np.arange(COLUMNS), [1, 2]) * 2 * np.pi / COLUMNS
_HOURS = np.column_stack([np.ones(COLUMNS), np.sin(_ANGLES), np.cos(_ANGLES)])
_CLOCK = np.kron(np.eye(2), _HOURS).reshape(2, COLUMNS, -1)
"""By working day and column: each sort of day has its own smooth curve."""


class LinearSvm(msgspec.Struct, array_like=True):
    weights: list[float] = msgspec.field(default_factory=list)
    intercept: float = 0
    busy_value: float = 1
    levels: list[float] = msgspec.field(default_factory=list)

    def fit(self, values: Floats, busy: Floats, times: NDArray[np.intp], votes: Floats) -> None:
        """Rows of `times` are working day and column, and those of `votes` absent and present."""
        from sklearn.svm import LinearSVC

        self.busy_value = max(float(np.quantile(values, _BUSY_RANK)), _LEAST_BUSY)
        levels = [self._advance(value) for value in values.tolist()]
        activity = _ACTIVITY_GAIN * np.column_stack([busy, levels])
        inputs = np.column_stack([activity, _CLOCK[times[:, 0], times[:, 1]]])
        rows, present = np.nonzero(votes)
        machine = LinearSVC(C=_COST, dual=False, intercept_scaling=_ACTIVITY_GAIN)
        machine.fit(inputs[rows], present, sample_weight=votes[rows, present])
        self.weights = machine.coef_[0].round(4).tolist()
        self.intercept = round(float(machine.intercept_[0]), 4)

    def step(self, value: float, busy: float, working: bool, column: int) -> float:
        """The probability of presence. `busy` is that of the HMM's busy state."""
        activity = [_ACTIVITY_GAIN * one for one in (busy, *self._advance(value))]
        inputs = activity + _CLOCK[int(working), column].tolist()
        margin = self.intercept + sum(w * x for w, x in zip(self.weights, inputs, strict=True))
        # Under the squared hinge loss, the margin estimates 2p - 1.
        return min(max((1 + float(margin)) / 2, 0.0), 1.0)

    def _advance(self, value: float) -> list[float]:
        level = min(value / self.busy_value, _HIGHEST_LEVEL)
        earlier = self.levels or [level] * len(_MEMORIES)
        self.levels = [level + m * (one - level) for m, one in zip(_MEMORIES, earlier, strict=True)]
        return self.levels
