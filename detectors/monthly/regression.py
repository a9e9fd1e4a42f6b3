"""i-BEE's benchmark: stepwise regression on building attributes, and performance indicators."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from detectors.history import Floats

_OUTLIER_DEVIATIONS = 2
_BUILDINGS_FOR_EACH_TERM = 4


class Benchmark(NamedTuple):
    columns: list[int]
    """The attributes chosen."""
    coefficients: Floats
    """The constant, then one for each of `columns`."""
    deviation: float
    covariance: Floats

    def predict(self, attributes: Floats) -> Floats:
        return _design(attributes, self.columns) @ self.coefficients

    def prediction_deviation(self, attributes: Floats) -> Floats:
        design = _design(attributes, self.columns)
        leverage = ((design @ self.covariance) * design).sum(axis=1)
        return np.asarray(np.sqrt(self.deviation**2 + leverage))

    def indicators(self, attributes: Floats, response: Floats) -> Floats:
        """0 to 100: the percentage of like buildings that use more."""
        return np.asarray(100 * ndtr((self.predict(attributes) - response) / self.deviation))


def stepwise_benchmark(attributes: Floats, response: Floats) -> Benchmark:
    """Add or drop one attribute at a time while BIC falls; then refit without the outliers."""
    count, chosen = len(response), frozenset[int]()

    def bic(columns: frozenset[int]) -> float:
        design = _design(attributes, sorted(columns))
        solution, _, rank, _ = np.linalg.lstsq(design, response)
        if rank < design.shape[1] or len(columns) * _BUILDINGS_FOR_EACH_TERM > count:
            return np.inf
        squares = max(float(((response - design @ solution) ** 2).sum()), 1e-12)
        return float(count * np.log(squares) + len(columns) * np.log(count))

    while True:
        best = min([chosen, *(chosen ^ {column} for column in range(attributes.shape[1]))], key=bic)
        if best == chosen:
            break
        chosen = best
    first = _least_squares(attributes, response, sorted(chosen))
    typical = np.abs(response - first.predict(attributes)) <= _OUTLIER_DEVIATIONS * first.deviation
    return _least_squares(attributes[typical], response[typical], sorted(chosen))


def _design(attributes: Floats, columns: list[int]) -> Floats:
    return np.column_stack([np.ones(len(attributes)), attributes[:, columns]])


def _least_squares(attributes: Floats, response: Floats, columns: list[int]) -> Benchmark:
    design = _design(attributes, columns)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ response
    squares = float(((response - design @ coefficients) ** 2).sum())
    variance = max(squares / max(len(response) - design.shape[1], 1), 1e-12)
    return Benchmark(columns, coefficients, variance**0.5, variance * inverse @ inverse.T)
