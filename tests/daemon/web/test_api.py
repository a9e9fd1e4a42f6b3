import asyncio
import csv
import io
import json
from contextlib import closing

import pytest

from daemon.analyser.meter.live import LiveMeter
from daemon.analyser.meter.shelf import Shelf
from daemon.incidents.subject import Subjects
from daemon.monthly import findings
from daemon.store.actions import unlearned_decisions
from daemon.store.database import Store
from daemon.web.common.glossary import KINDS, METHODS
from detectors.contract import Kind
from detectors.registry import DETECTORS
from tests.services.process import free_port
from tests.support.campus import BUILDING, METER, alerted, faulty_campus
from tests.support.meters import LONDON
from tests.support.running import daemon_here, eventually, wattwarden, write_config


async def act(daemon, incident, decision, **more):
    body = {"decision": decision, "who": "Sam"} | more
    return await daemon.request("POST", f"/api/v1/incidents/{incident['id']}/actions", json=body)


async def half_hours_kept_out_of_baselines(daemon):
    async def learned():
        with closing(Store(daemon.config.store_url)) as store, store.transaction() as connection:
            meter = LiveMeter(
                Subjects(daemon.config, LONDON).meter(METER), connection, Shelf(store)
            )
            return not unlearned_decisions(connection) and meter.analysis

    return (await eventually(learned, "the decision")).history.excluded.sum()


def test_every_kind_and_detector_has_words():
    assert set(Kind) <= KINDS.keys()
    assert {*DETECTORS, findings.FORECAST} <= METHODS.keys()


async def test_each_action_is_recorded_and_changes_the_metrics_and_the_baseline(tmp_path, store):
    async with faulty_campus(tmp_path, storage={"url": store.url}) as daemon:
        incident = await alerted(daemon)
        assert (incident["building"], incident["started_at"]) == (
            BUILDING,
            "2024-06-04T22:00:00+01:00",
        )
        assert incident["cost"] == pytest.approx(4 * 30 * 0.25, rel=0.05)

        await act(daemon, incident, "acknowledged")
        await daemon.until(lambda m: m.value("alert_acknowledged", severity="warning") == 1)
        assert await half_hours_kept_out_of_baselines(daemon) == 8

        refused = await act(daemon, incident, "dismissed")
        assert (refused.status_code, "reason" in refused.json()["detail"]) == (422, True)
        for _ in range(2):
            detail = (await act(daemon, incident, "dismissed", reason="A concert")).json()
        assert [(a["decision"], a["who"], a["reason"]) for a in detail["actions"]] == [
            ("acknowledged", "Sam", ""),
            ("dismissed", "Sam", "A concert"),
        ]
        assert detail["actions"][0]["at"].startswith("2024-06-05T02:0")
        await daemon.until(lambda m: not m.all("alert_active", severity="warning"))
        assert await half_hours_kept_out_of_baselines(daemon) == 0
        assert (await daemon.json("/api/v1/overview"))["waste"]["cost"] == 0


async def test_the_command_line_accepts_a_new_normal_and_the_incident_ends(tmp_path):
    async with faulty_campus(tmp_path) as daemon:
        key = (await alerted(daemon))["id"]

        def run(*words):
            return asyncio.to_thread(wattwarden, "incidents", *words, "-c", daemon.path)

        listed = await run("--search", "café", "--format", "json")
        assert key in [json.loads(line)["id"] for line in listed.stdout.splitlines()]
        assert "accepted" in (await run(key, "--accept", "--who", "Sam")).stdout
        await daemon.until(lambda m: not m.all("alert_active", severity="warning"))
        assert await half_hours_kept_out_of_baselines(daemon) == 0
        detail = await daemon.json(f"/api/v1/incidents/{key}")
        assert detail["incident"]["ended_at"]
        assert (detail["incident"]["state"], detail["choices"]) == ("accepted", ["reopened"])
        missing = await run("nothing")
        assert (missing.returncode, "no incident has the id" in missing.stderr) == (2, True)


async def test_tables_download_with_names_as_text(tmp_path, store):
    async with faulty_campus(tmp_path, storage={"url": store.url}) as daemon:
        await alerted(daemon)
        for table, column in (("incidents", "subject"), ("meters", "id")):
            answer = await daemon.get(f"/api/v1/{table}?format=csv")
            rows = list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))
            assert (rows[0][column], rows[0]["building"]) == (f"'{METER}", BUILDING)
        slots = await daemon.json("/api/v1/slots", meter=METER, first_day="2024-06-04")
        assert len(slots) == 52
        assert slots[-1]["kw"] > slots[-1]["upper_kw"] > slots[-1]["expected_kw"]
        assert await daemon.json("/api/v1/days", meter=METER)
        overview = await daemon.json("/api/v1/overview")
        assert overview["load_kw"] == pytest.approx(70, rel=0.03)
        assert overview["waste"]["kwh"] == pytest.approx(120, rel=0.05)
        assert (await daemon.json("/api/v1/incidents", q="%"))["total"] == 0


async def test_lists_are_searched_and_paged_and_the_description_is_whole(tmp_path):
    port = free_port()
    meters = [
        {"id": f"m{n:03}", "host": "127.0.0.1", "port": port, "unit": n, "profile": "siemens-pac"}
        for n in range(120)
    ]
    async with daemon_here(write_config(tmp_path, meters=meters)) as daemon:
        last = await daemon.json("/api/v1/meters", page=3)
        assert (last["total"], len(last["items"]), last["items"][0]["id"]) == (120, 20, "m100")
        assert (await daemon.json("/api/v1/meters", q="M11"))["total"] == 10
        assert (await daemon.get("/api/v1/meters?page=0")).status_code == 422
        assert (await daemon.get("/api/v1/meters/absent")).status_code == 404
        description = await daemon.json("/api/v1/openapi.json")
    text = json.dumps(description)
    names = {part.split('"')[0] for part in text.split("#/components/schemas/")[1:]}
    assert "IncidentView" in names
    assert names <= description["components"]["schemas"].keys()
    assert "post" in description["paths"]["/api/v1/incidents/{incident}/actions"]
