"""The daemon as its own process, while the things around it fail."""

import asyncio
import json

import pytest

from daemon import health
from daemon.collector.poller import GatewayPoller
from daemon.config.loader import load_config
from daemon.service import Daemon
from tests.services.process import free_port
from tests.support.gateway import SIMPLE, FaultyGateway
from tests.support.running import Spawned, daemon_here, wattwarden, write_config


@pytest.fixture
async def gateway():
    async with FaultyGateway({1: {0: 1000, 11: 500}, 2: {0: 2000, 11: 500}}) as server:
        yield server


def config_for(folder, gateway, no_data_after="1h", **sections):
    link = {"host": "127.0.0.1", "port": gateway.port}
    return write_config(
        folder,
        meters=[link | {"id": f"m{unit}", "unit": unit, "profile": "p"} for unit in (1, 2)],
        profiles={"p": SIMPLE},
        collector={"poll_interval": "500ms"},
        detection={"no_data_after": no_data_after},
        **sections,
    )


def polled(metrics):
    return metrics.value("polls_total", result="ok") + metrics.value("polls_total", result="error")


async def statuses(daemon):
    return [(await daemon.get(path)).status_code for path in ("/healthz", "/readyz")]


async def test_a_dead_meter_disappears_raises_no_data_and_comes_back(tmp_path, gateway):
    path = config_for(tmp_path, gateway, no_data_after="3s")
    with Spawned.run(path, "--log-format", "json") as daemon:
        well = await daemon.until(lambda m: m.value("meter_energy_joules_total", meter="m1"))
        assert well.value("meter_energy_joules_total", meter="m1") == 500 * 3600
        assert well.value("meter_power_watts", meter="m1") == 1000
        assert (await daemon.until_ready()).value("meter_learning", meter="m1") == 1

        gateway.silent.add(1)
        dead = await daemon.until(lambda m: m.value("alert_active", subject="m1", kind="no_data"))
        assert [dead.value("meter_up", meter=meter) for meter in ("m1", "m2")] == [0, 1]
        assert not dead.all("meter_power_watts", meter="m1")
        assert not dead.all("meter_energy_joules_total", meter="m1")
        assert await statuses(daemon) == [200, 200]

        gateway.silent.clear()
        await daemon.until(lambda m: not m.all("alert_active"))
        assert await daemon.terminate() == 0
        lines = [json.loads(line)["message"] for line in daemon.log()]
    expected = [
        "started",
        "meter m1 is down",
        "raised no_data",
        "meter m1 is answering",
        "cleared",
        "stopped",
    ]
    lines = [line for line in lines if not line.startswith("gateway")]  # a busy machine's misses
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


async def test_a_dead_gateway_is_one_critical_alert(tmp_path, gateway):
    async with daemon_here(config_for(tmp_path, gateway, no_data_after="3s")) as daemon:
        await daemon.until(lambda m: m.value("meter_up", meter="m2"))
        await gateway.__aexit__()
        [alert] = (await daemon.until(lambda m: m.all("alert_active"))).all("alert_active")
        assert (alert.labels["subject"], alert.labels["severity"]) == (
            f"127.0.0.1:{gateway.port}",
            "critical",
        )
        async with FaultyGateway(gateway.registers, port=gateway.port):
            await daemon.until(lambda m: not m.all("alert_active"))


async def test_no_reading_is_lost_while_the_broker_is_down(tmp_path, gateway, broker, kafka):
    path = config_for(tmp_path, gateway, kafka=kafka)
    with Spawned.run(path) as daemon:
        await daemon.until(lambda m: m.value("records_total", result="ok"))
        await daemon.until_ready()
        broker.kill()
        down = await daemon.until(
            lambda m: (
                m.value("component_up", component="producer")
                == m.value("component_up", component="consumer")
                == 0
            )
        )
        assert down.value("outbox_records") > 10
        assert down.value("meter_power_watts", meter="m2") == 2000
        assert await statuses(daemon) == [200, 503]

        await asyncio.to_thread(broker.start)
        await daemon.until_ready()
        await daemon.until(lambda m: m.value("records_total", result="ok") == polled(m))
        producer = [line.split("producer ")[1][:7] for line in daemon.log() if "producer " in line]
        assert producer == ["is down", "is work"]

        broker.kill()
        await daemon.until(lambda m: m.value("outbox_records") > 2)
        assert await daemon.terminate() == 0
        assert daemon.log()[-1].endswith("stopped"), "it unwound, and was not cut off"
        assert not [line for line in daemon.log() if " error " in line or "Traceback" in line]


async def test_it_starts_without_its_broker_and_keeps_readings_for_later(tmp_path, gateway):
    absent = {"bootstrap_servers": [f"127.0.0.1:{free_port()}"]}
    with Spawned.run(config_for(tmp_path, gateway, kafka=absent)) as daemon:
        waiting = (await daemon.until(lambda m: m.value("outbox_records") >= 6)).value(
            "outbox_records"
        )
        assert (
            "cannot connect to Kafka"
            in (await daemon.get("/readyz")).json()["components"]["producer"]
        )
        assert await daemon.terminate() == 0
    with Spawned.run(config_for(tmp_path, gateway), "--role", "analyse") as daemon:
        drained = await daemon.until(lambda m: m.value("records_total", result="ok"))
        assert drained.value("records_total", result="ok") >= waiting


async def test_two_analysers_share_the_meters_and_notice_a_dead_collector(
    tmp_path, gateway, kafka, postgres
):
    sections = {"kafka": kafka | {"partitions": 12}, "storage": {"url": postgres.new_database()}}
    paths = [config_for(tmp_path / name, gateway, "4s", **sections) for name in "abc"]
    with (
        Spawned.run(paths[0], "--role", "collect") as collector,
        Spawned.run(paths[1], "--role", "analyse") as first,
    ):
        await first.until(
            lambda m: len(m.all("meter_learning")) == 2 and m.value("records_total", result="ok")
        )
        with Spawned.run(paths[2], "--role", "analyse") as second:
            await second.until_ready()
            await second.until(lambda m: m.value("consumer_lag_records") is not None)
            await first.until(lambda m: len(m.all("meter_learning")) < 2)
            shares = [await second.until(lambda m: m.all("meter_learning")), await first.scrape()]
            assert sorted(s.labels["meter"] for m in shares for s in m.all("meter_learning")) == [
                "m1",
                "m2",
            ]
            assert await second.terminate() == 0
        await first.until(lambda m: len(m.all("meter_learning")) == 2)
        assert await collector.terminate() == 0
        await first.until(lambda m: m.all("alert_active", kind="no_data"))


async def test_no_reading_is_lost_while_the_database_is_away(tmp_path, gateway, postgres):
    with Spawned.run(
        config_for(tmp_path, gateway, storage={"url": postgres.new_database()})
    ) as daemon:
        await daemon.until_ready()
        await asyncio.to_thread(postgres.stop)
        try:
            await daemon.until(
                lambda m: (
                    m.value("component_up", component="store") == 0
                    and m.value("outbox_records") > 6
                )
            )
            assert await statuses(daemon) == [200, 503]
        finally:
            await asyncio.to_thread(postgres.start)
        # A batch that committed just as the server went is in the store, but not in the count.
        await daemon.until(
            lambda m: (
                m.value("outbox_records") == 0
                and polled(m) - m.value("records_total", result="ok") <= 2
            )
        )
        assert await statuses(daemon) == [200, 200]


async def test_a_second_daemon_cannot_share_the_data_folder(tmp_path, gateway):
    async with daemon_here(config_for(tmp_path, gateway)):
        done = await asyncio.to_thread(wattwarden, "run", "-c", config_for(tmp_path, gateway))
    assert done.returncode == 2
    assert "another Wattwarden is running" in done.stderr


async def test_a_part_that_dies_ends_the_daemon(tmp_path, gateway, monkeypatch):
    monkeypatch.setattr(GatewayPoller, "_report", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        await Daemon(load_config(config_for(tmp_path, gateway))).run(asyncio.Event())


async def test_a_part_that_hangs_fails_healthz(tmp_path, gateway, monkeypatch):
    monkeypatch.setattr(GatewayPoller, "run", lambda _: asyncio.Event().wait())
    monkeypatch.setattr(health, "STALLED_AFTER_SECONDS", 1)
    async with daemon_here(config_for(tmp_path, gateway)) as daemon:
        await asyncio.sleep(1.5)
        answer = await daemon.get("/healthz")
    assert (answer.status_code, answer.json()["components"]["polling"]) == (503, "stalled")
