"""Slots that are judged in runs come out as they do one at a time."""

import numpy as np
import pytest

from daemon.analyser.meter.analysis import Replay, replay
from detectors.bounds.detector import BoundsDetector
from tests.support.meters import DAY, HOUR, altered, analysis_for, at, configure, office

START = at("2024-03-04T00:00Z")
"""The clocks go forward on day 27."""
WORKS = [{"start": "2024-03-20T09:00", "end": "2024-03-20T15:00"}]


def eventful(seed, seconds, days=45):
    """With passing faults at any hour, one that lasts, gaps, repeats and unsound slots."""
    rng, slots = np.random.default_rng(seed), office(days, START, seconds, seed)
    for change in (lambda kw: kw + 25, lambda kw: kw * 0.02, lambda kw: 33.0, lambda kw: kw * 4):
        start = START + int(rng.integers(16 * 24, 30 * 24)) * HOUR
        slots = altered(slots, start, int(rng.integers(1, 9)), change)
    slots = altered(slots, START + 31 * DAY, 8 * 24, lambda kw: kw + 15)
    for index in rng.integers(1, len(slots) - 50, 6).tolist():
        slots[index] = slots[index]._replace(coverage=0.5)
        slots.insert(index + 9, slots[index + 5])
        del slots[index + 20 : index + 20 + int(rng.integers(1, 5))]
    return slots


def one_at_a_time(config, slots):
    """As live, with its state saved and loaded now and then. Also when each incident changed."""
    analysis, assessments, changes = analysis_for(config), [], []
    for count, slot in enumerate(slots):
        if count % 37 == 0:
            history, analysis = analysis.history, analysis_for(config, analysis.save())
            analysis.history.kw[:], analysis.history.excluded[:] = history.kw, history.excluded
        assessments.append(analysis.feed(slot))
        changes += taken_from(analysis, slot.end)
    return analysis, assessments, changes


def taken_from(analysis, now):
    changed = [(now, i) for i in analysis.changed_incidents.values() if i.kind != "no_data"]
    analysis.changed_incidents.clear()
    return changed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "seconds", "sections"),
    [
        (1, 3600, {}),
        (2, 1800, {"maintenance": WORKS}),
        (3, 3600, {"detection": {"notify": ["bounds", "daily-shape"]}}),
        (4, 3600, {"meters": [{"id": "m", "measures": "water", "files": True}]}),
    ],
)
def test_runs_give_what_single_slots_give(seed, seconds, sections):
    config = configure(readings={"folder": "/readings"}, **sections)
    slots, analysis = eventful(seed, seconds), analysis_for(config)
    runs, changes = [], []
    for now, run in Replay(analysis).runs(slots):
        runs.append(run)
        changes += taken_from(analysis, now)

    single, assessments, single_changes = one_at_a_time(config, slots)
    assert [one for run in runs for one in run] == assessments
    assert changes == single_changes
    assert analysis.casebook == single.casebook
    assert analysis.detectors == single.detectors
    assert (analysis.history.excluded == single.history.excluded).all()
    assert len(changes) > 5
    assert max(map(len, runs)) == DAY // seconds
    assert analysis.judge.take_failures() == 0


def test_a_detector_that_fails_in_a_run_starts_again_and_the_others_go_on(monkeypatch):
    slots, observe = office(24, seconds=HOUR), BoundsDetector.observe
    unlucky = 22 * 24 + 10

    def fail_once(detector, observation, context):
        assert observation.start != slots[unlucky].start
        return observe(detector, observation, context)

    monkeypatch.setattr(BoundsDetector, "observe", fail_once)
    analysis = analysis_for()
    judged_by = [set(assessment.verdicts) for _, assessment in replay(analysis, slots)]
    assert analysis.judge.take_failures() == 1
    assert judged_by[unlucky - 1] == judged_by[-1] == {"baseline", "bounds", "daily-shape"}
    assert judged_by[unlucky] == judged_by[unlucky + 1] == {"baseline", "daily-shape"}


def test_an_order_to_stop_is_not_taken_for_a_detectors_failure(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(BoundsDetector, "observe", interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(replay(analysis_for(), office(1)))
