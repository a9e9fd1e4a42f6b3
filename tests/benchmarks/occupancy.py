"""The accuracy table of docs/occupancy.md.

    python -m tests.benchmarks.occupancy FOLDER

FOLDER holds the ROBOD rooms as room*.csv. The last 14 days are scored, with no look-ahead.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

METHODS = ("hmm", "hmm-naive-bayes", "hmm-svm", "supervised")


def score(folder, method):
    rooms = {
        path.stem: pd.read_csv(path, index_col=0, parse_dates=True)
        .resample("30min")
        .mean()
        .dropna()
        for path in sorted(folder.glob("room*.csv"))
    }
    slots = pd.concat(rooms, names=["port", "start"]).reset_index()
    slots["activity"], slots["occupied"] = (
        slots.wifi_connected_devices,
        slots.occupant_presence >= 0.5,
    )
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
    print(
        pd.DataFrame({method: score(Path(sys.argv[1]), method) for method in METHODS})
        .T.round(3)
        .to_string()
    )
