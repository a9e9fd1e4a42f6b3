"""Replaying many meters. A main and its submeters go together, and each core takes a share."""

import gc
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from typing import NamedTuple

import numpy as np

from connectors.files.meaning.series import Series
from daemon.analyser.peers import FEWEST_METERS, Loads, Panel, choose_panel
from daemon.analyser.replay.rehearsal import Analysed, Answer, Outcome, Rehearsal, group_site
from daemon.config.schema import Config
from daemon.incidents.grouping.correlator import Correlator
from daemon.incidents.grouping.site_events import SITE
from daemon.incidents.subject import Subjects
from daemon.site.adding import combined
from daemon.site.calendar import Site
from daemon.site.slot import LEAST_COVERAGE, Slot, slot_columns, slots_from_series

_READINGS_WORTH_A_PROCESS = 30_000
_site: Site
_subjects: Subjects
_config: Config


class Family(NamedTuple):
    series: list[Series]
    """A meter has one for each stretch at one interval."""
    answers: list[Answer]


def families(config: Config, meters: Sequence[Series], answers: Sequence[Answer]) -> list[Family]:
    """An answer to a site event reaches into every meter, so then they all go together."""
    if any(answer.meter == SITE for answer in answers):
        return [Family(list(meters), list(answers))]

    def root(meter_id: str) -> str:
        listed = config.meters_by_id.get(meter_id)
        return root(listed.parent) if listed and listed.parent else meter_id

    # Formulas can join any families, so all that they touch go together.
    joined = {root(one): "" for key, parts in config.formulas.items() for one in (key, *parts)}
    found: dict[str, Family] = defaultdict(lambda: Family([], []))
    for series in meters:
        found[joined.get(key := root(series.id), key)].series.append(series)
    for answer in answers:
        found[joined.get(key := root(answer.meter), key)].answers.append(answer)
    return list(found.values())


def formula_series(config: Config, site: Site, meters: Sequence[Series]) -> Iterator[Series]:
    """Of each formula whose parts are all among these, unless it is there itself."""
    ids = {series.id for series in meters}
    for key, weights in config.formulas.items():
        if key not in ids and weights.keys() <= ids:
            slots = {
                part: [s for one in meters if one.id == part for s in slots_from_series(one, site)]
                for part in weights
            }
            measures = next(one.measures for one in meters if one.id in weights)
            for seconds, run in groupby(combined(weights, slots), key=lambda slot: slot.seconds):
                starts, kwh = np.array([(slot.start, slot.kwh) for slot in run]).T
                yield Series(
                    key, seconds, starts.astype(np.int64), kwh, are_slots=True, measures=measures
                )


def replay_families(
    config: Config, temperatures: Mapping[int, float], related: Sequence[Family]
) -> Iterator[Analysed]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    readings = sum(len(series.values) for family in related for series in family.series)
    workers = min(cores or 1, len(related), readings // _READINGS_WORTH_A_PROCESS)
    given = config, temperatures, _departures(config, related)
    if workers < 2:
        _prepare(*given)
        yield from map(_replay_family, related)
        return
    pool = ProcessPoolExecutor(workers, initializer=_prepare, initargs=given)
    try:
        yield from pool.map(_replay_family, related)
    finally:
        pool.shutdown(cancel_futures=True)


def group_families(config: Config, analysed: Iterable[Analysed]) -> Outcome:
    return group_site(Correlator(config, Site(config.site)), list(analysed))


def _departures(config: Config, related: Sequence[Family]) -> dict[int, float]:
    site, by_meter = Site(config.site), defaultdict(list)
    for series in (series for family in related for series in family.series):
        by_meter[series.id].append(series)
    if len(panel := choose_panel(by_meter, config)) < FEWEST_METERS:
        return {}
    loads = []
    for meter in panel:
        stretches = [_sound_loads(series, site) for series in by_meter[meter]]
        loads.append(Loads(*map(np.concatenate, zip(*stretches, strict=True))))
    return Panel(site, len(loads)).add(loads)


def _sound_loads(series: Series, site: Site) -> Loads:
    slots = slot_columns(series, site)
    sound = slots.coverage >= LEAST_COVERAGE
    return Loads(slots.starts[sound], np.full(sound.sum(), slots.seconds), slots.kwh[sound])


def _prepare(
    config: Config, temperatures: Mapping[int, float], departures: dict[int, float]
) -> None:
    global _site, _subjects, _config
    _site = Site(config.site)
    _site.set_temperatures(temperatures)
    _site.departures = departures
    _subjects, _config = Subjects(config, _site), config
    gc.freeze()  # the libraries' objects would be searched again at every full collection


def _replay_family(family: Family) -> Analysed:
    slots: dict[str, list[Slot]] = defaultdict(list)
    for series in family.series:
        slots[series.id] += slots_from_series(series, _site)
    return Rehearsal(_subjects, Correlator(_config, _site)).run(slots, family.answers)
