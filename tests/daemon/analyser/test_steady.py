"""Readings taken in runs leave a meter just as they would one by one."""

from datetime import timedelta

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from daemon.analyser.meter.intake import Intake
from daemon.incidents.incident import ChangedIncidents
from tests.support.meters import HOUR, analysis_for
from tests.support.polls import Meter

SUBJECT = analysis_for().subject
ODDITIES = (
    {"error": "no reply"},
    {"values": {}},
    {"imported": None},
    {"exported": None},
    {"totals": "awaited"},
    {"totals": "behind"},
    {"doubt": "jump"},
    {"clock_stepped": True},
    {"power_set_aside": True},
    {"longest_gap": 900},
    {"order": 2e9},
    {"rate": 3.0},
    {"measures": "heat", "unit": "kWh"},
)
METERS = {
    "plain": lambda: Meter.of(40, 70, every=20),
    "exporting at times": lambda: Meter.of(5, -8, 0.001, every=20),
    "with no export register": lambda: Meter.of(5, -8, every=20).without("exported"),
    "with power alone": lambda: Meter.of(5, -8, every=20).without("imported", "exported"),
    "coarse": lambda: Meter.of(4, 9, every=20, step_wh=1000),
    "slow": lambda: Meter.of(40, 70, every=20).refreshed(900, 130),
    "frozen": lambda: Meter.of(40, 70, 30, every=20).frozen(0, 2 * HOUR),
    "silent": lambda: Meter.of(40, 70, every=20).silent(100, 400).silent(2000, 4000),
    "reset": lambda: Meter.of(40, 70, every=20).jumping(1000, to=5),
}


def disturbed(readings, rng):
    for reading in readings:
        if rng.random() < 0.03:
            yield replace(reading, **ODDITIES[rng.integers(len(ODDITIES))])
        elif rng.random() < 0.01:
            yield from (reading, reading, replace(reading, time=reading.time - timedelta(hours=1)))
        else:
            yield reading


def plain(intake):
    return msgspec.json.decode(msgspec.json.encode(intake))


@pytest.mark.parametrize("is_disturbed", [False, True])
@pytest.mark.parametrize("name", METERS)
def test_a_run_is_rolled_up_to_the_last_bit_as_single_readings_are(name, is_disturbed):
    rng, readings = np.random.default_rng(len(name)), list(METERS[name]().readings())
    readings = list(disturbed(readings, rng)) if is_disturbed else readings
    now, singly, in_runs = readings[-1].time.timestamp(), Intake(), Intake()
    index = skipped = 0
    while index < len(readings):
        following = in_runs.take_steady(readings[: index + rng.integers(1, 20)], index, SUBJECT)
        for reading in readings[index:following]:
            assert singly.take(reading, now, SUBJECT, changed := ChangedIncidents()) == []
            assert not changed
        assert plain(in_runs) == plain(singly)
        for intake in (singly, in_runs) if following == index else ():
            intake.take(readings[index], now, SUBJECT, ChangedIncidents())
        skipped, index = skipped + following - index, max(following, index + 1)
    assert skipped > len(readings) / (20 if is_disturbed else 3)
