"""Faults of random time, length, size and onset, added to real readings."""

from dataclasses import dataclass, replace

import numpy as np

HOUR, DAY = 3600, 86400
_DAYS_APART = 24

# kind: (weekdays it can start on, starting hours, hours it lasts, hours allowed to raise it)
KINDS = {
    "left_on": (range(7), (17, 24), (6, 14), 6),
    "weekend_on": ((5, 6), (5, 12), (7, 12), 7),
    "baseload_rise": (range(7), (0, 24), (120, 336), 96),
    "spike": (range(7), (0, 24), (0, 1), 2),
    "drop": (range(5), (9, 15), (3, 8), 3),
    "stuck": (range(5), (0, 24), (24, 48), 24),
    "cycling": (range(5), (0, 16), (10, 24), 30),
}


@dataclass(frozen=True)
class Fault:
    meter: str
    kind: str
    start: int
    deadline: int
    added_kwh: float


def _distorted(kind, kwh, past, slots_an_hour, rng):
    base, top = np.quantile(past, [0.1, 0.9])
    ramp_hours = rng.uniform(0, 12 if kind == "baseload_rise" else 2)
    onset = np.minimum(np.arange(1, len(kwh) + 1) / max(ramp_hours * slots_an_hour, 1), 1)
    if kind in ("left_on", "weekend_on"):
        return kwh + onset * rng.uniform(0.35, 0.75) * max(top - base, base / 2)
    if kind == "baseload_rise":
        return kwh + onset * rng.uniform(0.2, 0.4) * base
    if kind == "spike":
        return kwh * 0 + rng.uniform(2, 4) * past.max()
    if kind == "drop":
        return kwh * rng.uniform(0, 0.45)
    if kind == "stuck":
        return kwh * 0 + kwh[0]
    half_period = rng.integers(1, 3)
    return kwh * (1 + rng.uniform(0.3, 0.6) * (-1) ** (np.arange(len(kwh)) // half_period))


def with_faults(series, since, site, rng):
    kwh, faults, per_hour = series.values.copy(), [], HOUR // series.seconds
    days = range(since // DAY, int(series.starts[-1]) // DAY - 21, _DAYS_APART)
    for day, kind in zip(days, np.resize(rng.permutation(list(KINDS)), len(days)), strict=True):
        weekdays, hours, lasts, allowed = KINDS[kind]
        day += (rng.choice(weekdays) - (day + 3)) % 7
        start = site.day(int(day)).start + int(rng.integers(*hours)) * HOUR
        first = int(np.searchsorted(series.starts, start))
        span = slice(first, first + max(int(rng.integers(*lasts)) * per_hour, 1))
        if (kwh[span] > 0).all():
            past = series.values[first - 28 * 24 * per_hour : first]
            kwh[span] = _distorted(kind, series.values[span], past, per_hour, rng).round(3)
            added = float((kwh[span] - series.values[span]).sum())
            faults.append(Fault(series.id, str(kind), start, start + allowed * HOUR, added))
    return replace(series, values=kwh), faults
