"""A fault on a simulated meter, through Prometheus and Alertmanager, to a webhook."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from daemon.config.loader import load_config
from daemon.demo.building import Building, Fault, SimulatedMeter
from daemon.demo.clock import CatchUpClock
from daemon.demo.server import SimulatedGateway
from tests.services.prometheus import alertmanager, prometheus, query
from tests.support.campus import import_history
from tests.support.meters import HOUR, LONDON, at
from tests.support.running import daemon_here, eventually, write_config

START = at("2024-03-05T19:00Z")


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.received += [alert | {"path": self.path} for alert in body["alerts"]]
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received = []
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


async def test_a_fault_is_one_notification_across_a_restart_and_then_resolves(tmp_path, webhook):
    clock = CatchUpClock(START, speed=900)
    library = Building("library & annex", "Library", "schneider-iem3000", 40, 60)

    async def received(count):
        async def enough():
            return len(webhook.received) >= count

        await eventually(enough, f"notification {count}")
        return webhook.received[count - 1]

    async with SimulatedGateway({1: SimulatedMeter(library, LONDON, clock)}) as gateway:
        meter = {"id": library.meter, "building": library.name, "profile": library.profile}
        path = write_config(
            tmp_path,
            meters=[meter | {"host": "127.0.0.1", "port": gateway.port}],
            detection={"no_data_after": "5h"},
            tariff={"currency": "GBP"},
        )
        config = load_config(path)
        import_history(config, [library], START, 42)
        with (
            alertmanager(tmp_path, webhook.server_port) as manager,
            prometheus(tmp_path, f"http://{config.http.listen}", manager.url) as server,
        ):
            await eventually(lambda: query(server, "up"), "Prometheus's first scrape")
            clock.rewind()
            library.faults.append(Fault(START + 2 * HOUR, 999 * HOUR, extra_kw=30))
            async with daemon_here(path, clock) as daemon:
                firing = await received(1)
                notes = firing["annotations"]
                assert (firing["status"], firing["path"]) == ("firing", "/tickets")
                assert notes["summary"].startswith("Library: ")
                assert notes["summary"].endswith(" GBP so far")
                link = notes["console_url"].removeprefix(daemon.url)
                assert "Library has drawn" in (await daemon.get(link, follow_redirects=True)).text
                path_part, anchor = notes["runbook_url"].removeprefix(daemon.url).split("#")
                assert f'id="{anchor}"' in (await daemon.get(path_part)).text
            async with daemon_here(path, clock) as daemon:
                await daemon.until(lambda m: m.all("alert_active", severity="warning"))
                library.faults.clear()
                resolved = await received(2)
    assert (resolved["status"], resolved["labels"]) == ("resolved", firing["labels"])
    assert len(webhook.received) == 2
