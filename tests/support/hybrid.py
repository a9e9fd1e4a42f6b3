"""Simulated accounts for the monthly tests, and Algorithm 2 written out as the paper prints it."""

import numpy as np
from scipy import special, stats

from detectors.monthly.corrections import Correction, adjust
from detectors.monthly.hybrid import group_test, plug_in_p_values
from detectors.monthly.posterior import Draws
from detectors.monthly.proportions import ablr_test

QUICK = Draws(100, 200, 200)


def made_up_campus(accounts, months):
    rng = np.random.default_rng(0)
    apart = np.abs(np.subtract.outer(np.arange(months), np.arange(months)))
    return rng.uniform(0.3, 0.7, (accounts, months)), 0.006 * 0.5**apart


def simulate(means, covariance, years, rng):
    """History, and one more year."""
    noise = rng.multivariate_normal(np.zeros(means.shape[1]), covariance, (len(means), years + 1))
    data = means[:, None] + noise
    return data[:, :-1], data[:, -1]


def rejection_rates(means, covariance, years, runs, draws=QUICK, rise=1.0):
    """Of the hybrid test and the plug-in test. Accounts 10 to 12 are multiplied by `rise`."""
    rng, rejected = np.random.default_rng(years), []
    for run in range(runs):
        history, latest = simulate(means, covariance, years, rng)
        latest[9:12] += (rise - 1) * means[9:12]
        hybrid = group_test(history, latest, draws=draws, seed=run).test.rejected
        rejected.append((hybrid, plug_in_p_values(history, latest).min() < 0.05))
    return np.mean(rejected, axis=0)


def ablr_size(means, covariance, years, runs, draws=QUICK):
    rng, winter = np.random.default_rng(years), np.arange(means.shape[1]) < means.shape[1] // 3
    logits = special.logit(means / means.sum(axis=1, keepdims=True))
    tests = (
        ablr_test(*simulate(logits, covariance, years, rng), winter, draws=draws, seed=run).test
        for run in range(runs)
    )
    return np.mean([test.rejected for test in tests])


def literal_algorithm_2(history, latest, draws, rng, alpha=0.05):
    """The observed share, and the share for each predicted year, with a fresh draw every time."""
    accounts, years, months = history.shape
    means = history.mean(axis=1)
    residuals = (history - means[:, None]).reshape(-1, months)
    posterior = stats.invwishart(accounts * (years - 1) - months - 1, residuals.T @ residuals)

    def noise(covariance):
        return rng.standard_normal((accounts, months)) @ np.linalg.cholesky(covariance).T

    def draw():
        covariance = posterior.rvs(random_state=rng)
        return means + noise(covariance / years), covariance

    def rejects(year):
        beta, covariance = draw()
        weights = np.linalg.solve(covariance, beta.T).T
        scores = (weights * (year - beta)).sum(axis=1) / np.sqrt((weights * beta).sum(axis=1))
        return adjust(special.ndtr(-scores), Correction.HOLM_SIDAK).min() < alpha

    shares = []
    for _ in range(draws.futures):
        beta, covariance = draw()
        future = beta + noise(covariance)
        shares.append(np.mean([rejects(future) for _ in range(draws.inner)]))
    return np.mean([rejects(latest) for _ in range(draws.observed)]), np.array(shares)
