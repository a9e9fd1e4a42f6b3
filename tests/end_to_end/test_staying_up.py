"""The running daemon, with bugs injected into each of its parts."""

import asyncio
from contextlib import closing

import pytest

from connectors.outbox import Outbox
from connectors.snmp import switch as oids
from daemon.analyser import weather
from daemon.analyser.feed import OutboxFeed
from daemon.analyser.meter.live import LiveMeter
from daemon.collector.poller import GatewayPoller
from daemon.config.loader import load_config
from daemon.monthly.supervisor import MonthlyJob
from daemon.runtime import chores
from daemon.store.books import Bookkeeper
from daemon.store.database import Store
from daemon.web import metrics
from tests.support.faults import Panic, break_when
from tests.support.gateway import SIMPLE, FaultyGateway
from tests.support.running import daemon_here, wattwarden, write_config
from tests.support.switch import NO_SUCH_INSTANCE, FaultySwitch


@pytest.fixture
async def devices():
    registers = {1: {0: 1000, 11: 500}, 2: {0: 2000, 11: 500}}
    async with FaultyGateway(registers) as gateway, FaultySwitch(8) as one, FaultySwitch(8) as two:
        yield gateway, {"s1": one, "s2": two}


@pytest.fixture
def site(tmp_path, devices):
    gateway, switches = devices
    link = {"host": "127.0.0.1", "port": gateway.port, "profile": "p"}
    (tmp_path / "weather.csv").write_text("date,temperature_c\n2020-01-01,4\n2020-01-02,5\n")
    return write_config(
        tmp_path,
        meters=[link | {"id": f"m{unit}", "unit": unit} for unit in (1, 2)],
        profiles={"p": SIMPLE},
        switches=[
            {"id": name, "host": "127.0.0.1", "port": switch.port, "community": "secret"}
            for name, switch in switches.items()
        ],
        zones=[{"id": "z", "ports": {name: ["Gi0/*"] for name in switches}}],
        weather={"file": "weather.csv"},
        collector={"poll_interval": "200ms"},
    )


def failures(scraped, component):
    return scraped.value("component_failures_total", component=component)


def is_down(scraped, component):
    return failures(scraped, component) and not scraped.value("component_up", component=component)


async def analyses_more(daemon):
    before = (await daemon.scrape()).value("records_total", result="ok")
    return await daemon.until(lambda m: m.value("records_total", result="ok") > before + 2)


async def test_a_meter_a_switch_the_weather_and_a_metric_fail_alone(site, devices, monkeypatch):
    cursed_port = devices[1]["s1"].port
    with monkeypatch.context() as patch:
        break_when(patch, LiveMeter, "take", lambda meter, *_: meter.subject.id == "m1")
        break_when(patch, oids.SwitchReader, "read", lambda r: r._settings.port == cursed_port)
        break_when(patch, weather, "read_temperatures")
        break_when(patch, metrics, "add_latest_polls")
        async with daemon_here(site) as daemon:
            broken = ("analysis", "switches", "weather", "metrics")
            await daemon.until(lambda m: all(is_down(m, component) for component in broken))
            await daemon.until(lambda m: m.value("switch_up", switch="s2"))
            await daemon.until(lambda m: m.value("meter_power_watts", meter="m2") == 2000)
            scraped = await analyses_more(daemon)
            assert scraped.value("switch_up", switch="s1") == 0
            assert scraped.value("records_total", result="rejected") > 0
            for route in ("/healthz", "/readyz"):
                told = await daemon.json(route)
                assert told["failures"]["switches"].startswith("switch s1: internal error")
            assert "switch s1" in (await daemon.get("/")).text

            patch.undo()
            await daemon.until(lambda m: not is_down(m, "analysis") and not is_down(m, "metrics"))


@pytest.mark.parametrize(
    ("owner", "name", "component"),
    [
        (GatewayPoller, "poll_once", "tasks"),
        (OutboxFeed, "fetch", "consumer"),
        (Bookkeeper, "read", "tasks"),
        (chores, "prune", "tasks"),
        (MonthlyJob, "_look", "monthly"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_task_that_fails_is_started_again(site, monkeypatch, owner, name, component):
    break_when(monkeypatch, owner, name)
    async with daemon_here(site) as daemon:
        await daemon.until(lambda m: is_down(m, component) and failures(m, component) > 1)
        assert (await daemon.get("/healthz")).status_code == 200
        monkeypatch.undo()
        await daemon.until_ready()
        await analyses_more(daemon)


async def test_readings_wait_in_memory_while_writing_them_fails(site, devices, monkeypatch):
    def append(*_):
        raise Panic

    monkeypatch.setattr(Outbox, "append", append)
    async with daemon_here(site) as daemon:
        await daemon.until(
            lambda m: is_down(m, "outbox") and m.value("polls_total", result="ok") > 5
        )
        devices[0].refuse = lambda _: 11
        monkeypatch.undo()
        await daemon.until(
            lambda m: m.value("records_total", result="ok") >= m.value("polls_total", result="ok")
        )


async def test_an_odd_row_and_a_dead_unit_are_no_internal_errors(site, devices):
    gateway, switches = devices
    switches["s1"].set(oids.IN_64, NO_SUCH_INSTANCE, [5])
    gateway.refuse = lambda request: 11 if request.unit == 1 else None
    async with daemon_here(site) as daemon:
        await daemon.until(lambda m: m.value("switch_up", switch="s1"))
        scraped = await daemon.until(lambda m: m.value("records_total", result="failed_poll") > 3)
    assert not any(sample.value for sample in scraped.all("component_failures_total"))
    good_polls = scraped.value("polls_total", result="ok") + 2 * len(switches)
    assert scraped.value("records_total", result="ok") <= good_polls


async def test_a_store_from_a_newer_version_still_stops_it_with_the_reason(tmp_path):
    path = write_config(tmp_path)
    with closing(Store(load_config(path).store_url)) as store, store.transaction() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    done = await asyncio.to_thread(wattwarden, "run", "-c", path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "newer Wattwarden" in done.stderr
