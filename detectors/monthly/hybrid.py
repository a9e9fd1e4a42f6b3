"""The hybrid test of Lim et al. (2022): has an account's mean risen to a multiple of itself?

History is accounts by cycles by months, and the tested cycle is accounts by months.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from detectors.history import Floats
from detectors.monthly.corrections import Correction, adjust, rejects_any
from detectors.monthly.posterior import Calibrated, Draws, Posterior

_PAPERS_DRAWS = Draws()


class HybridResult(NamedTuple):
    test: Calibrated
    p_values: Floats
    """Each account's, adjusted for their number and for the error in the estimates."""
    responsible: NDArray[np.intp]
    """Empty unless the test rejects."""


def normalise(usage: Floats, days: Floats, area: Floats, degree_days: Floats) -> Floats:
    """Equation 1: use in 30 days, for 100 units of area, for each degree day."""
    return 30 * 100 * usage / (days * area * degree_days)


def single_account_test(
    history: Floats,
    latest: Floats,
    alpha: float = 0.05,
    *,
    months: Sequence[int] | None = None,
    draws: Draws = _PAPERS_DRAWS,
    seed: int = 0,
) -> HybridResult:
    """Algorithm 1. `history` is cycles by months."""
    history, latest = _selected(history[None], latest[None], months)
    posterior = Posterior.fit(history, spherical=True)
    return _test(posterior, latest, alpha, Correction.BONFERRONI, draws, seed)


def group_test(
    history: Floats,
    latest: Floats,
    alpha: float = 0.05,
    correction: Correction = Correction.HOLM_SIDAK,
    *,
    months: Sequence[int] | None = None,
    draws: Draws = _PAPERS_DRAWS,
    seed: int = 0,
) -> HybridResult:
    """Algorithm 2, which takes one covariance for all accounts."""
    history, latest = _selected(history, latest, months)
    return _test(Posterior.fit(history), latest, alpha, correction, draws, seed)


def plug_in_p_values(
    history: Floats,
    latest: Floats,
    correction: Correction = Correction.HOLM_SIDAK,
    *,
    spherical: bool = False,
) -> Floats:
    """The naive test, for comparison. With a short history it rejects far too often."""
    scores = Posterior.fit(history, spherical=spherical).plug_in_scores(latest)
    return adjust(ndtr(-scores), correction)


def prediction_band(
    history: Floats, alpha: float = 0.05, *, draws: Draws = _PAPERS_DRAWS, seed: int = 0
) -> tuple[Floats, Floats]:
    """One account's upper bound for each month: the hybrid one, and the plug-in one.

    A month passes the hybrid bound when it passes beta + z sigma in a share gamma of the draws.
    """
    posterior, rng = Posterior.fit(history[None], spherical=True), np.random.default_rng(seed)
    rule = partial(rejects_any, alpha=alpha, correction=Correction.BONFERRONI)
    gamma = posterior.calibrate(posterior.means, rule, alpha, draws._replace(observed=1), rng).gamma
    sigma = 1 / posterior.draw_roots(draws.observed, rng)[:, 0, 0]
    error = rng.standard_normal(draws.observed) / np.sqrt(posterior.cycles[0])
    margin = np.quantile(sigma * (error + ndtri(1 - alpha)), gamma)
    plug_in = ndtri(1 - alpha) * np.sqrt(posterior.covariance[0, 0])
    return posterior.means[0] + margin, posterior.means[0] + plug_in


def power(means: Floats, covariance: Floats, rise: float, alpha: float = 0.05) -> Floats:
    """Equation 11: the chance that each account is caught, were its parameters known."""
    return np.asarray(ndtr((rise - 1) * _signal(means, covariance) - ndtri(1 - alpha)))


def group_power(
    means: Floats,
    covariance: Floats,
    rises: Floats,
    alpha: float = 0.05,
    correction: Correction = Correction.HOLM_SIDAK,
    trials: int = 10_000,
    seed: int = 0,
) -> float:
    """Equation 8: the chance that the group's test rejects. A rise of 1 is no change."""
    noise = np.random.default_rng(seed).standard_normal((len(means), trials))
    z = noise + ((rises - 1) * _signal(means, covariance))[:, None]
    return float(rejects_any(z, alpha, correction).mean())


def _signal(means: Floats, covariance: Floats) -> Floats:
    return np.asarray(np.sqrt((np.linalg.solve(covariance, means.T).T * means).sum(axis=-1)))


def _selected(
    history: Floats, latest: Floats, months: Sequence[int] | None
) -> tuple[Floats, Floats]:
    if months is not None:
        history, latest = history[..., list(months)], latest[..., list(months)]
    if np.isnan(latest).any():
        raise ValueError("a tested month is missing; leave it out of `months`")
    return history, latest


def _test(
    posterior: Posterior,
    latest: Floats,
    alpha: float,
    correction: Correction,
    draws: Draws,
    seed: int,
) -> HybridResult:
    rule = partial(rejects_any, alpha=alpha, correction=correction)
    test = posterior.calibrate(latest, rule, alpha, draws, np.random.default_rng(seed))
    unadjusted = posterior.predictive_p_values(posterior.plug_in_scores(latest))
    p_values = adjust(unadjusted, correction)
    responsible = (p_values < alpha) | (unadjusted == unadjusted.min())
    return HybridResult(test, p_values, np.flatnonzero(responsible & test.rejected))
