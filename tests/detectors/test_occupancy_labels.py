"""What a diary adds, in made-up rooms of other sizes, backgrounds and hours than the real ones."""

from typing import NamedTuple

import msgspec
import numpy as np
import pytest

from daemon.occupancy.training import moment_at
from detectors.occupancy import hmm
from detectors.occupancy.port import PortModel, Training
from tests.support.meters import LONDON, MONDAY

DAYS, LABELLED = 28, 12
SLOTS = [moment_at(MONDAY + 1800 * n, LONDON) for n in range(DAYS * 48)]
SCORED = slice(LABELLED * 48, None)


class Room(NamedTuple):
    people: int
    hours: tuple[int, int]
    background: int
    passers_by: float
    scale: float = 1
    weekends: bool = False

    def simulate(self, seed):
        """Devices that are always on come and go slowly, and a person's shows only at times."""
        rng, heads = np.random.default_rng(seed), np.zeros(len(SLOTS), int)
        for day in range(DAYS):
            if (SLOTS[48 * day].working or self.weekends) and rng.random() < 0.85:
                for _ in range(self.people):
                    arrives, leaves = (48 * day + rng.normal(2 * np.array(self.hours), 2)).round()
                    heads[int(arrives) : int(leaves)] += 1
        drift = np.exp(np.cumsum(rng.normal(0, 0.03, 4 * DAYS)))
        devices = np.repeat((self.background * drift).round(), 12)
        devices += rng.binomial(4 * heads, 0.6) / 4 + rng.poisson(self.passers_by, len(heads))
        return self.scale * devices, heads > 0


ROOMS = {
    "open plan with many printers": Room(4, (8, 18), background=30, passers_by=1.5),
    "night shift, in octets": Room(2, (21, 30), 4, 0.6, scale=5000, weekends=True),
    "evening class by a corridor": Room(5, (17, 21), background=8, passers_by=2, scale=40),
    "bakery, scaled down": Room(2, (4, 12), background=3, passers_by=0.7, scale=0.2),
}


def diary_of(there, days=LABELLED):
    return {(m.day, m.column): bool(t) for m, t in zip(SLOTS[: days * 48], there, strict=False)}


def answers(activity, training, model=None, since=0):
    model = model or PortModel()
    pairs = list(zip(SLOTS, activity.tolist(), strict=False))[since:]
    return np.array([model.observe(*pair, training) for pair in pairs], dtype=float)


def error(activity, there, training):
    return np.mean(((answers(activity, training) >= 0.5) != there)[SCORED])


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("room", ROOMS)
def test_labels_help(room, seed):
    activity, there = ROOMS[room].simulate(seed)
    labelled = error(activity, there, Training(diary=diary_of(there)))
    assert labelled < 0.8 * error(activity, there, Training())


@pytest.mark.parametrize("floor", [0.15, 0.6])
def test_labels_help_whatever_the_variance_floor(monkeypatch, floor):
    monkeypatch.setattr(hmm, "_LEAST_DEVIATION_SHARE", floor)
    activity, there = ROOMS["night shift, in octets"].simulate(3)
    labelled = error(activity, there, Training(diary=diary_of(there)))
    assert labelled < 0.8 * error(activity, there, Training())


def test_a_diary_of_mornings_does_not_hide_someone_who_now_comes_in_the_afternoon():
    mornings, afternoons = (Room(8, hours, 2, 0.2).simulate(4) for hours in [(7, 12), (14, 20)])
    later = np.arange(len(SLOTS)) >= LABELLED * 48
    activity, there = np.where(later, afternoons, mornings)
    assert error(activity, there == 1, Training(diary=diary_of(there))) < 0.05


def test_an_expiring_diary_keeps_what_it_taught_until_there_are_new_labels():
    activity, there = ROOMS["night shift, in octets"].simulate(5)
    model, training = PortModel(), Training(diary=diary_of(there), keep_days=14)
    answers(activity[: 15 * 48], training, model)
    taught = model.svm.weights
    answers(activity[: 24 * 48], training, model, since=15 * 48)
    assert model.svm.weights == taught
    assert min(model.days) == SLOTS[23 * 48].day - 14

    longer = Training(diary=diary_of(there, 24), keep_days=14)
    answers(activity[: 25 * 48], longer, model, since=24 * 48)
    assert model.svm.weights != taught
    answers(activity[: 26 * 48], Training(), model, since=25 * 48)
    assert model.svm is None, "a diary that is withdrawn is forgotten"


def test_labels_bring_no_look_ahead_and_restarts_change_nothing():
    activity, there = ROOMS["open plan with many printers"].simulate(6)
    model, found = PortModel(), []
    for moment, value in zip(SLOTS[:400], activity.tolist(), strict=False):
        found.append(model.observe(moment, value, Training(diary=diary_of(there, 8))))
        model = msgspec.json.decode(msgspec.json.encode(model), type=PortModel)
    whole = answers(activity, Training(diary=diary_of(there)))
    np.testing.assert_array_equal(whole[:400], np.array(found, dtype=float))


@pytest.mark.parametrize("edges", [[], [1.0, 2.0]], ids=["by state", "by level"])
def test_a_stored_table_outlives_its_diary(edges):
    stored = {
        "fitted_on": SLOTS[0].day,
        "hmm": [[0, 1.5, 3], [0.3] * 3, (0.85 * np.eye(3) + 0.05).tolist()],
        "table": [[[0, 0, 1]] * 48] * 2,
        "level_edges": edges,
    }
    there = np.array([18 <= m.column < 34 for m in SLOTS[: 7 * 48]])
    activity = np.where(there, 2000, 100) * np.resize([0.9, 1.1], len(there))
    model = msgspec.convert(stored, PortModel)
    found = answers(activity, Training(diary={(SLOTS[0].day - 200, 20): True}), model)
    assert model.table == stored["table"]
    assert np.mean((found >= 0.5) != there) < 0.05
