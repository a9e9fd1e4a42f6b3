"""The three models of one slot's normal use, fitted to every slot of a day at once.

`samples` has a row for each past day and a column for each slot, with NaN where there is no
value. Each model returns the expected value and the spread s in the bound `expected + alpha * s`.
numpy's `nanstd` and scipy's `gaussian_kde` take over twice as long as `gaussian` and the density.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from detectors.history import Floats

PAPER_ORDER = 11
KERNEL_ALPHA = 0.01
# A Gaussian's density falls to KERNEL_ALPHA of its peak this many standard deviations out.
_KERNEL_SIGMAS = math.sqrt(-2 * math.log(KERNEL_ALPHA))
_GRID_POINTS = 96


def gaussian(samples: Floats) -> tuple[Floats, Floats]:
    """The mean and the sample standard deviation."""
    mean = samples.sum(axis=0) / max(len(samples), 1)
    if not math.isnan(mean.dot(mean)):
        errors = samples - mean
        return mean, np.sqrt(_squares(errors) / max(len(samples) - 1, 1))
    missing, errors = np.isnan(samples), samples.copy()
    count, errors[missing] = len(samples) - missing.sum(axis=0), 0
    mean = errors.sum(axis=0) / np.maximum(count, 1)
    errors -= mean
    errors[missing] = 0
    return mean, np.sqrt(_squares(errors) / np.maximum(count - 1, 1))


def _squares(errors: Floats) -> Floats:
    """Summed down each column."""
    sums: Floats = np.vecdot(errors.T, errors.T)
    return sums


def polynomial(weeks: Floats, samples: Floats, order: int, at: float) -> tuple[Floats, Floats]:
    """The least-squares polynomial in the week number at week `at`, and the residuals' deviation.

    The Legendre basis on [-1, 1] gives the same fit as powers of the centred, scaled week number
    and stays well conditioned. It never extrapolates: `at` is held to the weeks in which the slot
    has a value, and the result to the values seen.
    """
    design, missing = _design(tuple(weeks.tolist()), order, at), np.isnan(samples)
    if not np.count_nonzero(missing):
        coefficients = design.solution.dot(samples)
        expected, residuals = (
            design.target.dot(coefficients),
            samples - design.basis.dot(coefficients),
        )
        freedom = max(len(weeks) - order - 1, 1)
    else:  # slots lack different days, so each has its own normal equations
        basis, present, values = design.basis, ~missing, np.where(missing, 0, samples)
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(weeks), -1)
        grams = (present.T @ products).reshape(-1, order + 1, order + 1) + _ridge(order)
        coefficients = np.linalg.solve(grams, (values.T @ basis)[:, :, None])[:, :, 0].T
        fitted, known = basis.dot(coefficients), np.where(missing, np.nan, weeks[:, None])
        wanted = known == np.fmin(np.fmax(at, np.fmin.reduce(known)), np.fmax.reduce(known))
        at_its_own_week = fitted[wanted.argmax(axis=0), np.arange(samples.shape[1])]
        expected = np.where(wanted.any(axis=0), at_its_own_week, design.target.dot(coefficients))
        residuals = np.where(missing, 0, values - fitted)
        freedom = np.maximum(present.sum(axis=0) - order - 1, 1)
    expected = np.fmin(np.fmax(expected, np.fmin.reduce(samples)), np.fmax.reduce(samples))
    return expected, np.sqrt(_squares(residuals) / freedom)


class _Design(NamedTuple):
    basis: Floats
    target: Floats
    """The basis at the week that is wanted, or at the nearest end."""
    solution: Floats
    """Takes a slot with no gaps to its coefficients."""


@lru_cache(128)
def _design(weeks: tuple[float, ...], order: int, at: float) -> _Design:
    """Weeks are counted back from today, so the same few sets serve most days and meters."""
    first, last = min(weeks), max(weeks)
    places = np.array([*weeks, min(max(at, first), last)]) - (first + last) / 2
    bases = legvander(places / max((last - first) / 2, 1), order)
    basis = bases[:-1]
    return _Design(basis, bases[-1], np.linalg.solve(basis.T @ basis + _ridge(order), basis.T))


def _ridge(order: int) -> Floats:
    return 1e-9 * np.eye(order + 1)


def kernel_density(samples: Floats, points: Floats) -> Floats:
    """Gaussian kernel density with Scott's bandwidth, at `points` (a column for each slot)."""
    count = np.maximum((~np.isnan(samples)).sum(axis=0), 1)
    bandwidth = np.maximum(gaussian(samples)[1] * count**-0.2, 1e-9)
    kernels = np.exp(-0.5 * np.square((points[:, None, :] - samples) / bandwidth))
    density: Floats = np.nansum(kernels, axis=1) / (count * bandwidth * math.sqrt(2 * math.pi))
    return density


def kernel(samples: Floats) -> tuple[Floats, Floats]:
    """The bound is the highest value whose density reaches Pmin + KERNEL_ALPHA (Pmax - Pmin).

    It is returned as a spread, so that it is tuned in the same way as the Gaussian bound.
    """
    mean, deviation = gaussian(samples)
    low = np.nan_to_num(np.fmin.reduce(samples))
    high = np.nan_to_num(np.fmax.reduce(samples)) + 3 * deviation
    grid = np.linspace(low, high, _GRID_POINTS)
    density = kernel_density(samples, grid)
    threshold = density.min(axis=0) + KERNEL_ALPHA * np.ptp(density, axis=0)
    bound = np.where(density >= threshold, grid, -np.inf).max(axis=0)
    return mean, np.maximum(bound - mean, 0) / _KERNEL_SIGMAS
