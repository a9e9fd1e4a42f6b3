"""The campus-power paper's five steps, from day curves to a score for each day.

For 30 days, scikit-learn's PCA and nearest neighbours take over ten times as long as steps 3 to 5.
"""

import math
from functools import cache

import numpy as np

from detectors.history import COLUMNS, Floats

DIMENSIONS = 2
_GREATEST = slice(None, -DIMENSIONS - 1, -1)


def impute(curves: Floats) -> Floats:
    """Step 1. Each gap becomes its own day's mean, weighted by 1 / distance^2."""
    if not math.isnan(curves.sum()):
        return curves
    known, weights = curves == curves, _inverse_squares(curves.shape[1])
    filled = np.where(known, curves, 0)
    np.divide(filled.dot(weights), known.astype(float).dot(weights), out=filled, where=~known)
    return filled


@cache
def _inverse_squares(samples: int) -> Floats:
    places = np.arange(samples)
    weights: Floats = 1 / np.maximum(np.subtract.outer(places, places) ** 2, 1)
    return weights


def spectra(curves: Floats) -> Floats:
    """Step 2. FFT magnitudes, divided by the number of samples so that they are in kW.

    The upper half of a real signal's spectrum mirrors the lower, so it is folded in as a weight.
    """
    samples = curves.shape[1]
    magnitudes: Floats
    if samples > COLUMNS:
        magnitudes = np.abs(np.fft.rfft(curves)) * _weights(samples)
    else:  # so short a transform is quicker as a product of matrices
        magnitudes = np.abs(curves.dot(_waves(samples)).view(complex))
    return magnitudes


@cache
def _waves(samples: int) -> Floats:
    """The weighted transform of each sample alone, with real and imaginary parts side by side."""
    waves: Floats = (np.fft.rfft(np.eye(samples)) * _weights(samples)).view(float)
    return waves


@cache
def _weights(samples: int) -> Floats:
    weights = np.full(samples // 2 + 1, 1 / samples)
    weights[1 : (samples + 1) // 2] *= np.sqrt(2)
    return weights


def embed(points: Floats) -> Floats:
    """Steps 3 and 4. Classical MDS of the Euclidean distances between rows.

    Double-centring those squared distances gives exactly the centred rows' inner products, so
    the distance matrix itself is never formed. The columns' inner products lead to the same map,
    and serve where they are fewer.
    """
    centred = points - points.sum(axis=0) / len(points)
    if DIMENSIONS <= points.shape[1] < len(points):
        axes = np.linalg.eigh(centred.T.dot(centred)).eigenvectors[:, _GREATEST]
        return np.asarray(centred.dot(axes))
    values, vectors = np.linalg.eigh(centred.dot(centred.T))
    embedding: Floats = vectors[:, _GREATEST] * np.sqrt(np.maximum(values[_GREATEST], 0))
    return embedding


def neighbour_radii(embedding: Floats, least: float = 0) -> Floats:
    """Step 5. The distance to the k-th nearest other day, with k = M^(1/d), or at least `least`."""
    k = round(len(embedding) ** (1 / DIMENSIONS))
    points = np.ascontiguousarray(embedding[:, :DIMENSIONS], float).view(complex)
    distances = np.abs(points - points.T)
    distances.sort()
    radii: Floats = np.maximum(distances[:, k], max(least, 1e-12))
    return radii


def scores(radii: Floats) -> Floats:
    """1 - density / highest density, where density is k over the area that holds k neighbours."""
    result: Floats = 1 - (radii.min() / radii) ** DIMENSIONS
    return result
