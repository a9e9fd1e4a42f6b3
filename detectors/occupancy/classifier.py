"""The second stage: from a level of activity, the time and the sort of day, to occupancy.

Every input is discrete, so a trained classifier is kept as the table of its answers.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from detectors.history import COLUMNS, Floats

Classifier = Literal["naive-bayes", "svm"]
Table = list[list[list[float]]]
"""The probability of occupancy, by working day (0 or 1), column and level."""


def train(
    kind: Classifier,
    inputs: NDArray[np.intp],
    occupied: NDArray[np.bool_],
    levels: int,
    weights: Floats | None = None,
) -> Table:
    """`inputs` has a row of working day, column and level for each label, of both classes."""
    grid = np.indices((2, COLUMNS, levels)).reshape(3, -1).T
    if len(np.unique(inputs[:, 0])) == 1:  # the diary says nothing of the other sort of day
        grid[:, 0] = inputs[0, 0]
    if kind == "naive-bayes":
        from sklearn.naive_bayes import CategoricalNB

        hourly = np.array([1, 2, 1])
        bayes = CategoricalNB(min_categories=[2, COLUMNS // 2, levels])
        answers = bayes.fit(inputs // hourly, occupied, weights).predict_proba(grid // hourly)[:, 1]
    else:
        from sklearn.svm import SVC

        machine = SVC(gamma=1).fit(_continuous(inputs, levels), occupied, weights)
        answers = (1 + np.tanh(machine.decision_function(_continuous(grid, levels)))) / 2
    table: Table = answers.reshape(2, COLUMNS, levels).round(3).tolist()
    return table


def _continuous(inputs: NDArray[np.intp], levels: int) -> Floats:
    working, column, level = inputs.T
    angle = 2 * np.pi * column / COLUMNS
    return np.column_stack([working, np.sin(angle), np.cos(angle), 2 * level / (levels - 1)])
