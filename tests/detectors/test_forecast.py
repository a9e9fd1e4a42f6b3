import numpy as np
import pytest
from sklearn.linear_model import Ridge

from detectors.baseline._forecast import HOURS_A_LESSON, Forecast


def test_a_days_fit_against_scikit_learn():
    rng, forecast = np.random.default_rng(5), Forecast()
    first, clues = np.array(forecast.weights), rng.normal(0, 2, (40, 6))
    outcomes = clues @ [0.9, 0, -0.2, 0.4, 0.7, 0] + rng.normal(0, 0.5, 40)
    for row, outcome in zip(clues, outcomes, strict=True):
        forecast.learn(tuple(row), outcome, deviation=2)
    forecast.refit()
    x, y = clues / 2, outcomes / 2
    trust = HOURS_A_LESSON / (1 + ((x**2).sum(axis=1) + y**2) / 16)
    theirs = Ridge(20, fit_intercept=False).fit(x, y - x @ first, trust).coef_ + first
    assert forecast.weights == pytest.approx(theirs)


def test_weights_settle_on_the_truth_despite_faults():
    rng, forecast, truth = np.random.default_rng(6), Forecast(), [0.8, 0, 0, 0.3, 0.6, -0.4]
    for _ in range(200):
        for clues in rng.normal(0, 1, (12, 6)):
            fault = 30 * (rng.random() < 0.02)
            forecast.learn(tuple(clues), clues @ truth + rng.normal(0, 0.5) + fault, 1)
        forecast.refit()
    assert forecast.weights == pytest.approx(truth, abs=0.06)
