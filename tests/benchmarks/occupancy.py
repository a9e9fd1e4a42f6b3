"""The occupancy tables of docs/accuracy.md.

    python -m tests.benchmarks.occupancy FOLDER

FOLDER holds two or more ROBOD rooms as room*.csv. Each room's days are put in four orders, and the
first 15 or 7 of them are labelled. The rest are scored, with no look-ahead.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import itertools
import json
import logging
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from detectors.history import COLUMNS, SLOT_SECONDS
from detectors.occupancy import hmm, port, svm
from detectors.occupancy.port import Moment, PortModel, Training
from detectors.occupancy.schedule import Reason, ZoneSchedule

METHODS = ("hmm", "hmm-svm", "hmm-naive-bayes", "supervised")
ORDERS, LABELLED_DAYS = 4, (15, 7)
HOLD_OFF = 3600
HMM_SETTINGS = {
    (hmm, "_LEAST_DEVIATION_SHARE"): (0.15, 0.3, 0.5),
    (port, "_SHOWS_AT_WORST"): (0.5, 0.67, 1),
}
SVM_SETTINGS = {(port, "_UNLABELLED_WORTH_DAYS"): (1, 3, 9), (svm, "_COST"): (0.03, 0.3)}


def read_rooms(folder):
    rooms = {}
    for path in sorted(folder.glob("room*.csv")):
        room = pd.read_csv(path, index_col=0, parse_dates=True).resample("30min").mean().dropna()
        rooms[path.stem] = pd.DataFrame(
            {"activity": room.wifi_connected_devices, "occupied": room.occupant_presence >= 0.5}
        )
    return rooms


def moment(day, column):
    day, column = divmod(day * COLUMNS + column, COLUMNS)
    return Moment((day * COLUMNS + column) * SLOT_SECONDS, day, column, True)


def score_split(room, method, order, labelled_days):
    """The dates stay, and what happened on them is rotated, so that labels always come first."""
    slots = [(start.toordinal(), 2 * start.hour + start.minute // 30) for start in room.index]
    shift = -(len(room) // COLUMNS // ORDERS) * order * COLUMNS
    activity, truth = np.roll(room.activity, shift), np.roll(room.occupied, shift)
    first = labelled_days * COLUMNS
    training = Training(method, dict(zip(slots[:first], truth.tolist(), strict=False)))
    model, schedule, rows = PortModel(), ZoneSchedule(), []
    for (day, column), value in zip(slots, activity.tolist(), strict=True):
        now, following = moment(day, column), moment(day, column + 1)
        presence = model.observe(now, value, training)
        problem = Reason.LEARNING if presence is None else None
        reason = schedule.observe(now, following, presence or 0, problem, HOLD_OFF)
        rows.append(
            (presence is None or presence >= 0.5, not reason.lights_needed, 14 <= column < 42)
        )
    (found, dark, daytime), truth = np.array(rows[first:]).T, truth[first:]
    return {
        "error": np.mean(found != truth),
        "left dark": dark[truth].mean(),
        "saved, 07:00-21:00": dark[daytime].mean(),
    }


def score_splits(rooms, method):
    return pd.DataFrame(
        {"method": method, "room": name, "labelled days": days, "order": order}
        | score_split(room, method, order, days)
        for name, room in rooms.items()
        for days in LABELLED_DAYS
        for order in range(ORDERS)
    )


@cache
def _fit_once(values, states, _floor):
    return hmm.fit_hmm(np.frombuffer(values), states)


def _fit_hmm(values, states):
    """Most settings leave the HMM as it was, and fitting it is most of the time."""
    return _fit_once(values.tobytes(), states, hmm._LEAST_DEVIATION_SHARE)


def held_out(rooms, method, settings):
    """For each room, the figures under the settings that did best on the others."""
    tried = []
    for values in itertools.product(*settings.values()):
        with ExitStack() as stack:
            stack.enter_context(patch.object(port, "fit_hmm", _fit_hmm))
            for (module, name), value in zip(settings, values, strict=True):
                stack.enter_context(patch.object(module, name, value))
            tried.append(score_splits(rooms, method).assign(settings=str(values)))
    scores = pd.concat(tried)
    for name in rooms:
        here, others = scores[scores.room == name], scores[scores.room != name]
        chosen = others.groupby("settings").error.mean().idxmin()
        errors = here.groupby("settings").error.mean()
        print(f"{method} on {name}: {errors.min():.3f} to {errors.max():.3f}; given {chosen}")
        yield here[here.settings == chosen]


def summary(scores):
    table = pd.concat(scores).groupby(["method", "labelled days", "room"], sort=False)
    means = table[["error", "left dark", "saved, 07:00-21:00"]].mean()
    return means.assign(best=table.error.min(), worst=table.error.max()).round(3).to_string()


def score(folder, method):
    """One split, through the command line: the days in their own order, the last 14 scored."""
    slots = pd.concat(read_rooms(folder), names=["port", "start"]).reset_index()
    scored = slots.start.dt.date.isin(sorted(set(slots.start.dt.date))[-14:])
    with tempfile.TemporaryDirectory() as scratch:
        activity, labels = Path(scratch, "activity.csv"), Path(scratch, "labels.csv")
        slots[["port", "start", "activity"]].to_csv(activity, index=False)
        slots.loc[~scored, ["port", "start", "occupied"]].to_csv(labels, index=False)
        flags = [] if method == "hmm" else ["--labels", labels, "--method", method]
        command = [
            "occupancy",
            activity,
            "--timezone",
            "Asia/Singapore",
            "--format",
            "json",
            *flags,
        ]
        output = subprocess.check_output([sys.executable, "-m", "daemon", *command])
    found, truth = pd.DataFrame(map(json.loads, output.splitlines()))[scored], slots[scored]
    errors = (found.occupied != truth.occupied).groupby(truth.port).mean()
    return {
        **errors.to_dict(),
        "mean error": errors.mean(),
        "left dark": (~found.lights_needed[truth.occupied]).mean(),
        "saved, 07:00-21:00": (~found.lights_needed[truth.start.dt.hour.between(7, 20)]).mean(),
        "off, all day": (~found.lights_needed).mean(),
    }


if __name__ == "__main__":
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    rooms = read_rooms(Path(sys.argv[1]))
    if len(rooms) < 2:
        sys.exit(f"{sys.argv[1]}: two or more room*.csv files are needed, to hold one out")
    print("Settings chosen on the other rooms")
    unlabelled = list(held_out(rooms, "hmm", HMM_SETTINGS))
    print(summary([*unlabelled, *held_out(rooms, "hmm-svm", HMM_SETTINGS | SVM_SETTINGS)]))
    print("Settings as shipped")
    print(summary(score_splits(rooms, method) for method in METHODS))
