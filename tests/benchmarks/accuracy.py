"""The accuracy table of docs/accuracy.md.

    python -m tests.benchmarks.accuracy FOLDER [--seeds 2]

FOLDER holds electricity.csv, weather.csv and closures.csv for a site in England. The first year
is history; the rest is scored, once untouched and once for each seed with faults added.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import time
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from connectors.files.daily import read_weather
from connectors.files.readings import read_readings
from daemon.analyser.analysis import MeterAnalysis
from daemon.analyser.batch import families, group_families, replay_families
from daemon.analyser.replay import replay
from daemon.analyser.slot import slots_from_series
from daemon.cli.replay import config_from_flags
from daemon.incidents.subject import Subjects
from daemon.site import Site, day_number
from detectors.registry import DETECTORS
from tests.benchmarks.faults import DAY, KINDS, with_faults


def all_incidents(config, temperatures, meters):
    """Each meter's own, whether or not a site event stood for it."""
    analysed = replay_families(config, temperatures, families(config, meters, ()))
    return [i for i in group_families(config, analysed).incidents if not i.meters]


def notifying(config, temperatures, meters):
    found = {meter: [] for meter in (series.id for series in meters)}
    for incident in all_incidents(config, temperatures, meters):
        found[incident.subject] += [incident] * (incident.severity != "info")
    return found


def score(config, temperatures, clean, trials, since):
    began = time.perf_counter()
    untouched = notifying(config, temperatures, clean)
    speed = sum(len(series.values) for series in clean) / (time.perf_counter() - began)
    end = int(clean[0].starts[-1])
    raised = [i for incidents in untouched.values() for i in incidents if i.raised_at > since]
    meter_seconds = len(clean) * (end - since)
    in_alarm = sum(min((i.ended_at or end) - i.raised_at, 7 * DAY) for i in raised)

    caught, errors = {kind: [] for kind in KINDS}, []
    for meters, faults in trials:
        found = notifying(config, temperatures, meters)
        for fault in faults:
            hits = [i for i in found[fault.meter] if fault.start < i.raised_at <= fault.deadline]
            caught[fault.kind].append(bool(hits))
            if hits and hits[0].excess_kwh and fault.kind in ("left_on", "weekend_on"):
                errors.append(abs(sum(i.excess_kwh or 0 for i in hits) / fault.added_kwh - 1))
    return [
        f"{np.mean(np.concatenate(list(caught.values()))):.0%}",
        *(f"{np.mean(hits):.0%}" for hits in caught.values()),
        f"{len(raised) / meter_seconds * 365 * DAY:.1f}",
        f"{in_alarm / meter_seconds:.1%}",
        f"{np.median(errors):.0%}" if errors else "-",
        f"{speed:,.0f}",
    ]


def shape_auc(config, trial, since):
    """For each meter, its daily score on the days that a fault begins against untouched days."""
    site, (meters, faults) = Site(config.site), trial
    subjects, aucs = Subjects(config, site), []
    for series in meters:
        scores = {}
        for slot, assessment in replay(
            MeterAnalysis(subjects.meter(series.id)), slots_from_series(series, site)
        ):
            if slot.start > since and assessment and assessment.verdicts:
                scores[site.locate(slot.start)[0]] = assessment.verdicts["daily-shape"].score
        own = [fault for fault in faults if fault.meter == series.id]
        faulty = {site.locate(fault.start)[0] for fault in own}
        later = {
            site.locate(f.start)[0] + n
            for f in own
            for n in range(1, KINDS[f.kind][2][1] // 24 + 2)
        }
        days = [day for day in scores if day not in later]
        aucs.append(roc_auc_score([day in faulty for day in days], [scores[day] for day in days]))
    return aucs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--only", help="one row: a detector's name, or 'default'")
    options = parser.parse_args()

    def configured(name):
        detectors = None if name == "default" else name
        return config_from_flags(
            "Europe/London", "GB-ENG", options.folder / "closures.csv", detectors
        )

    site = Site(configured("default").site)
    temperatures = {
        day_number(d): c for d, c in read_weather(options.folder / "weather.csv").items()
    }
    clean = read_readings(options.folder / "electricity.csv", site.zone)
    since, trials = int(clean[0].starts[0]) + 365 * DAY, []
    for rng in map(np.random.default_rng, range(options.seeds)):
        pairs = [with_faults(series, since, site, rng) for series in clean]
        trials.append(([series for series, _ in pairs], [f for _, faults in pairs for f in faults]))

    print(sum(len(faults) for _, faults in trials), "faults")
    print("detectors", "caught", *KINDS, "a year", "in alarm", "kWh error", "slots/s", sep=" | ")
    for name in [options.only] if options.only else ["default", *DETECTORS]:
        print(
            name,
            *score(configured(name), temperatures, clean, trials, since),
            sep=" | ",
            flush=True,
        )
    if options.only in (None, "daily-shape"):
        aucs = shape_auc(configured("daily-shape"), trials[0], since)
        print("daily-shape AUC: lowest, median, highest", np.quantile(aucs, [0, 0.5, 1]).round(2))


if __name__ == "__main__":
    main()
