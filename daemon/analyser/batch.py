"""Replaying many meters. Each is independent of the rest, so each core takes a share."""

import gc
import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from typing import NamedTuple

from connectors.files.readings import Series
from daemon.analyser.analysis import MeterAnalysis
from daemon.analyser.replay import replay
from daemon.analyser.slot import slots_from_series
from daemon.config.schema import Config
from daemon.incidents.incident import Incident
from daemon.incidents.subject import Subjects
from daemon.site import Site

_READINGS_WORTH_A_PROCESS = 30_000
_subjects: Subjects


class Outcome(NamedTuple):
    meter: str
    incidents: list[Incident]
    learning: bool


def replay_meters(
    config: Config, temperatures: Mapping[int, float], meters: Sequence[Series]
) -> Iterator[Outcome]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    readings = sum(len(series.values) for series in meters)
    workers = min(cores or 1, len(meters), readings // _READINGS_WORTH_A_PROCESS)
    parts = [list(own) for _, own in groupby(meters, key=lambda series: series.id)]
    if workers < 2:
        _prepare(config, temperatures)
        yield from map(_replay_meter, parts)
        return
    pool = ProcessPoolExecutor(workers, initializer=_prepare, initargs=(config, temperatures))
    try:
        yield from pool.map(_replay_meter, parts)
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(config: Config, temperatures: Mapping[int, float]) -> None:
    global _subjects
    site = Site(config.site)
    site.set_temperatures(temperatures)
    _subjects = Subjects(config, site)
    gc.freeze()  # the libraries' objects would be searched again at every full collection


def _replay_meter(parts: list[Series]) -> Outcome:
    """A meter has a series for each stretch at one interval."""
    subject = _subjects.meter(parts[0].id)
    analysis = MeterAnalysis(subject)
    slots = (slot for series in parts for slot in slots_from_series(series, subject.site))
    deque(replay(analysis, slots), maxlen=0)
    learning = not analysis.latest or analysis.latest.learning
    return Outcome(subject.id, list(analysis.changed_incidents.values()), learning)
