import numpy as np
import pytest
from scipy import stats

from detectors.bounds import models
from detectors.bounds.detector import tuned_alpha
from detectors.peaks import DailyPeaks
from tests.support.meters import (
    DAY,
    HOUR,
    MONDAY,
    altered,
    analysed,
    analysis_for,
    notifying,
    office,
)

BOUNDS = {"detectors": ["bounds"]}
EVENING = MONDAY + 57 * DAY + 19 * HOUR


@pytest.fixture
def year():
    rng = np.random.default_rng(3)
    samples = 10 + 3 * np.sin(np.arange(52) / 8)[:, None] + rng.normal(size=(52, 5))
    samples[rng.integers(2, 50, 12), rng.integers(5, size=12)] = np.nan
    return samples


@pytest.mark.parametrize("gaps", [True, False])
def test_gaussian_against_numpy(year, gaps):
    year = year if gaps else np.nan_to_num(year, nan=10)
    expected = np.nanmean(year, axis=0), np.nanstd(year, axis=0, ddof=1)
    np.testing.assert_allclose(models.gaussian(year), expected)


@pytest.mark.parametrize("gaps", [True, False])
def test_polynomial_against_the_papers_power_basis(year, gaps):
    year = year if gaps else np.nan_to_num(year, nan=10)
    weeks = np.arange(1.0, 53)
    expected, spread = models.polynomial(weeks, year, 11, at=20)
    for slot, values in enumerate(year.T):
        x, y = (weeks[~np.isnan(values)] - weeks.mean()) / weeks.std(), values[~np.isnan(values)]
        fit = np.polyfit(x, y, 11)
        assert expected[slot] == pytest.approx(np.polyval(fit, (20 - weeks.mean()) / weeks.std()))
        assert spread[slot] == pytest.approx(np.std(y - np.polyval(fit, x), ddof=12))


def test_the_polynomial_is_never_extrapolated(year):
    weeks = np.arange(52.0)
    edge, beyond = (models.polynomial(weeks, year, 11, at)[0] for at in (51, 60))
    np.testing.assert_array_equal(edge, beyond)


@pytest.mark.parametrize("at", [0, 51, 60])
def test_a_slot_that_lacks_the_end_weeks_is_held_to_those_that_it_has(year, at):
    weeks = np.arange(52.0)
    year[:2, 1] = year[-3:, 1] = np.nan
    known = ~np.isnan(year[:, 1])
    fit = np.polyfit(weeks[known], year[known, 1], 2)
    ours = models.polynomial(weeks, year, 2, at)[0][1]
    assert ours == pytest.approx(np.polyval(fit, np.clip(at, 2, 48)))


def test_kernel_density_and_its_bound_against_scipy(year):
    points = np.linspace([5] * 5, [20] * 5, 3000)
    ours = models.kernel_density(year, points)
    mean, spread = models.kernel(year)
    for slot, values in enumerate(year.T):
        density = stats.gaussian_kde(values[~np.isnan(values)])(points[:, slot])
        np.testing.assert_allclose(ours[:, slot], density, atol=1e-12)
        bound = points[density >= 0.01 * density.max(), slot].max()
        assert mean[slot] + 3.035 * spread[slot] == pytest.approx(bound, abs=0.2)


@pytest.mark.parametrize(
    ("days", "alpha"),
    [
        ([9] * 5, 4),
        ([1] * 100, 3),
        ([1] * 90 + [6] * 10, 6),
        ([1] * 99 + [50], 3),
        ([6] * 9 + [1] * 300, 3),
    ],
    ids=["too few", "calm", "unruly", "one fault", "unruly long ago"],
)
def test_alpha_follows_how_unruly_the_building_has_been(days, alpha):
    peaks = DailyPeaks()
    for peak in days:
        peaks.see(peak)
        peaks.close_day(0.02)
    assert tuned_alpha(peaks) == alpha


def test_it_says_learning_until_it_has_two_weeks():
    analysis = analysis_for(**BOUNDS)
    judged = [slot.start for slot in office(22) if analysis.feed(slot).verdicts]
    assert judged[0] == MONDAY + 14 * DAY
    assert len(judged) == 8 * 48


def test_weekend_bounds_follow_the_seasons_after_a_year():
    def seasonal(start):
        return 10 * np.cos(2 * np.pi * (start - MONDAY) / (364 * DAY))

    slots = [s._replace(kwh=s.kwh + seasonal(s.start) / 2) for s in office(7 * 60 - 1)]
    verdict = analysed(slots, **BOUNDS).latest.verdicts["bounds"]
    assert verdict.expected_kw == pytest.approx(20 + seasonal(slots[-1].start), abs=1)
    assert verdict.upper_kw - verdict.expected_kw < 4, "a yearly Gaussian would allow 21 kW"


@pytest.mark.parametrize("detector", ["bounds", "bounds-kde"])
def test_a_run_is_one_incident_with_its_excess(detector):
    [incident] = notifying(
        altered(office(60), EVENING, 10, lambda kw: kw + 12), detectors=[detector]
    )
    assert (incident.kind, incident.started_at) == ("out_of_hours", EVENING)
    assert incident.raised_at == EVENING + 1.5 * HOUR
    assert incident.excess_kwh == pytest.approx(120, rel=0.05)


@pytest.mark.parametrize(("kw", "severity"), [(35, "info"), (400, "warning")])
def test_one_high_slot_is_a_spike(kw, severity):
    analysis = analysed(altered(office(60), EVENING, 0.5, lambda _: kw), **BOUNDS)
    [incident] = [i for i in analysis.changed_incidents.values() if i.started_at == EVENING]
    assert (incident.kind, incident.severity) == ("spike", severity)


def test_hourly_history_serves_half_hourly_readings():
    live = altered(office(4, MONDAY + 56 * DAY), EVENING, 10, lambda kw: kw + 12)
    [incident] = notifying(office(56, seconds=HOUR) + live, **BOUNDS)
    assert incident.started_at == EVENING
