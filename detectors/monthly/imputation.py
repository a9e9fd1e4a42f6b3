"""Missing months, by Kalman smoothing of a structural model: level, season and noise."""

from itertools import product

import numpy as np

from detectors.history import Floats
from detectors.monthly.kalman import DIFFUSE, StateSpace, deviance, predict, smooth

_VARIANCE_RATIOS = tuple(product((0.001, 0.05, 1), (0.001, 0.1, 2)))
_FEWEST_MONTHS = 15


def structural_model(level_variance: float, season_variance: float) -> StateSpace:
    """Variances are relative to the noise. States are the level and the last 11 seasons."""
    transition = np.eye(12, k=-1)
    transition[0, 0], transition[1] = 1, [0] + [-1] * 11
    noise = np.diag([level_variance, season_variance, *[0] * 10])
    design = np.array([1.0, 1.0, *[0] * 10])
    return StateSpace(transition[None], design, noise[None], 1, DIFFUSE * np.eye(12)[None])


def impute(series: Floats) -> Floats:
    """Fill interior gaps, never below zero. A month never seen in any year stays missing."""
    seen = ~np.isnan(series)
    interior = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    month = np.arange(series.shape[1]) % 12
    known_season = seen @ (month[:, None] == month)
    wanted = interior & ~seen & known_season & (seen.sum(axis=1) >= _FEWEST_MONTHS)[:, None]
    rows, filled = np.flatnonzero(wanted.any(axis=1)), series.copy()
    if not rows.size:
        return filled
    models = [structural_model(*ratios) for ratios in _VARIANCE_RATIOS]
    fits = []
    for model in models:
        filtered = predict(model, series[rows])
        counted = seen[rows] & (filtered.variances < DIFFUSE / 1000)
        fits.append(deviance(series[rows], filtered, counted)[0])
    best = np.argmin(fits, axis=0)
    for choice in np.unique(best):
        part = rows[best == choice]
        smoothed = np.maximum(smooth(models[choice], series[part]), 0)
        filled[part] = np.where(wanted[part], smoothed, series[part])
    return filled
