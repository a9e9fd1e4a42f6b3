import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import nnls
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

from daemon.monthly.benchmarking import retrofit_order
from detectors.monthly.arima import Order, best_arima, fit_order
from detectors.monthly.control import control_model
from detectors.monthly.degree_days import BALANCE_POINTS_C, DegreeDays, fit_degree_days, savings
from detectors.monthly.regression import stepwise_benchmark


def degree_days(accounts, months, rng):
    seasons = 15 - 12 * np.cos(np.arange(months) * np.pi / 6)
    celsius = (seasons + rng.normal(0, 1.5, months))[:, None] + rng.normal(0, 3, (months, 30))
    below = BALANCE_POINTS_C[:, None, None] - celsius
    return DegreeDays(
        *(np.tile(np.maximum(d, 0).mean(axis=2), (accounts, 1, 1)) for d in (below, -below))
    )


def test_a_fit_recovers_the_balance_point_and_the_split():
    weather = degree_days(1, 36, np.random.default_rng(1))
    fit = fit_degree_days(40 + 9 * weather.heating[:, 5] + 3 * weather.cooling[:, 5], weather)
    assert fit.balance.tolist() == [5]
    assert fit.coefficients[0] == pytest.approx([40, 9, 3], rel=1e-4)


def test_fits_are_scipys_non_negative_least_squares():
    rng = np.random.default_rng(2)
    weather = degree_days(30, 24, rng)
    rates = rng.normal(0, 20, (30, 24)) + rng.normal(2, 4, (30, 1)) * weather.heating[:, 8]
    fit = fit_degree_days(rates, weather)
    assert (fit.coefficients == 0).any()
    for row, terms in enumerate(fit.terms(weather)):
        assert fit.coefficients[row] == pytest.approx(nnls(terms, rates[row])[0], abs=1e-4)


def test_savings_allow_for_a_colder_year():
    rng = np.random.default_rng(3)
    weather = degree_days(1, 36, rng)
    weather.heating[..., 24:] *= 1.7
    use, is_after = (20 + 9 * weather.heating[:, 5]) * rng.normal(1, 0.02, 36), np.arange(36) >= 24
    before, after = np.where(is_after, np.nan, use), np.where(is_after, 0.8 * use, np.nan)
    expected, actual, margin = savings(before, after, np.full(36, 30), weather)
    assert np.nanmean(after) > np.nanmean(before)
    assert 1 - actual / expected == pytest.approx(0.2, abs=0.02)
    assert 0 < margin < 0.05 * expected


@pytest.mark.parametrize("order", [Order(1, 0, 0), Order(0, 0, 1), Order(1, 0, 1), Order(0, 1, 1)])
def test_arima_agrees_with_statsmodels(order):
    draw = np.random.default_rng(4).standard_normal
    series = arma_generate_sample([1, -0.6 * order.p], [1, 0.4 * order.q], 200, distrvs=draw)
    series = series.cumsum() if order.d else series
    series[[50, 120]] = np.nan
    theirs = ARIMA(series, order=order, trend="n").fit()
    ours = fit_order(np.append(series, [np.nan] * 3)[None], order)
    assert [*ours.ar[0], *ours.ma[0]] == pytest.approx(theirs.params[:-1], abs=0.04)
    forecast = theirs.get_forecast(3)
    assert ours.predictions[0, -3:] == pytest.approx(forecast.predicted_mean, abs=0.08)
    assert ours.deviations[0, -3:] == pytest.approx(forecast.se_mean, rel=0.04)


def test_bic_finds_the_order():
    noise = np.random.default_rng(5).standard_normal(151)
    series = np.array([noise[1:], noise[1:] + 0.8 * noise[:-1], noise[1:].cumsum()])
    assert best_arima(series)[0] == [Order(0, 0, 0), Order(0, 0, 1), Order(0, 1, 0)]


def test_a_years_forecast_follows_the_seasons_and_its_limits_cover_95_in_100():
    truth = 50 + 20 * (np.arange(60) % 12 == 7) + np.random.default_rng(6).normal(0, 2, (60, 60))
    model = control_model(np.where(np.arange(60) < 48, truth, np.nan), np.full_like(truth, 50))
    assert model.expected[:, 55].mean() == pytest.approx(70, abs=0.5)
    inside = np.abs(truth - model.expected)[:, 48:] < 1.96 * model.deviations[:, 48:]
    assert inside.mean() == pytest.approx(0.95, abs=0.03)


def test_stepwise_regression_keeps_what_matters_and_refits_without_outliers():
    rng = np.random.default_rng(7)
    attributes = rng.normal(size=(80, 5))
    response = 3 + 2 * attributes[:, 1] - attributes[:, 4] + rng.uniform(-0.5, 0.5, 80)
    response[0] += 6
    found = stepwise_benchmark(attributes, response)
    theirs = sm.OLS(response[1:], sm.add_constant(attributes[1:, [1, 4]])).fit()
    assert found.columns == [1, 4]
    assert found.coefficients == pytest.approx(theirs.params)
    new = theirs.get_prediction([1, 1, 1])
    assert found.prediction_deviation(np.ones((1, 5))) == pytest.approx(new.se_obs)
    # The paper's example: 1.28 deviations above the prediction is an indicator of 10.
    worse = found.predict(attributes[:1]) + 1.2816 * found.deviation
    assert found.indicators(attributes[:1], worse) == pytest.approx(10, abs=0.01)


def test_the_papers_retrofit_priority():
    indicators = {"base": 25, "cooling": 10, "heating": 50}
    assert retrofit_order(indicators) == ["cooling", "base", "heating"]
