import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import ClassicalMDS
from sklearn.neighbors import NearestNeighbors

from detectors.shape import steps
from detectors.shape.categories import categorise
from tests.support.meters import DAY, HOUR, MONDAY, altered, analysed, office

HOURS = np.arange(48) / 2
USUAL = 20 + 30 * np.clip(1.5 * np.sin(np.pi * (HOURS - 7) / 12), 0, 1)
DAYS = USUAL * np.random.default_rng(1).normal(1, 0.03, (36, 48))


def between(first, last):
    return (first <= HOURS) & (last > HOURS)


def test_gaps_are_filled_by_inverse_square_distance():
    filled = steps.impute(np.array([[1, np.nan, 3, 10], [1, 2, 3, 4]]))
    np.testing.assert_allclose(filled, [[1, (1 + 3 + 10 / 4) / 2.25, 3, 10], [1, 2, 3, 4]])


@pytest.mark.parametrize("days", [DAYS, DAYS[:9], DAYS[:, :25], DAYS.reshape(-1, 288)])
def test_the_embedding_against_scikit_learns_on_the_papers_distances(days):
    distances = squareform(pdist(np.abs(np.fft.fft(days)))) / days.shape[1]
    theirs = ClassicalMDS(2, metric="precomputed").fit_transform(distances)
    ours = steps.embed(steps.spectra(days))
    np.testing.assert_allclose(ours * np.sign(ours[0] * theirs[0]), theirs, atol=1e-9)


def test_scores_against_scikit_learns_neighbours():
    points = np.random.default_rng(2).normal(size=(36, 2))
    density = 6 / (np.pi * NearestNeighbors(n_neighbors=6).fit(points).kneighbors()[0][:, -1] ** 2)
    np.testing.assert_allclose(
        steps.scores(steps.neighbour_radii(points)), 1 - density / density.max(), atol=1e-12
    )


def test_identical_days_score_zero():
    radii = steps.neighbour_radii(steps.embed(steps.spectra(np.tile(USUAL, (9, 1)))), least=0.1)
    assert steps.scores(radii).tolist() == [0] * 9


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (USUAL, []),
        (USUAL + 0.4 * (USUAL - 20), ["high"]),
        (USUAL * 0.8, ["low"]),
        (np.where(between(11, 15), 18, USUAL), ["low", "irregular_shutdown", "abrupt_change"]),
        (USUAL + 10 * np.sin(np.pi * HOURS / 6).clip(0) * between(0, 6), ["irregular_time"]),
        (USUAL * (1 + 0.4 * (-1) ** np.arange(48)), ["oscillation"]),
        (USUAL + 40 * between(12, 12.5), ["abrupt_change"]),
    ],
)
def test_the_six_categories(day, expected):
    assert categorise(day, DAYS) == expected


@pytest.mark.parametrize(("slots_missing", "raised_at"), [(0, 0), (2, 1800)])
def test_a_day_is_scored_as_it_closes_or_when_the_next_begins(slots_missing, raised_at):
    end = MONDAY + 58 * DAY
    slots = altered(office(59), end - 6 * HOUR, 5, lambda kw: kw + 30)
    slots = [slot for slot in slots if not end - slots_missing * 1800 <= slot.start < end]
    found = analysed(slots, detectors=["daily-shape"]).changed_incidents.values()
    [incident] = [i for i in found if i.kind == "unusual_day"]
    assert (incident.started_at, incident.raised_at) == (end - DAY, end + raised_at)
    assert "irregular time" in incident.summary


@pytest.mark.parametrize("seconds", [1800, 3600])
def test_the_stored_map_is_that_of_the_half_hourly_curves(seconds):
    analysis = analysed(office(20, seconds=seconds), detectors=["daily-shape"])
    day_map, history = analysis.detectors[0].maps["open"], analysis.history
    curves = history.kw[[history.row_of(day) for day in day_map.days]].astype(float)
    plain = steps.embed(np.abs(np.fft.fft(curves)) / 48)
    np.testing.assert_allclose(pdist(day_map.embedding), pdist(plain), atol=2e-3)
