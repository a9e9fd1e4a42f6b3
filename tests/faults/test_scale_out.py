"""Two collectors and up to three analysers, on one Kafka and one PostgreSQL."""

import asyncio
import itertools
import signal
from contextlib import closing

from connectors.kafka.topic import partition_among
from connectors.outbox import Outbox
from connectors.records import encode_reading
from daemon.config.loader import load_config
from daemon.demo.agent import SimulatedAgent
from daemon.demo.office import SimulatedSwitch
from daemon.store.bills import import_bills
from tests.faults.world import LASTING, START, building
from tests.support.bills import gas_bills
from tests.support.meters import DAY, LONDON
from tests.support.running import eventually


def named(stem, partition):
    names = (f"{stem}-{n}" for n in itertools.count())
    return next(name for name in names if partition_among(name, 4) == partition)


MAIN, KITCHEN, SWITCHES = named("main", 0), named("kitchen", 1), [named("sw", n) for n in (2, 3)]


async def exactly_once(world, *analysers):
    """Every analyser has a share; and between them, each thing is exported by one."""

    async def settled():
        scrapes = [await analyser.scrape() for analyser in analysers]

        def exported(name, label, **labels):
            return sorted(s.labels[label] for m in scrapes for s in m.all(name, **labels))

        alerts = [s for s in exported("alert_active", "subject", severity="warning") if s != "lab"]
        return (
            all(m.all("meter_learning") for m in scrapes)
            and exported("meter_learning", "meter") == sorted(world.meters)
            and alerts == [KITCHEN, "library"]
            and [s.value for m in scrapes for s in m.all("zone_ports")] == [8]
            and sum(bool(m.all("bills_job_last_success_timestamp_seconds")) for m in scrapes) == 1
        )

    await eventually(settled, "each thing to be exported once", 120)


async def test_analysers_join_stall_die_and_leave(world, kafka, postgres, long):
    first_gateway = list(world.listed)
    # With only four buildings, the three that rise would be one site event.
    second_gateway = await world.add_gateway(
        building(MAIN, 90, LASTING), building(KITCHEN, 9, LASTING), building("lodge", 5)
    )
    second_gateway[1]["parent"] = MAIN
    switches, history = [], []
    for name in SWITCHES:
        switch = SimulatedSwitch(name, 4, LONDON, START - 16 * DAY)
        history.append([(name, encode_reading(reading)) for reading in switch.history(START)])
        agent = SimulatedAgent(lambda switch=switch: switch.values(world.clock.now()), "c")
        port = (await world.stack.enter_async_context(agent)).port
        switches.append({"id": name, "host": "127.0.0.1", "port": port, "community": "c"})

    def zone(*names):
        return [{"id": "floor", "ports": {name: ["Gi0/1-4"] for name in names}}]

    shared = {"kafka": kafka, "storage": {"url": postgres.new_database()}}
    paths = [
        world.configure(name, switches=switches, zones=zone(*SWITCHES), **shared) for name in "abc"
    ]
    with world.store.transaction() as connection:
        import_bills(connection, [b for b in gas_bills("boiler") if b.end.year < 2024])
    a = world.start(paths[0], "analyse")
    for n, meters in enumerate((first_gateway, second_gateway)):
        own = {"meters": meters, "switches": [switches[n]], "zones": zone(SWITCHES[n])}
        path = world.configure(f"collector-{n}", kafka=kafka, **own)
        with closing(Outbox(load_config(path).outbox_path, 2**30)) as outbox:
            outbox.append(history[n])
        world.start(path, "collect")
    b = world.start(paths[1], "analyse")
    with world.slowly():
        for daemon in world.started:
            await daemon.until_ready()
        await eventually(lambda: asyncio.to_thread(monthly_runs, world), "the monthly job")
    await exactly_once(world, a, b)
    runs = monthly_runs(world)

    for _ in range(5 if long else 1):
        world.clock.change(speed=60)
        b.process.send_signal(signal.SIGSTOP)
        await exactly_once(world, a)
        b.process.send_signal(signal.SIGCONT)
        await exactly_once(world, a, b)

        a.kill()
        await exactly_once(world, b)
        c = world.start(paths[2], "analyse")
        await exactly_once(world, b, c)
        assert await c.terminate() == 0
        await exactly_once(world, b)
        a = world.start(paths[0], "analyse")
    with world.slowly():
        await exactly_once(world, a, b)
    await world.audit()
    assert monthly_runs(world) == runs == 1


def monthly_runs(world):
    return sum("the monthly job ran" in line for daemon in world.started for line in daemon.log())
