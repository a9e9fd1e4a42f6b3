import math

import msgspec
import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM

from daemon.occupancy.training import moment_at
from detectors.occupancy.hmm import fit_best_hmm, fit_hmm
from detectors.occupancy.port import PortModel, Training
from detectors.occupancy.schedule import Reason, ZoneSchedule
from tests.support.meters import HOUR, LONDON, MONDAY

MOMENTS = [moment_at(MONDAY + 1800 * n, LONDON) for n in range(22 * 48 + 1)]
SLOTS = MOMENTS[:-1]
NOISE = np.random.default_rng(1).normal(size=len(SLOTS))
AT_DESK = np.array([m.working and m.day % 5 != 0 and 18 <= m.column < 34 for m in SLOTS])
DESK = np.where(AT_DESK, 30_000 * np.exp(0.8 * NOISE), 150 * np.exp(0.25 * NOISE))
LAST_WEEK = slice(-7 * 48, None)
DIARY = {
    (m.day, m.column): bool(there) for m, there in zip(SLOTS[: 10 * 48], AT_DESK, strict=False)
}


def run(activity, training=None, restart=False):
    model, found = PortModel(), []
    for moment, value in zip(SLOTS, activity.tolist(), strict=False):
        found.append(model.observe(moment, value, training or Training()))
        if restart:
            model = msgspec.json.decode(msgspec.json.encode(model), type=PortModel)
    return model, np.array(found, dtype=float)


def test_the_forward_filter_against_hmmlearn():
    values = np.log(DESK[:300])
    hmm = fit_hmm(values, 2)[0]
    theirs = GaussianHMM(2)
    theirs.startprob_, theirs.transmat_ = np.full(2, 0.5), np.array(hmm.transitions)
    theirs.means_, theirs.covars_ = np.array(hmm.means)[:, None], np.square(hmm.deviations)[:, None]
    inside = np.random.default_rng(2).uniform(*hmm.means, 40)
    causal = [theirs.predict_proba(inside[: n + 1, None])[-1] for n in range(40)]
    np.testing.assert_allclose(hmm.filter(inside), causal, atol=1e-9)


def test_bic_finds_the_number_of_states_and_they_are_in_order():
    values = np.repeat(np.resize([0, 8, 4], 60), 10) + 1.5 * NOISE[:600]
    assert fit_best_hmm(values, range(2, 6)).means == pytest.approx([0, 4, 8], abs=0.3)


@pytest.mark.parametrize(
    "training",
    [
        Training(),
        Training("hmm-svm", DIARY),
        Training("hmm-naive-bayes", DIARY),
        Training("supervised", DIARY),
        Training(state_labels=(False, True, True)),
        Training("hmm-svm", DIARY, keep_days=7),
    ],
    ids=["no labels", "svm", "naive bayes", "supervised", "state labels", "diary expired"],
)
def test_every_method_finds_the_person_through_refits(training):
    model, found = run(DESK, training)
    assert np.isnan(found[: 4 * 48]).all(), "it says that it is learning"
    assert np.mean((found >= 0.5)[LAST_WEEK] != AT_DESK[LAST_WEEK]) < 0.05
    assert len(model.days) <= training.keep_days + 1


def test_no_look_ahead_and_restarts_change_nothing():
    np.testing.assert_array_equal(run(DESK)[1][:500], run(DESK[:500], restart=True)[1])


@pytest.mark.parametrize(
    "activity",
    [
        np.zeros(len(SLOTS)),
        200_000 * np.exp(0.4 * NOISE),
        np.where([m.column == 4 for m in SLOTS], 900_000, 150) * np.exp(0.25 * NOISE),
    ],
    ids=["never used", "always busy", "nightly backup"],
)
@pytest.mark.parametrize("states", [(), (False, True, True)])
def test_machines_are_not_people(activity, states):
    model, found = run(activity, Training(state_labels=states))
    assert not model.counts
    assert not found[LAST_WEEK].any()


def test_a_desk_is_empty_during_its_backup_and_occupied_when_first_used():
    backups = np.array([m.column == 4 for m in SLOTS])
    assert run(np.where(backups, 900_000, DESK))[1][LAST_WEEK][backups[LAST_WEEK]].max() < 0.1
    assert run(np.r_[np.zeros(500), 30_000])[1][-1] == 1


def advise(presence, problems=(), hold_off=HOUR):
    schedule, reasons = ZoneSchedule(), []
    for n, there in enumerate(presence):
        problem = Reason.MISSING_DATA if n in problems else None
        reasons.append(
            schedule.observe(MOMENTS[n], MOMENTS[n + 1], float(there), problem, hold_off)
        )
    return schedule, reasons


def test_lights_follow_people_and_fail_safe():
    late = AT_DESK.copy()
    evening = 21 * 48 + 41
    late[evening - 7 : evening] = True
    _, reasons = advise(late, problems=[21 * 48 + 2])
    assert reasons[0] is Reason.LEARNING
    assert reasons[evening : evening + 3] == [Reason.OCCUPIED, Reason.HOLD_OFF, Reason.EMPTY]
    assert reasons[21 * 48 + 2 : 21 * 48 + 4] == [Reason.EMPTY, Reason.MISSING_DATA]
    assert all(reason.lights_needed for reason, there in zip(reasons, late, strict=True) if there)


def test_the_static_schedule_and_what_each_would_have_done():
    surprise = AT_DESK.copy()
    surprise[21 * 48 + 45] = True
    schedule, _ = advise(surprise)
    monday = SLOTS[0].day + 28
    assert schedule.static_hours(monday + 1, True, HOUR) == range(17, 36)
    assert schedule.static_hours(monday + 5, False, HOUR) == range(0)
    assert schedule.static_hours(monday, True, HOUR) == range(17, 48)
    whole, dynamic, static = schedule.outcomes(lambda *_: 1)
    assert whole == len(SLOTS) > dynamic.saved > static.saved > 0
    assert math.isclose(dynamic.dark_share, 1 / surprise.sum())


def test_days_without_data_leave_the_static_schedule_lit():
    daytime = [
        n for n, m in enumerate(SLOTS) if m.day % 7 == SLOTS[0].day % 7 and 16 <= m.column < 36
    ]
    unseen = AT_DESK.copy()
    unseen[daytime] = False
    assert advise(unseen, daytime)[0].static_hours(SLOTS[0].day + 28, True, HOUR) == range(48)


def test_a_desk_used_one_day_a_week_is_a_desk():
    there = np.array([m.day % 7 == SLOTS[0].day % 7 and 18 <= m.column < 30 for m in SLOTS])
    found = run(np.where(there, 30_000 * np.exp(0.8 * NOISE), 0))[1]
    assert (found[LAST_WEEK][there[LAST_WEEK]] > 0.5).all()


def test_a_lone_outlier_can_be_fitted():
    values = np.zeros(4000)
    values[2000] = 9
    assert np.isfinite(fit_best_hmm(values, (2, 3)).means).all()
