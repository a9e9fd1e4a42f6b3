"""What is asked of every detector, through the analysis that live running and replay share."""

import copy
import math

import msgspec
import numpy as np
import pytest

from daemon.analyser.meter.shelf import Shelf
from detectors.registry import DETECTORS
from tests.support.meters import (
    DAY,
    HOUR,
    LONDON,
    MONDAY,
    altered,
    analysed,
    analysis_for,
    at,
    notifying,
    office,
)

pytestmark = pytest.mark.filterwarnings("error")
FAULTY = altered(office(75), MONDAY + 65 * DAY + 19 * HOUR, 12, lambda kw: kw + 25)


@pytest.fixture(params=DETECTORS)
def only(request):
    return {"detectors": [request.param]}


def verdicts(analysis, slots):
    found = [assessment.verdicts for slot in slots if (assessment := analysis.feed(slot))]
    assert analysis.judge.take_failures() == 0
    for verdict in (verdict for by_name in found for verdict in by_name.values()):
        assert all(
            math.isfinite(number)
            for number in msgspec.structs.astuple(verdict)[:4]
            if number is not None
        )
    return found


def test_it_starts_by_learning_and_ends_by_judging(only):
    found = verdicts(analysis_for(**only), FAULTY)
    assert not any(found[: 7 * 48])
    assert all(found[-7 * 48 :])


def test_a_plain_fault_is_noticed_and_a_healthy_meter_is_quiet(only):
    assert any(
        v.finding
        for by_name in verdicts(analysis_for(**only), FAULTY)[65 * 48 : 68 * 48]
        for v in by_name.values()
    )
    assert notifying(office(120), **only) == []


def test_it_does_not_look_ahead(only):
    cut = 66 * 48 + 3
    other_future = altered(FAULTY, FAULTY[cut].start, 999, lambda kw: 3 * kw)
    ours, theirs = (verdicts(analysis_for(**only), slots) for slots in (FAULTY, other_future))
    assert ours[:cut] == theirs[:cut]
    assert ours[cut:] != theirs[cut:]


def test_saving_and_restoring_changes_nothing(only):
    whole, restarted = analysis_for(**only), analysis_for(**only)
    for index in range(0, len(FAULTY), 7):
        history = copy.deepcopy(restarted.history)
        restarted = analysis_for(saved=restarted.save(), **only)
        restarted.history.kw, restarted.history.excluded = history.kw, history.excluded
        slots = FAULTY[index : index + 7]
        assert verdicts(restarted, slots) == verdicts(whole, slots)
        assert restarted.casebook == whole.casebook


def test_packing_between_slots_changes_nothing(only):
    whole, packed = analysis_for(**only), analysis_for(**only)
    shelf = Shelf(store=None)
    for index in range(0, len(FAULTY), 7):
        shelf.put(packed, packed.save())
        packed, _ = shelf.take(packed.subject)
        slots = FAULTY[index : index + 7]
        assert verdicts(packed, slots) == verdicts(whole, slots)
    assert (packed.detectors, packed.casebook) == (whole.detectors, whole.casebook)
    assert (packed.history.excluded == whole.history.excluded).all()


def test_state_is_bounded(only):
    analysis, slots = analysis_for(**only), office(7 * 200, seconds=HOUR)
    sizes = []
    for part in (slots[: 7 * 155 * 24], slots[7 * 155 * 24 :]):
        verdicts(analysis, part)
        sizes.append(len(msgspec.json.encode(analysis.detectors)))
    assert sizes[1] < min(1.1 * sizes[0], 30_000)


def test_late_and_repeated_slots_change_nothing(only):
    jumbled = [s for i, slot in enumerate(FAULTY) for s in (slot, slot, FAULTY[max(i - 100, 0)])]
    assert analysed(jumbled, **only).save() == analysed(FAULTY, **only).save()


@pytest.mark.parametrize(
    "change",
    [lambda kw: -kw, lambda kw: 0, lambda kw: 7, lambda kw: kw - 35, lambda kw: kw * 1e7],
    ids=["negative", "zero", "constant", "both signs", "huge"],
)
def test_odd_series_are_survived_quietly(only, change):
    analysis = analysis_for(**only)
    assert verdicts(analysis, altered(office(70), MONDAY, 9999, change))[-1]
    assert {i.severity for i in analysis.changed_incidents.values()} <= {"info"}


def test_gaps_are_survived(only):
    rng = np.random.default_rng(5)
    slots = [slot for slot in office(100) if rng.random() > 0.05]
    slots = slots[:2000] + slots[2300:] + office(70, MONDAY + 700 * DAY)
    assert verdicts(analysis_for(**only), slots)[-1]
    assert notifying(slots, **only) == []


@pytest.mark.parametrize(("day", "length"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_clock_changes_raise_nothing(only, day, length):
    slots = office(77, at(f"{day}T00:00Z") - 69 * DAY)
    assert sum(str(LONDON.civil(slot.start).date()) == day for slot in slots) == length
    assert all(verdicts(analysis_for(**only), slots)[-9 * 48 :])
    assert notifying(slots, **only) == []
