"""A collector with nothing to write, as on a site of files, bills or hourly reports."""

import asyncio
import time

from daemon.config.loader import load_config
from daemon.runtime.polling.collecting import Collecting
from daemon.site.clock import Clock
from tests.support.running import write_config


async def test_no_part_of_an_idle_collector_comes_to_look_stalled(tmp_path, monkeypatch):
    monkeypatch.setattr("daemon.collector.service._WRITE_EVERY_SECONDS", 0.01)
    monkeypatch.setattr("daemon.collector.service._LOOK_EVERY_SECONDS", 0.01)
    (config := load_config(write_config(tmp_path))).data_dir.mkdir(exist_ok=True)
    collecting, stop = Collecting(config, Clock()), asyncio.Event()
    running = asyncio.create_task(collecting.run(stop))
    try:
        async with asyncio.timeout(5):
            while any(part.problem for part in collecting.latest.statuses):
                await asyncio.sleep(0.01)
            since = time.monotonic()
            while any(p.last_beat < since for p in collecting.latest.statuses if not p.optional):
                await asyncio.sleep(0.01)
    finally:
        stop.set()
        await running
    assert {"polling", "outbox"} <= {p.name for p in collecting.latest.statuses if not p.optional}
