"""The books on the Waste page's API, the overview, incidents and metrics, which must all agree."""

import csv
import io

import pytest

from daemon.config.loader import load_config
from daemon.demo.building import Building
from daemon.incidents.incident import Decision, Severity
from daemon.site.calendar import Site
from daemon.store.actions import Action, decide
from daemon.store.books import Bookkeeper
from daemon.store.incidents import save_incidents
from daemon.store.slots import import_slots
from daemon.web.common.scrape import Scrape
from daemon.web.waste.metrics import add_waste
from tests.support.books import (
    A_YEAR,
    DAY,
    NOW,
    PRICE,
    answer,
    daemon_with,
    meters,
    put,
    surge,
    waste,
)
from tests.support.browser import PHONE, WIDE, chromium, open_page, visit
from tests.support.campus import BUILDING, METER
from tests.support.meters import LONDON
from tests.support.running import Scraped, write_config

METERS = meters({"main": None, METER: "main"}, {"main": "Hall", METER: BUILDING})
KW_DAY = 24 * PRICE
# The meters' incidents have subjects that send no readings, so nothing but a test changes them.
FOUND = [
    waste("main", "main", 30, 40, pattern="step"),
    waste("sub", METER, 20, 40, pattern="early_start"),
    waste("cheap", "shed", 0.01, 10, severity=Severity.INFO),
    waste("imported", "annex", 5, 90, live=False),
    surge("gas", "Hall", 15, 80, 20, "gas"),
    waste("fixed", "pool", 8, 100, 30),
    waste("just-fixed", "pool", 2, 11, 1, saved_kwh=None, saved_cost=None, saved_co2_kg=None),
    waste("brief", "pool", 4, 3, 2),
    waste("stuck", "pool", 9, 30, kind="stuck_meter"),
    waste("normal", "gym", 50, 30, 5, accepted=True),
    waste("event", "gym", 50, 3, 2, decision=Decision.DISMISSED),
]
STANDING_KW = {"sub": 20, "gas": 15, "main": 10, "imported": 5, "cheap": 0.01}


def ids(page):
    return [item["id"] for item in page["items"]]


async def test_every_view_gives_the_same_figures_counted_once(tmp_path, store):
    async with daemon_with(tmp_path, FOUND, meters=METERS, storage={"url": store.url}) as daemon:
        books = await daemon.json("/api/v1/waste")
        assert ids(books) == list(STANDING_KW)
        totals, rows = books["totals"], {row["id"]: row for row in books["items"]}
        yearly = pytest.approx(sum(STANDING_KW.values()) * A_YEAR, abs=0.01)
        assert (totals["standing"]["count"], totals["standing"]["yearly_cost"]) == (5, yearly)
        assert totals["standing"]["so_far"]["kwh"] == pytest.approx(24 * (1200 + 900 + 450 + 0.1))
        assert totals["fixed"] == {
            "count": 2,
            "saved": {"kwh": 5760, "cost": 1440, "co2_kg": 1152, "m3": 0},
        }
        assert totals["this_month"]["cost"] == pytest.approx(KW_DAY * (700 + 0.1 + 20 + 4))
        main = rows["main"]
        assert (main["cost"], main["age_days"], main["shared"]) == (400 * KW_DAY, 40, True)
        assert ids(await daemon.json("/api/v1/waste", state="fixed")) == ["fixed", "just-fixed"]
        assert ids(await daemon.json("/api/v1/waste", q="CAFÉ clocks")) == ["sub"]
        assert ids(await daemon.json("/api/v1/waste", page=2, per_page=3)) == ["imported", "cheap"]

        overview = await daemon.json("/api/v1/overview")
        shown = [overview[name] for name in ("standing", "fixed", "waste")]
        assert shown == list(totals.values())
        assert "imported" not in [incident["id"] for incident in overview["incidents"]]
        listed = await daemon.json("/api/v1/incidents", state="standing")
        assert ids(listed) == ["gas", "sub", "imported", "main", "stuck", "cheap"]
        detail = (await daemon.json("/api/v1/incidents/main"))["incident"]
        assert (detail["state"], detail["measured_cost"]) == ("standing", 1200 * KW_DAY)
        for incident in (detail, *listed["items"], *overview["incidents"]):
            for name in ("cost", "yearly_cost", "excess_kwh", "co2_kg"):
                assert incident[name] == rows.get(incident["id"], incident)[name]

        scraped = await daemon.until(lambda m: m.all("waste_cost") and m.all("alert_cost"))
        assert sum(sample.value for sample in scraped.all("waste_yearly_cost")) == yearly
        for name in ("alert_cost", "waste_cost"):
            assert scraped.value(name, incident="main") == pytest.approx(main["cost"])
        assert scraped.value("waste_cost", pattern="early_start", subject=METER, building=BUILDING)
        assert not scraped.all("alert_active", incident="imported")
        assert scraped.value("waste_fixed_incidents", subject="pool") == 2
        assert scraped.value("waste_saved_cost", subject="pool") == 1440


async def test_the_books_follow_answers_and_the_store_at_once(tmp_path, store):
    async with daemon_with(tmp_path, FOUND, storage={"url": store.url}) as daemon:

        async def answers(state):
            items = (await daemon.json("/api/v1/waste", state=state))["items"]
            return {i["id"]: (i["answer"], i["answered_by"]) for i in items if i["answer"]}

        await answer(daemon, "main", "acknowledged", "Ada")
        await answer(daemon, "gas", "dismissed", reason="A new kitchen")
        assert await answers("standing") == {"main": ("acknowledged", "Ada")}
        assert await answers("set_aside") == {
            "gas": ("dismissed", "Sam"),
            "normal": ("accepted", None),
            "event": ("dismissed", None),
        }
        assert ids(await daemon.json("/api/v1/incidents", state="accepted")) == ["normal"]
        assert ids(await daemon.json("/api/v1/incidents", state="dismissed")) == ["event", "gas"]
        await daemon.until(
            lambda m: (
                m.value("waste_acknowledged", incident="main")
                and not m.all("waste_cost", fuel="gas")
            )
        )

        for key in ("main", "gas"):
            assert (await answer(daemon, key, "reopened")).status_code == 200
        standing = (await daemon.json("/api/v1/overview"))["standing"]
        assert (standing["count"], standing["unanswered"]) == (5, 5)
        refused = await answer(daemon, "cheap", "reopened")
        assert (refused.status_code, "nothing to reopen" in refused.text) == (422, True)

        put(daemon.config, waste("cheap", "shed", 99, 10))
        assert ids(await daemon.json("/api/v1/waste"))[0] == "cheap"
        refused = await daemon.get("/api/v1/waste?state=lost")
        assert (refused.status_code, "'set_aside'" in refused.json()["detail"]) == (422, True)


async def test_standing_waste_does_not_push_a_new_fault_off_the_overview(tmp_path):
    found = [waste(f"w{n}", f"m{n}", 9, 100) for n in range(30)] + [waste("new", "lab", 30, 0.1)]
    async with daemon_with(tmp_path, found) as daemon:
        worst = (await daemon.json("/api/v1/overview"))["incidents"]
    assert (len(worst), worst[0]["id"]) == (10, "new")


async def test_the_csv_holds_every_row_with_peoples_words_as_text(tmp_path):
    found = [waste(f"w{n}", f"m{n}", 1, 10) for n in range(60)] + [waste("top", METER, 9, 10)]
    async with daemon_with(tmp_path, found) as daemon:
        await answer(daemon, "top", "acknowledged", "@Sam", "=2+2")

        async def table(state):
            text = (await daemon.get(f"/api/v1/waste?format=csv&state={state}")).content
            return csv.DictReader(io.StringIO(text.decode("utf-8-sig")))

        top, *rest = standing = list(await table("standing"))
        assert (top["subject"], top["answered_by"], top["reason"]) == (
            f"'{METER}",
            "'@Sam",
            "'=2+2",
        )
        assert (len(rest), float(top["yearly_cost"])) == (60, 9 * A_YEAR)
        assert (await table("fixed")).fieldnames == list(standing[0])


def test_the_analysers_shares_add_up_with_a_main_and_its_submeter_apart(tmp_path, store):
    config = load_config(write_config(tmp_path, meters=METERS))
    with store.transaction() as connection:
        save_incidents(connection, FOUND)
        books = Bookkeeper(config, Site(config.site)).read(connection, NOW)
    scrapes = []
    for owns in (lambda subject: subject == "main", lambda subject: subject != "main"):
        add_waste(scrape := Scrape(), books, config, owns)
        scrapes.append(Scraped(scrape.text().decode()))
    assert scrapes[0].value("waste_yearly_cost") == pytest.approx(10 * A_YEAR)
    for name, total in (
        ("waste_yearly_cost", books.totals.standing.yearly_cost),
        ("waste_saved_cost", books.totals.fixed.saved.cost),
    ):
        assert sum(s.value for m in scrapes for s in m.all(name)) == pytest.approx(total, abs=0.01)


def test_slow_books_are_kept_for_every_page_until_someone_answers(tmp_path, store, monkeypatch):
    monkeypatch.setattr("daemon.store.books._QUICK_SECONDS", -1)
    monkeypatch.setattr("daemon.store.books._REST_FOR_EACH_SECOND", 1e9)
    config = load_config(write_config(tmp_path, meters=METERS))
    bookkeeper, grown = Bookkeeper(config, Site(config.site)), waste("main", "main", 90, 40)
    old = [waste("old-main", "main", 9, 200, 199), waste("old-sub", METER, 5, 200, 199)]
    with store.transaction() as connection:
        save_incidents(connection, FOUND + old)
        first = bookkeeper.read(connection, NOW)
        save_incidents(connection, [grown])
        assert bookkeeper.read(connection, NOW) is first
        shown = bookkeeper.count_once(connection, [grown, old[0]], NOW)
        assert [one.cost for one in shown] == pytest.approx([400 * KW_DAY, 4 * KW_DAY])
        decide(connection, grown, Action("acknowledged", "Sam", NOW, ""))
        assert bookkeeper.read(connection, NOW).standing[0].cost == pytest.approx(2800 * KW_DAY)


def test_an_import_that_ended_last_month_adds_nothing_to_this_one(tmp_path, store):
    config, annex = load_config(write_config(tmp_path)), Building("annex", "", "siemens-pac", 4, 6)
    with store.transaction() as connection:
        save_incidents(connection, [waste("old", "annex", 5, 90, live=False)])
        import_slots(connection, "annex", list(annex.history(NOW - 30 * DAY, 1, LONDON)))
        totals = Bookkeeper(config, Site(config.site)).read(connection, NOW).totals
    assert (totals.standing.count, totals.this_month.cost) == (1, 0)


@pytest.mark.parametrize("viewport", [WIDE, PHONE], ids=["wide", "phone"])
async def test_from_the_overview_to_the_books_and_reopening(tmp_path, viewport):
    async with daemon_with(tmp_path, FOUND, meters=METERS) as daemon, chromium() as browser:
        await answer(daemon, "gas", "dismissed", "<i>Sam</i>", "<script>alert(2)</script>")
        page = await open_page(browser, daemon.url, viewport)

        async def follow(role, name):
            await page.get_by_role(role, name=name).first.click()
            await page.wait_for_load_state()
            return await visit(page, page.url)

        assert "£76,724" in await visit(page, daemon.url)
        text = await follow("link", "Standing waste, a year")
        for words in (f"{BUILDING}: starts earlier", "£43,830", "5 weeks", "imported history"):
            assert words in text
        assert "£1,440" in await follow("link", "Fixed")
        assert "Saved since\n£1,440" in await visit(page, daemon.url + "/incidents/fixed")
        assert "By itself, main shows £7,200" in await visit(page, daemon.url + "/incidents/main")

        text = await visit(page, daemon.url + "/waste?state=set_aside")
        assert "Dismissed by <i>Sam</i>, Fri 21 Jun: <script>alert(2)</script>" in text
        await follow("link", "Reopen")
        await page.get_by_label("Your name").fill("Ada")
        assert "Reopened by Ada" in await follow("button", "Reopen")
        assert "Hall: bill surge (gas)" in await visit(page, daemon.url + "/waste")
