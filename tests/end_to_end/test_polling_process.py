"""`wattwarden run` polls in a process of its own, which it replaces, and never leaves behind."""

import asyncio
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from daemon.config.loader import load_config
from daemon.runtime.polling import parent
from daemon.runtime.polling.launch import launch
from daemon.site.clock import SteadyClock
from tests.services.process import ROOT
from tests.support.gateway import SIMPLE, FaultyGateway
from tests.support.processes import children, command_line, is_running
from tests.support.running import Spawned, eventually, wattwarden, write_config


@pytest.fixture
async def server():
    async with FaultyGateway({1: {0: 5}}) as gateway:
        yield gateway


@pytest.fixture
def path(tmp_path, server):
    meter = {"id": "m", "host": "127.0.0.1", "port": server.port, "profile": "simple"}
    return write_config(
        tmp_path, meters=[meter], profiles={"simple": SIMPLE}, collector={"poll_interval": 0.2}
    )


def polling_pid(daemon):
    [pid] = [pid for pid in children(daemon.process.pid) if "polling" in command_line(pid)]
    return pid


async def until(condition, what):
    async def question():
        return condition()

    await eventually(question, what, 60)


def waiting(path):
    with closing(sqlite3.connect(load_config(path).outbox_path)) as outbox:
        return outbox.execute("SELECT count(*) FROM records").fetchone()[0]


async def test_polling_goes_on_while_the_rest_of_the_daemon_stands_still(path, server):
    with Spawned.run(path) as daemon:
        await daemon.until(lambda m: m.value("records_total", result="ok"))
        daemon.process.send_signal(signal.SIGSTOP)
        before = len(server.requests)
        await until(lambda: len(server.requests) > before + 15, "more polls")
        daemon.process.send_signal(signal.SIGCONT)
        scraped = await daemon.until(lambda m: m.value("records_total", result="ok") > before + 15)
        assert scraped.value("polling_restarts_total") == 0
        assert scraped.value("meter_power_watts", meter="m") == 5


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
async def test_a_polling_process_that_dies_is_replaced_and_counted(path, server, number):
    def cpu_seconds(scraped):
        return float(scraped.text.partition("\nprocess_cpu_seconds_total ")[2].split()[0])

    with Spawned.run(path, "--log-format", "json") as daemon:
        before, first = await daemon.until_ready(), polling_pid(daemon)
        os.kill(first, number)
        await daemon.until(lambda m: m.value("polling_restarts_total") == 1)
        server.registers[1][0] = 6
        await daemon.until(lambda m: m.value("meter_power_watts", meter="m") == 6)
        after = await daemon.until_ready()
        assert after.value("component_failures_total", component="polling") == 1
        assert cpu_seconds(after) > cpu_seconds(before)
        assert polling_pid(daemon) != first
        server.silent.add(1)
        await until(lambda: any("meter m is down" in line for line in daemon.log()), "its log")
        said = [json.loads(line)["message"] for line in daemon.log()]
        assert sum("its process" in line and "started again" in line for line in said) == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
async def test_it_ends_with_the_daemon_and_has_written_what_it_polled(path, server, number):
    with Spawned.run(path, "--role", "collect") as daemon:
        await daemon.until(lambda m: m.value("polls_total", result="ok"))
        child = polling_pid(daemon)
        daemon.process.send_signal(number)
        status = await asyncio.to_thread(daemon.process.wait, 30)
        assert status == (-number if number == signal.SIGKILL else 0)
        assert number == signal.SIGKILL or not is_running(child)
        await until(lambda: not is_running(child), "the polling process to end")
        assert not [line for line in daemon.log() if "Traceback" in line or "is down" in line]
    assert len(server.requests) - waiting(path) in (0, 1), "one may have been on its way"


async def test_a_reload_keeps_the_process_and_changes_what_it_polls(path):
    with Spawned.run(path) as daemon:
        await daemon.until(lambda m: m.value("meter_up", meter="m"))
        child = polling_pid(daemon)
        path.write_text(path.read_text().replace("id: m\n", "id: renamed\n"))
        daemon.process.send_signal(signal.SIGHUP)
        scraped = await daemon.until(lambda m: m.value("meter_up", meter="renamed"))
        assert not scraped.all("meter_up", meter="m")
        assert (polling_pid(daemon), scraped.value("polling_restarts_total")) == (child, 0)


def test_an_outbox_that_it_cannot_open_ends_the_daemon_with_the_cause(tmp_path):
    path = write_config(tmp_path)
    (tmp_path / "var").mkdir()
    sqlite3.connect(tmp_path / "var/outbox.db").execute("PRAGMA user_version=99")
    done = wattwarden("run", "-c", path, "--role", "collect")
    assert done.returncode == 2
    assert "newer Wattwarden" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


async def test_a_replacement_that_cannot_start_is_tried_again_and_the_rest_goes_on(path):
    with Spawned.run(path) as daemon:
        await daemon.until_ready()
        (lock := path.with_name("var") / "polling.lock").unlink()
        lock.mkdir()
        os.kill(polling_pid(daemon), signal.SIGKILL)
        await daemon.until(lambda m: m.value("polling_restarts_total") >= 2)
        assert "cannot use" in (await daemon.get("/readyz")).json()["components"]["polling"]
        lock.rmdir()
        await daemon.until_ready()


async def test_one_that_hangs_is_ended_and_replaced(path, server, monkeypatch):
    (config := load_config(path)).data_dir.mkdir()
    polling = parent.PollingProcess(launch((False, False)), SteadyClock())
    await polling.start(config)
    running = asyncio.create_task(polling.keep_running())
    try:
        await until(lambda: polling.latest.polls.get("ok"), "a poll")
        os.kill(first := polling.pid, signal.SIGSTOP)
        with monkeypatch.context() as patch:
            patch.setattr(parent, "_UNANSWERED_UNTIL_ENDED", 2)
            await until(lambda: polling.restarts, "it to be ended")
        before = len(server.requests)
        await until(lambda: len(server.requests) > before, "the next to poll")
        assert not is_running(first)
    finally:
        running.cancel()
        await polling.stop()


async def test_a_worker_ends_when_its_parent_is_killed(tmp_path):
    worker = (
        "import time, pathlib; from daemon.health.apart import serve\n"
        "serve(lambda name: pathlib.Path(name).touch() or time.sleep(600))"
    )
    program = (
        "import asyncio, sys; from daemon.health.apart import run_apart\n"
        "asyncio.run(run_apart('job', [sys.executable, '-c', sys.argv[1]], sys.argv[2]))"
    )
    words = [sys.executable, "-c", program, worker, begun := tmp_path / "begun"]
    with subprocess.Popen(words, cwd=ROOT) as process:
        try:
            await until(begun.exists, "the worker")
            [child] = children(process.pid)
        finally:
            process.kill()
    await until(lambda: not is_running(child), "the worker to end")
