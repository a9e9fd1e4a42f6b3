"""Linder et al.: an account against its peers, and against its own usual share of the year."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from detectors.history import Floats
from detectors.monthly.corrections import sidak_threshold
from detectors.monthly.posterior import Calibrated, Draws, Posterior

MODERATE, SEVERE = 1.5, 3
"""Tukey's fences, in interquartile ranges beyond the quartiles."""
WINTER_RISE = 1.5
_PAPERS_DRAWS = Draws()


class AblrResult(NamedTuple):
    test: Calibrated
    scores: Floats
    responsible: int | None


def per_area(usage: Floats, days: Floats, area: Floats, accounts_sharing: Floats) -> Floats:
    """Use in 30 days for each unit of the account's share of its building."""
    return 30 * usage / (days * area / accounts_sharing)


def group_quantiles(two_years: Floats) -> tuple[Floats, Floats]:
    """Each month's 2.5% and 97.5% quantiles, from accounts by years by months."""
    lower, upper = np.nanquantile(two_years, [0.025, 0.975], axis=(0, 1))
    return lower, upper


def shares(years: Floats) -> Floats:
    """Each month's share of its year, which is the last axis."""
    totals = years.sum(axis=-1, keepdims=True)
    return np.asarray(years / np.where(totals > 0, totals, np.nan))


def logits(proportions: Floats) -> Floats:
    """A month with none or all of the year's use has no logit."""
    inside = (proportions > 0) & (proportions < 1)
    return np.asarray(special.logit(np.where(inside, proportions, np.nan)))


def ranges_beyond_the_box(values: Floats) -> Floats:
    """Interquartile ranges above the month's upper quartile, or (negative) below its lower."""
    lower, upper = np.nanquantile(values, [0.25, 0.75], axis=0)
    beyond = values - np.clip(values, lower, upper)
    return np.asarray(beyond / np.where(upper > lower, upper - lower, np.nan))


def ablr_test(
    history: Floats,
    latest: Floats,
    winter: NDArray[np.bool_],
    alpha: float = 0.05,
    *,
    draws: Draws = _PAPERS_DRAWS,
    seed: int = 0,
) -> AblrResult:
    """The yearly monitoring algorithm on logits, with C = 1.5 in the `winter` months.

    Counting rejections and looking in the upper tail, as here, is the paper's rule with its
    indicator put right. Predicted years come from the posterior and not from the estimates,
    which would leave out their error and reject far more often than alpha.
    """
    posterior, shift = Posterior.fit(history), winter * (WINTER_RISE - 1)
    threshold = sidak_threshold(alpha, len(latest), sides=2)

    def rule(z: Floats) -> NDArray[np.bool_]:
        return np.asarray((z.max(axis=0) >= threshold) | (z.min(axis=0) <= -threshold))

    test = posterior.calibrate(latest, rule, alpha, draws, np.random.default_rng(seed), shift)
    scores = np.abs(posterior.plug_in_scores(latest, shift))
    return AblrResult(test, scores, int(scores.argmax()) if test.rejected else None)
