"""A daemon that starts with a fault already hours old, under names that try to be markup."""

from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime

from connectors.outbox import Outbox
from connectors.records import Energy, Reading, encode_reading
from daemon.config.loader import load_config
from daemon.demo.building import Building, Fault
from daemon.demo.clock import CatchUpClock
from daemon.store.database import Store
from daemon.store.slots import import_slots
from tests.services.process import free_port
from tests.support.meters import HOUR, LONDON, at
from tests.support.running import daemon_here, write_config

EVENING = at("2024-06-04T21:00+01:00")
NOW = EVENING + 5 * HOUR
METER = '=1+1/<img src=x onerror="alert(1)">?#&'
BUILDING = "</script><b>Caf\u00e9 {{ 7*7 }} 'Hall'"


def polls(building, since, until, step=120, wh=0.0):
    """What a collector would have written. The counter is exact."""
    for time in range(since, until + 1, step):
        watts = building.kw(time, LONDON) * 1000
        moment = datetime.fromtimestamp(time, UTC)
        yield Reading(building.meter, moment, {"power_w": watts}, Energy(wh, 1, 1))
        wh += watts * step / HOUR


def queue(config, readings):
    config.data_dir.mkdir(exist_ok=True)
    with closing(Outbox(config.outbox_path, 2**40)) as outbox:
        outbox.append([(reading.meter, encode_reading(reading)) for reading in readings])


def import_history(config, buildings, until, days=28):
    with closing(Store(config.store_url)) as store, store.transaction() as connection:
        for building in buildings:
            import_slots(connection, building.meter, list(building.history(until, days, LONDON)))


@asynccontextmanager
async def faulty_campus(folder, **sections):
    building = Building(METER, BUILDING, "siemens-pac", 40, 60)
    meter = {"id": METER, "building": BUILDING, "profile": building.profile}
    defaults = {
        "site": {"timezone": "Europe/London"},
        "tariff": {"currency": "GBP"},
        "meters": [meter | {"host": "127.0.0.1", "port": free_port()}],
    }
    path = write_config(folder, **defaults | sections)
    config = load_config(path)
    import_history(config, [building], EVENING, 70)
    building.faults.append(Fault(EVENING + HOUR, 999 * HOUR, extra_kw=30))
    queue(config, polls(building, EVENING, NOW))
    async with daemon_here(path, CatchUpClock(NOW + 1, speed=1)) as daemon:
        daemon.path, daemon.config = path, config
        yield daemon


async def alerted(daemon):
    """The incident behind the one alert."""
    await daemon.until(lambda m: m.all("alert_active", severity="warning"))
    [incident] = (await daemon.json("/api/v1/incidents", severity="warning"))["items"]
    return incident
