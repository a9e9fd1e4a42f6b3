"""How far above its expected curve a meter was bound to be, by what else is known of today.

A hot or busy day shows in the hours before, in the same hours of yesterday, and on the site's
other meters. Each meter learns its own weights for these clues, by ridge regression.
"""

import msgspec
import numpy as np

from detectors.history import COLUMNS

HALVES = 10
"""The length of the window that is forecast."""
RESIDUALS_NEEDED = COLUMNS + HALVES
_HOUR, _THREE_HOURS, _HALF_A_DAY = 2, 6, 24
_THREE_HOURS_BEFORE = slice(-HALVES - _THREE_HOURS, -HALVES)
_HALF_A_DAY_BEFORE = slice(-HALVES - _HALF_A_DAY, -HALVES)
DEPARTURES_NEEDED = HALVES + _THREE_HOURS
_FIRST_WEIGHTS = (0.3, 0.3, 0.0, 0.0, 0.0, 0.0)
_CLUES = len(_FIRST_WEIGHTS)
_PRIOR = 20 * np.column_stack([np.eye(_CLUES), _FIRST_WEIGHTS])
"""The ridge, as moments that draw the weights towards the first ones."""
_KEPT_EACH_DAY = 0.995
_OUTLIER_SQUARE = 4**2
"""In deviations."""
HOURS_A_LESSON = 2
"""Windows overlap, so more lessons would add little."""


class Forecast(msgspec.Struct):
    weights: tuple[float, ...] = _FIRST_WEIGHTS
    moments: list[list[float]] = msgspec.field(default_factory=list)
    """Sums of products of the clues and, in the last row and column, of what followed."""
    lessons: list[list[float]] = msgspec.field(default_factory=list)
    """Today's, in deviations."""

    def predict(self, clues: tuple[float, ...]) -> float:
        (a, b, c, d, e, f), (u, v, w, x, y, z) = self.weights, clues
        return a * u + b * v + c * w + d * x + e * y + f * z  # four times as fast as `sum`

    def learn(self, clues: tuple[float, ...], outcome: float, deviation: float) -> None:
        self.lessons.append([value / deviation for value in (*clues, outcome)])

    def refit(self) -> None:
        if not self.lessons:
            return
        rows, self.lessons = np.array(self.lessons), []
        trust = HOURS_A_LESSON * _OUTLIER_SQUARE / (_OUTLIER_SQUARE + np.vecdot(rows, rows))
        moments = (rows.T * trust).dot(rows)
        if self.moments:
            moments += _KEPT_EACH_DAY * np.array(self.moments)
        equations = moments[:-1] + _PRIOR
        weights = np.linalg.solve(equations[:, :-1], equations[:, -1])
        self.moments, self.weights = moments.tolist(), tuple(weights.tolist())


def clues_in(
    residuals: list[float], departures: list[float], deviation: float
) -> tuple[float, ...]:
    """In kW. Both lists are by half hour, and end with the window."""
    return (
        (residuals[-HALVES - _HOUR] + residuals[-HALVES - 1]) / _HOUR,
        sum(residuals[_THREE_HOURS_BEFORE]) / _THREE_HOURS,
        sum(residuals[_HALF_A_DAY_BEFORE]) / _HALF_A_DAY,
        sum(residuals[:HALVES]) / HALVES,
        sum(departures[-HALVES:]) / HALVES * deviation,
        sum(departures[:-HALVES]) / _THREE_HOURS * deviation,
    )
