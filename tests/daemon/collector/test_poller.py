import asyncio
import logging
import time

import pytest
from pymodbus.client import AsyncModbusTcpClient
from pymodbus.transaction import TransactionManager

from connectors.meters.modbus.reader import MeterReader
from daemon.collector.meter import PolledMeter
from daemon.site.clock import Clock
from tests.support.gateway import SIMPLE, FaultyGateway, bench
from tests.support.running import daemon_here, write_config


class SettableClock(Clock):
    offset = 0

    def now(self):
        return time.time() + self.offset


async def rounds(rig, count):
    wanted = len(rig.readings) + count
    async with asyncio.timeout(30):
        while len(rig.readings) < wanted:
            await asyncio.sleep(0.01)


async def test_polling_goes_on_when_the_clock_is_stepped_either_way():
    clock = SettableClock()
    async with bench({1: {0: 5}}, clock=clock, interval=0.1) as rig:
        task = asyncio.create_task(rig.poller.run())
        await rounds(rig, 2)
        clock.offset = -3600
        await rounds(rig, 3)
        assert rig.poller.polls["missed"] < 100
        clock.offset = -3000
        await rounds(rig, 3)
        assert rig.poller.polls["missed"] > 5900
        task.cancel()


def test_ticks_lie_on_the_wall_clocks_grid():
    assert [Clock().next_tick(t, 10) for t in (1_700_000_003.2, 1_700_000_010)] == [
        1_700_000_010,
        1_700_000_020,
    ]


async def test_an_overloaded_line_counts_its_misses_and_shares_them_out():
    async with bench({unit: {0: 5} for unit in range(1, 7)}, request_gap=0.1) as rig:
        served = [meter for _ in range(6) for meter in await rig.poll(seconds=0.25)]
        assert len(set(served)) == 6
        assert rig.poller.polls["missed"] == 36 - len(served) > 0


async def test_a_dead_gateway_is_two_log_lines_for_all_of_its_meters(caplog):
    caplog.set_level(logging.INFO, "daemon")
    async with bench({1: {0: 5}, 2: {0: 5}}) as rig:
        await rig.poll()
        await rig.server.__aexit__()
        for _ in range(4):
            assert [bool(reading.error) for reading in (await rig.poll()).values()] == [True] * 2
        async with FaultyGateway(rig.server.registers, port=rig.server.port):
            assert not any(reading.error for reading in (await rig.poll()).values())
    ours = [record.getMessage().split()[3] for record in caplog.records if "daemon" in record.name]
    assert ours == ["down:", "answering"]


async def test_a_total_does_not_fall_when_the_collector_restarts_after_a_reset():
    async with bench({1: {0: 5, 11: 60_000}}) as rig:
        for register in (60_000, 60_001, 1, 2, 3):
            rig.server.registers[1][11] = register
            before = await rig.poll_one()
        old = rig.meters[0]
        new = PolledMeter(old.settings, old.place, old.checkpoint())
        assert (
            new.succeeded(await rig.source.read("m1"), rig.clock.now() + 10).imported
            == before.imported
        )
        assert before.imported.wh == 60_003


async def test_power_can_be_inverted():
    async with bench({1: {0: 5}}, meter={"invert_power": True}) as rig:
        assert (await rig.poll_one()).values == {"power_w": -5}


class Panic(BaseException):
    """As a library written in Rust raises."""


def panic(*_, **__):
    raise Panic("odd")


@pytest.mark.parametrize("broken", ["read", "succeeded", "succeeded failed"])
async def test_a_bug_in_one_meter_costs_only_its_poll(broken, monkeypatch):
    async with bench({unit: {0: 5} for unit in (1, 2, 3)}) as rig:
        meter = rig.meters[1]
        for name in broken.split():
            monkeypatch.setattr(rig.readers[1] if name == "read" else meter, name, panic)
        readings = await rig.poll()
        assert readings["m1"].values == readings["m3"].values == {"power_w": 5}
        assert "failed" in broken or "Panic: odd" in readings["m2"].error
        assert (rig.poller.polls["ok"], rig.poller.polls["error"]) == (2, 1)
        assert rig.boundary.problem.startswith("meter m2: internal error")
        monkeypatch.undo()
        assert (await rig.poll())["m2"].values == {"power_w": 5}
        assert rig.boundary.problem is None


@pytest.mark.parametrize(
    ("owner", "name"), [(AsyncModbusTcpClient, "connect"), (TransactionManager, "pdu_send")]
)
async def test_a_bug_in_the_library_costs_only_that_round(owner, name, monkeypatch):
    async with bench({1: {0: 5}, 2: {0: 5}}) as rig:
        monkeypatch.setattr(owner, name, panic)
        assert ["Panic: odd" in r.error for r in (await rig.poll()).values()] == [True] * 2
        assert "Panic: odd" in rig.boundary.problem
        monkeypatch.undo()
        assert [r.values for r in (await rig.poll()).values()] == [{"power_w": 5}] * 2
        assert rig.boundary.problem is None


async def test_a_bug_in_one_meter_shows_in_the_daemons_metrics(tmp_path, monkeypatch):
    read = MeterReader.read
    monkeypatch.setattr(MeterReader, "read", lambda r, *a: (panic if r.unit == 2 else read)(r, *a))
    async with FaultyGateway({1: {0: 5}, 2: {0: 5}}) as server:
        place = {"host": "127.0.0.1", "port": server.port, "profile": "simple"}
        meters = [{"id": f"m{unit}", "unit": unit} | place for unit in (1, 2)]
        path = write_config(tmp_path, meters=meters, profiles={"simple": SIMPLE})
        async with daemon_here(path) as daemon:
            scraped = await daemon.until(lambda m: {s.value for s in m.all("meter_up")} == {0, 1})
    assert scraped.value("meter_up", meter="m1") == 1
    assert scraped.value("component_up", component="meters") == 0
