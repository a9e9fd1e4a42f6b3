"""Each day's fits, against the plain way of working them out, on histories with gaps and faults."""

import msgspec
import numpy as np
import pytest

from detectors.baseline._held import Held, levels_held
from detectors.baseline.likedays import expected_curve, weighted_trimmed_mean
from detectors.baseline.weather import fit_slopes, known_temperatures, weather_load
from detectors.bounds import models
from detectors.bounds.fit import fit_bounds
from detectors.contract import OPEN_DAYS, Context, Day, DayType, Options
from detectors.history import COLUMNS, DAYS, History

TODAY = 20_000
AGES = np.arange(DAYS)[::-1]


def context_of(seed, gaps=0.03):
    """Today is a working day."""
    rng, history = np.random.default_rng(seed), History()
    types = np.where(np.isin(AGES % 7, (2, 3)), DayType.WEEKEND, DayType.WORKING).astype(np.int8)
    types[[-6, -22, -40]] = DayType.HOLIDAY
    celsius = np.r_[rng.normal(14, 6, DAYS - 1), np.nan]
    celsius[-30:-25] = np.nan
    history.today = TODAY
    history.kw[:-1] = rng.normal(20, 4, (DAYS - 1, COLUMNS)) + 30 * (np.arange(COLUMNS) // 16 == 1)
    history.kw[rng.random((DAYS, COLUMNS)) < gaps] = np.nan
    history.kw[rng.random(DAYS) < gaps] = np.nan
    history.excluded[:] = rng.random((DAYS, COLUMNS)) < 0.1
    return Context(Day(TODAY, 0, types, celsius), history, Options())


def degrees_of(day):
    celsius = known_temperatures(day)
    return np.column_stack([14 - celsius, celsius - 18]).clip(0)


def test_a_weight_in_the_trimmed_mean_is_that_many_copies():
    samples = np.random.default_rng(1).normal(size=(6, 4))
    samples[2, 1] = samples[:, 3] = np.nan
    copies = [10, 30, 20, 20, 5, 15]
    ours = weighted_trimmed_mean(samples, np.array(copies) / 7)
    ordered = np.sort(samples.repeat(copies, axis=0), axis=0)
    plain = [ordered[15:85, 0].mean(), ordered[12:68, 1].mean(), ordered[15:85, 2].mean(), np.nan]
    np.testing.assert_allclose(ours, plain)


@pytest.mark.parametrize("changed_days_ago", [1, 5, 30, 1000])
def test_the_expected_curve(changed_days_ago):
    context = context_of(changed_days_ago)
    day, kw = context.day, context.history.normal(slice(None))
    warmer = np.nan_to_num((known_temperatures(day) - known_temperatures(day)[-1]) / 4, nan=1)
    weights = np.exp(-AGES / 10) + 0.2 * np.exp(-abs(AGES - 364) / 7) + 1e-3
    weights *= np.where(AGES % 7, 0.4, 1) * (np.exp(-0.5 * warmer**2) + 0.05)
    weights *= (day.types == DayType.WORKING) & ~np.isnan(kw[:, [16, 36]]).all(axis=1)
    before = changed_days_ago < AGES
    weights[before] *= 0.1
    kw -= np.nan_to_num((degrees_of(day) - degrees_of(day)[-1]) @ [0.5, 0.2])[:, None]
    bases = np.sort(np.hstack([kw[:, :12], kw[:, 36:]]))[:, :8].mean(axis=1)
    recent = (AGES <= 7) & ~before & ~np.isnan(bases)
    level = np.average(bases[recent], weights=0.6 ** AGES[recent])
    kw += np.nan_to_num((level - bases) * np.where(before, 1, 0.6))[:, None]
    rows = weights.argsort()[-14:]

    for _ in range(2):  # the second finds the site's weights as the first left them
        curve = expected_curve(context, TODAY - changed_days_ago, (0.5, 0.2), None)
        plain = weighted_trimmed_mean(kw[rows], weights[rows])
        np.testing.assert_allclose(curve.expected, plain, atol=1e-4)


def test_slopes_are_found_and_applied():
    day = context_of(1).day
    load = degrees_of(day) @ [2, 0.5]
    assert fit_slopes(day, 10 + load) == pytest.approx((2, 0.5), rel=0.01)
    np.testing.assert_allclose(
        weather_load(day, (2, 0.5)), np.nan_to_num(load - load[-1]), atol=1e-12
    )


@pytest.mark.parametrize("gaps", [0, 0.03])
def test_the_lows_are_as_the_day_began_however_late_they_are_found(gaps):
    context = context_of(2, gaps)
    history, types = context.history, context.day.types[-57:-1]
    history.kw[-12:-10, 5:20] = 0.1
    kw = history.kw[-57:-1].astype(float)
    usual = np.nanmean(kw[-28:][types[-28:] != DayType.WEEKEND], axis=0)
    kw[kw <= 0.05 * usual.max()] = np.inf
    kw[-8:][history.excluded[-9:-1]] = np.inf

    saved = msgspec.json.encode(levels_held(context))
    history.excluded[:] = True
    held = msgspec.convert(msgspec.json.decode(saved), Held)
    held.find_lows(context)
    np.testing.assert_allclose(held.low, np.sort(kw[np.isin(types, OPEN_DAYS)], 0)[3], atol=1e-4)
    assert held.lowest_kw == np.sort(np.fmin.reduce(kw[-28:], axis=1))[3]
    assert held.telling_kw == pytest.approx(0.33 * np.ptp(usual))


def test_lows_that_an_earlier_version_stored_are_kept():
    held = msgspec.convert([[3.0] * COLUMNS, 2.0, 1.0], Held)
    held.find_lows(context_of(3))
    assert held == Held([3.0] * COLUMNS, 2.0, 1.0)


@pytest.mark.parametrize(("days", "days_apart"), [(30, 1), (100, 7), (1000, 7)])
def test_weekday_bounds_come_from_the_like_days_since_a_change(days, days_apart):
    context = context_of(4)
    chosen = (min(days, 364) >= AGES) & (AGES % days_apart == 0)
    kw = context.history.normal(np.flatnonzero(chosen & (context.day.types == DayType.WORKING)))
    count = np.isfinite(kw).sum(axis=0)
    widening = np.sqrt(1 + 1 / count) * (1 + 2.5 / (count - 1))
    fit = fit_bounds(context, TODAY - days, models.gaussian)
    np.testing.assert_allclose(fit.expected, np.nanmean(kw, axis=0), atol=1e-4)
    np.testing.assert_allclose(fit.spread, np.nanstd(kw, axis=0, ddof=1) * widening, atol=1e-4)
