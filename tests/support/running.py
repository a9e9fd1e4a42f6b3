"""The daemon, in this process or its own, and what it serves."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from contextlib import asynccontextmanager, suppress

import httpx
import yaml
from prometheus_client.parser import text_string_to_metric_families

from daemon.config.loader import load_config
from daemon.runtime.role import Role
from daemon.runtime.service import Daemon
from tests.services.process import free_port
from tests.support.processes import children

WATTWARDEN = [sys.executable, "-m", "daemon"]


def wattwarden(*arguments):
    return subprocess.run([*WATTWARDEN, *map(str, arguments)], capture_output=True, text=True)


def write_config(folder, **sections):
    folder.mkdir(exist_ok=True)
    path = folder / "config.yaml"
    defaults = {"site": {"timezone": "UTC"}, "http": {"listen": f"127.0.0.1:{free_port()}"}}
    path.write_text(yaml.safe_dump(defaults | {k: v for k, v in sections.items() if v}))
    return path


async def eventually(question, what, seconds=90):
    """The first true answer of a coroutine function. A server that is not up yet gives none."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.HTTPError):
            if answer := await question():
                return answer
        await asyncio.sleep(0.2)
    raise AssertionError(f"gave up waiting for {what}")


class Scraped:
    def __init__(self, text):
        self.text = text
        self._samples = [s for f in text_string_to_metric_families(text) for s in f.samples]

    def all(self, name, **labels):
        return [
            sample
            for sample in self._samples
            if sample.name == f"wattwarden_{name}" and labels.items() <= sample.labels.items()
        ]

    def value(self, name, **labels):
        found = self.all(name, **labels)
        assert len(found) <= 1
        return found[0].value if found else None


class Watched:
    def __init__(self, url):
        self.url = url

    async def request(self, method, path, **options):
        async with httpx.AsyncClient(trust_env=False, verify=False, timeout=30) as client:
            return await client.request(method, self.url + path, **options)

    async def get(self, path, **options):
        return await self.request("GET", path, **options)

    async def json(self, path, **query):
        return (await self.get(path, params=query or None)).raise_for_status().json()

    async def scrape(self):
        return Scraped((await self.get("/metrics")).text)

    async def until(self, condition, seconds=90):
        """The first scrape that meets the condition."""
        deadline, scraped = time.monotonic() + seconds, Scraped("")
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if condition(scraped := await self.scrape()):
                    return scraped
            await asyncio.sleep(0.1)
        raise AssertionError(f"never happened; the last scrape was:\n{scraped.text}")

    async def until_ready(self):
        return await self.until(lambda m: all(s.value for s in m.all("component_up")))


@asynccontextmanager
async def daemon_here(path, clock=None, role=Role.ALL):
    daemon, stop = Daemon(load_config(path), role, clock), asyncio.Event()
    task = asyncio.create_task(daemon.run(stop))
    try:
        yield Watched(daemon.url)
    finally:
        stop.set()
        await task


class Spawned(Watched):
    def __init__(self, command, listen, log, **options):
        super().__init__(f"http://{listen}")
        self._log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(command, stderr=output, **options)

    @classmethod
    def run(cls, path, *flags):
        listen = load_config(path).http.listen
        return cls([*WATTWARDEN, "run", "-c", path, *flags], listen, path.with_suffix(".log"))

    def log(self):
        return self._log.read_text().splitlines()

    async def terminate(self):
        self.process.send_signal(signal.SIGTERM)
        return await asyncio.to_thread(self.process.wait, 30)

    def kill(self):
        """With its children, as a power cut would."""
        others = children(self.process.pid) if self.process.poll() is None else []
        self.process.kill()
        self.process.wait()
        for pid in others:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        print(*self.log(), sep="\n")
