import numpy as np
import pytest

from daemon.incidents.silence import SilenceWatch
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

EVENING = MONDAY + 57 * DAY + 19 * HOUR


def test_a_fault_that_dips_is_still_one_incident_and_then_clears():
    slots = altered(office(60), EVENING, 10, lambda kw: kw + 12)
    [incident] = notifying(altered(slots, EVENING + 4 * HOUR, 0.5, lambda kw: kw - 12))
    assert EVENING + 10 * HOUR < incident.ended_at <= EVENING + 13 * HOUR


def test_a_fault_stays_out_of_the_baseline():
    slots = office(100)
    for week in range(6):
        slots = altered(slots, EVENING + week * 7 * DAY, 10, lambda kw: kw + 12)
    assert [i.excess_kwh for i in notifying(slots)] == pytest.approx([120] * 6, rel=0.1)


def test_a_lasting_change_is_reported_once_and_then_accepted():
    [incident] = notifying(altered(office(200), EVENING, 9999, lambda kw: kw + 12))
    assert incident.ended_at < EVENING + 60 * DAY


def test_an_incident_lapses_when_its_meter_goes_quiet():
    slots = altered(office(60), EVENING, 4, lambda kw: kw + 12)
    analysis = analysed([s for s in slots if not 4 * HOUR <= s.start - EVENING < DAY])
    incidents = [i for i in analysis.changed_incidents.values() if i.started_at >= EVENING][:2]
    assert {(i.kind, i.severity, i.ended_at) for i in incidents} == {
        ("out_of_hours", "warning", EVENING + 4 * HOUR),
        ("no_data", "info", EVENING + DAY),
    }


def test_a_thinly_covered_slot_is_not_judged():
    slots = altered(office(60), EVENING, 4, lambda kw: kw + 50)
    assert notifying([s._replace(coverage=0.3) if s.kwh > 32 else s for s in slots]) == []


def watch(answers):
    """Poll every ten seconds; return each incident's (started, raised, ended)."""
    silence, subject, found = SilenceWatch(), analysis_for().subject, {}
    for index, answered in enumerate(answers):
        time = MONDAY + 10 * index
        changed = (
            silence.heard(time, subject) if answered else silence.not_heard(time, "x", subject)
        )
        if changed:
            found[changed.id] = changed
    return [
        tuple(t and t - MONDAY for t in (i.started_at, i.raised_at, i.ended_at))
        for i in found.values()
    ]


def test_silence_is_raised_after_its_delay_and_ends_with_steady_answers():
    assert watch([1] + [0] * 80 + [1] * 30) == []
    assert watch([1] + [0] * 199 + [1] * 30) == [(0, 900, 2000)]


def test_a_meter_that_answers_now_and_then_is_one_incident():
    assert watch([1] + ([0] * 100 + [1, 1]) * 5) == [(0, 900, None)]


def test_a_lossy_line_recovers():
    lossy = np.random.default_rng(1).random(100) > 0.3
    assert watch([1] + [0] * 99 + [1, *lossy]) == [(0, 900, 1000)]
