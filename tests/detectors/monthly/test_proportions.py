import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

from detectors.monthly import proportions
from detectors.monthly.clusters import ward_clusters
from detectors.monthly.hybrid import normalise
from detectors.monthly.imputation import impute, structural_model
from detectors.monthly.kalman import smooth
from tests.support.hybrid import QUICK, ablr_size, made_up_campus, simulate

SEASON = 10 + 8 * np.cos(np.arange(48) * np.pi / 6)


def test_the_papers_worked_example():
    assert proportions.per_area(76, 32, 4521, 5) == pytest.approx(0.07880, abs=5e-6)
    assert normalise(76, 32, 4521 / 5, 2) == pytest.approx(100 * 0.07880 / 2, abs=5e-4)


def test_smoothing_agrees_with_statsmodels():
    series = SEASON + np.random.default_rng(1).normal(0, 1, 48).cumsum() / 3
    series[[14, 15, 30]] = np.nan
    theirs = UnobservedComponents(series, "llevel", seasonal=12).smooth([1, 0.05, 0.1])
    expected = theirs.level.smoothed + theirs.seasonal.smoothed
    assert smooth(structural_model(0.05, 0.1), series[None])[0] == pytest.approx(expected, abs=1e-3)


def test_only_interior_gaps_are_filled_and_never_below_zero():
    series = np.array([SEASON, np.maximum(SEASON - 5, 0) * np.linspace(2, 0.2, 48)])
    truth = series.copy()
    series[:, [0, 24, 42, 47]] = np.nan
    filled = impute(series)
    assert np.isnan(filled[:, [0, 47]]).all()
    assert filled[0, [24, 42]] == pytest.approx(truth[0, [24, 42]], abs=0.2)
    assert filled[1, 42] >= 0


def test_fences_are_tukeys_and_a_month_with_no_use_has_no_logit():
    values = np.array([1, 2, 3, 4, 5, 6, 7, 8, 21.0])
    assert proportions.ranges_beyond_the_box(values)[[0, 4, 8]].tolist() == [-0.5, 0, 3.5]
    logits = proportions.logits(proportions.shares(np.array([0, 1, 3.0])))
    assert logits == pytest.approx([np.nan, -np.log(3), np.log(3)], nan_ok=True)


def test_group_quantiles_pool_two_years():
    two_years = np.arange(402.0).reshape(201, 2, 1)
    assert np.ravel(proportions.group_quantiles(two_years)) == pytest.approx([10.025, 390.975])


def test_ablr_holds_its_size_and_finds_a_changed_winter():
    means, covariance = made_up_campus(15, 6)
    assert 0.01 <= ablr_size(means, covariance, years=4, runs=150) <= 0.05 + 2 * 0.018
    history, latest = simulate(means - 2, covariance, 5, np.random.default_rng(2))
    latest[7, :2] += 0.6
    assert proportions.ablr_test(history, latest, np.arange(6) < 2, draws=QUICK).responsible == 7


def test_clusters_are_counted_by_silhouette_and_singletons_go_together():
    rng = np.random.default_rng(3)
    centres = np.repeat(np.eye(5), [12, 8, 5, 1, 1], axis=0)
    labels = ward_clusters(centres + rng.normal(0, 0.02, centres.shape))
    assert labels.tolist() == [0] * 12 + [1] * 8 + [2] * 5 + [3] * 2
