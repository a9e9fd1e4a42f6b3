"""How well lasting waste is found and costed, as docs/accuracy.md defines it.

    python -m tests.benchmarks.lasting FOLDER [--seed N]

FOLDER is as for `accuracy`. Each meter is cut to the year before a
random day and the 13 weeks after. It is replayed untouched, and with each of three faults that
begin on that day.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from collections import defaultdict
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from tests.benchmarks.faults import DAY, HOUR
from tests.benchmarks.sites import YEAR, RealSite

LASTS = 91 * DAY
LEAST_SHARE = 0.03


def weekly_faults(usual, rng):
    """What each fault adds to each hour of the week. `usual` is by weekday and hour."""
    workday, hours = np.median(usual[:5], axis=0), np.arange(24)
    working, busy = np.arange(7)[:, None] < 5, workday > (workday.min() + workday.max()) / 2
    shift, base = rng.integers(3, 6), workday.min()
    return {
        "early_start": working * (np.roll(workday, -shift) - workday) * (hours < 12),
        "late_stop": working * (np.roll(workday, shift) - workday) * (hours >= 12),
        "no_setback": rng.uniform(0.25, 0.6) * (workday.max() - usual) * ~(working & busy),
        "weekends_on": rng.uniform(0.5, 1) * (workday - usual) * ~working,
        "daytime": rng.uniform(0.15, 0.3) * usual * working * busy,
        "step": np.full((7, 24), rng.uniform(0.12, 0.25) * base),
        "creep": np.full((7, 24), rng.uniform(0.25, 0.5) * base),
    }


def copies(series, site, rng):
    """Yields the start, the pattern and the readings: first the untouched ones, with no pattern."""
    first, last = int(series.starts[0]) + YEAR, int(series.starts[-1]) - LASTS
    start = int(rng.integers(first // HOUR, last // HOUR)) * HOUR
    kept = (series.starts >= start - YEAR) & (series.starts < start + LASTS)
    starts, kwh = series.starts[kept], series.values[kept]
    after, before = starts >= start, (starts >= start - 28 * DAY) & (starts < start)
    if (kwh[after | before] > 0).sum() * series.seconds < 0.9 * (LASTS + 28 * DAY):
        return
    cells = np.array([t.weekday() * 24 + t.hour for t in map(site.civil, starts.tolist())])
    usual = [np.median(kwh[before & (cells == cell)]) for cell in range(7 * 24)]
    yield start, None, replace(series, starts=starts, values=kwh)
    faults, made = weekly_faults(np.reshape(usual, (7, 24)), rng), 0
    for pattern in rng.permutation(list(faults)).tolist():
        onset = ((starts - start) / LASTS).clip(0) if pattern == "creep" else after
        added = faults[pattern].clip(0).ravel()[cells] * onset * (kwh > 0)
        if added.sum() >= LEAST_SHARE * kwh[after].sum() and (made := made + 1) <= 3:
            name = f"{series.id} {pattern}"
            yield start, pattern, replace(series, id=name, starts=starts, values=kwh + added)


def excess(incidents):
    return sum(max(incident.excess_kwh or 0, 0) for incident in incidents)


def stands(incidents, start):
    return any(i.ended_at is None and i.raised_at < start + LASTS - 7 * DAY for i in incidents)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=RealSite)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    real, rng = options.site, np.random.default_rng(options.seed)
    by_meter = [list(copies(series, real.site, rng)) for series in real.meters]
    trials, found = [copy for own in by_meter for copy in own], defaultdict(list)
    for turn in zip_longest(*by_meter):  # two copies of a meter would vouch for one another
        outcome = real.replayed(real.config(), [copy[2] for copy in turn if copy])
        for incident in outcome.incidents:
            found[incident.subject] += [incident] * (incident.kind != "no_data")

    faults, untouched = [], []
    for start, pattern, series in trials:
        own, used = found[series.id], series.values[series.starts >= start].sum()
        if not pattern:
            clean, clean_used = own, used
            later = [incident for incident in own if incident.raised_at > start]
            untouched.append((stands(own, start), excess(later) / used))
            continue
        anyway = {incident.raised_at for incident in clean}
        new = [i for i in own if i.raised_at > start and i.raised_at not in anyway]
        deadline = start + (LASTS if pattern == "creep" else 14 * DAY)
        told = any(i.severity != "info" and i.raised_at <= deadline for i in new)
        costed = abs((excess(own) - excess(clean)) / (used - clean_used) - 1) <= 0.4
        faults.append((told, stands(new, start), costed))
    print("meters | faults | told | standing | costed | untouched: standing | called excess")
    shares = [*np.mean(faults, axis=0), *np.mean(untouched, axis=0)]
    print(len(untouched), len(faults), *(f"{share:.1%}" for share in shares), sep=" | ")


if __name__ == "__main__":
    main()
