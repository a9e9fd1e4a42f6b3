"""Corrections for testing many accounts at once.

The configuration needs only `Correction`, so the large libraries are imported where they are used.
"""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from detectors.history import Floats


class Correction(StrEnum):
    BONFERRONI = "bonferroni"
    HOLM_SIDAK = "holm-sidak"
    HOCHBERG = "hochberg"
    HOMMEL = "hommel"
    BENJAMINI_HOCHBERG = "benjamini-hochberg"


_IN_STATSMODELS = {Correction.HOCHBERG: "simes-hochberg", Correction.BENJAMINI_HOCHBERG: "fdr_bh"}


def adjust(p_values: Floats, correction: Correction) -> Floats:
    """Adjusted p-values, in the order given."""
    from statsmodels.stats.multitest import multipletests

    if not len(p_values):
        return np.empty(0)
    with np.errstate(divide="ignore"):  # Sidak's takes the logarithm of 1 - p
        method = _IN_STATSMODELS.get(correction, correction.value)
        return np.asarray(multipletests(p_values, method=method)[1], float)


def rejects_any(z: Floats, alpha: float, correction: Correction) -> NDArray[np.bool_]:
    """For each column of one-sided z scores, whether any adjusted p-value is below alpha.

    The same as `adjust` would say, but compared on the z scale, which is far cheaper.
    """
    from scipy.special import ndtr, ndtri

    count = len(z)
    if correction is Correction.HOLM_SIDAK:
        return np.asarray(z.max(axis=0) > sidak_threshold(alpha, count))
    rejected = np.asarray(z.max(axis=0) > -ndtri(alpha / count))
    if correction is Correction.BONFERRONI:
        return rejected
    undecided = np.flatnonzero(~rejected)
    ascending = np.sort(np.ascontiguousarray(z.T[undecided]), axis=1)
    from_largest_p = np.arange(1, count + 1)

    def passes(levels: Floats) -> NDArray[np.bool_]:
        return np.asarray((ascending > -ndtri(levels).astype(z.dtype)).any(axis=1))

    hochberg, simes = alpha / from_largest_p, alpha * from_largest_p[::-1] / count
    found = passes(simes if correction is Correction.BENJAMINI_HOCHBERG else hochberg)
    if correction is Correction.HOMMEL:  # it rejects whenever Hochberg does, and only if Simes does
        between = passes(simes) & ~found
        found[between] = _hommel_rejects(ndtr(-ascending[between].astype(float)), alpha)
    rejected[undecided] = found
    return rejected


def sidak_threshold(alpha: float, count: int, sides: int = 1) -> float:
    """The z that the largest of `count` independent scores passes with probability alpha."""
    from scipy.special import ndtri

    return float(-ndtri(-np.expm1(np.log1p(-alpha) / count) / sides))


def _hommel_rejects(descending_p: Floats, alpha: float) -> NDArray[np.bool_]:
    """The smallest p faces alpha / h, where the h largest are the most that Simes accepts."""
    count = descending_p.shape[1]
    larger = np.arange(count)
    small = descending_p < alpha
    accepted = np.floor(larger * alpha / np.where(small, alpha - descending_p, 1))
    h = np.where(small, accepted, count).min(axis=1, initial=count)
    return np.asarray(descending_p[:, -1] * h < alpha)
