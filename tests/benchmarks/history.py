"""A store in which many meters have a year of history: one is analysed, and the rest are copies."""

from contextlib import closing

from connectors.records import Message, encode_reading
from daemon.analyser.meter.analysis import MeterAnalysis
from daemon.demo.building import Building, Fault
from daemon.incidents.subject import Subjects
from daemon.site.calendar import Site
from daemon.store import schema
from daemon.store.database import Store
from daemon.store.slots import import_slots
from tests.benchmarks.fleet import PROFILE
from tests.support.campus import polls
from tests.support.meters import DAY, HOUR, LONDON
from tests.support.pipeline import WholePipeline

_LIVE_HOURS = 6


def building(meter, *faults):
    return Building(meter, "", PROFILE, 40, 60, list(faults))


def _year(meter, until):
    """With five-minute parts, which live meters have and which take memory."""
    for slot in building(meter).history(until, 380, LONDON):
        yield slot._replace(parts=tuple(2 * slot.kwh + part % 2 - 0.5 for part in range(6)))


def fault_raised_at(config, moment):
    """A fault that is first told to someone as the slot ending at `moment` closes."""
    for slots in range(1, 2 * _LIVE_HOURS):
        fault = Fault(moment - 1800 * slots, DAY, extra_kw=300)
        analysis = MeterAnalysis(Subjects(config, Site(config.site)).meter("probe"))
        for slot in building("probe", fault).history(moment, 60, LONDON):
            analysis.feed(slot)
        if any(incident.severity != "info" for incident in analysis.changed_incidents.values()):
            return fault
    raise AssertionError("no fault is raised")


def prepare_store(config, until, fault=None):
    """Live readings reach `until`. The last meter has the fault."""
    first, *_, last = (meter.id for meter in config.meters)
    live_from = LONDON.slot_start(until) - _LIVE_HOURS * HOUR
    with closing(Store(config.store_url)) as store:
        with store.transaction() as connection:
            for meter in (first, last):
                import_slots(connection, meter, list(_year(meter, live_from)))
        pipeline = WholePipeline(config.model_copy(update={"meters": ()}), Site(config.site), store)
        pipeline.claim("history", {0}, lambda _: 0)
        while pipeline.learn_new_history(live_from):
            pass
        for one in (building(first), building(last, *filter(None, [fault]))):
            readings = map(encode_reading, polls(one, live_from, until, 10))
            pipeline.process([Message(0, n, "", r) for n, r in enumerate(readings)], until)
        with store.transaction() as connection:
            for table in (schema.states, schema.day_curves):
                _copy(connection, table, config)
            connection.execute(schema.offsets.delete())


def copy_slots(config):
    """The detectors need none of them, but the audit does."""
    with closing(Store(config.store_url)) as store:
        store.write(_copy, schema.slots, config)


def _copy(connection, table, config):
    first, *copies, _ = (meter.id for meter in config.meters)
    key, *others = (f'"{column.name}"' for column in table.columns)
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} SELECT ?, {', '.join(others)} FROM {table.name} WHERE {key} = ?",
        [(meter, first) for meter in copies],
    )
