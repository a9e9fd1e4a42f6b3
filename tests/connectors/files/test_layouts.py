"""The same two days of one meter, in each layout."""

from datetime import datetime, time, timedelta
from itertools import accumulate

import pytest

from connectors.errors import InputError
from tests.support.files import ZONE, contents, green_button, lines, readings, workbook
from tests.support.meters import DAY, at

FIRST = at("2024-06-13T00:00+01:00")
KWH = [1 + n * 7 % 11 / 4 for n in range(96)]
STARTS = [FIRST + 1800 * n for n in range(96)]
CLEAN = dict(zip(STARTS, KWH, strict=True))
REGISTER = list(zip([*STARTS, FIRST + 2 * DAY], accumulate(KWH, initial=52_000), strict=True))
BY_START = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)]
BY_END = [*BY_START[1:], "24:00"]
NUMBERS = range(1, 49)


def wall(moment, form="%Y-%m-%d %H:%M"):
    return datetime.fromtimestamp(moment, ZONE).strftime(form)


def long(header, row):
    return lines([header], *(row(start, kwh) for start, kwh in CLEAN.items()))


def days(header, labels, *before, after=()):
    rows = ([*before, f"{13 + n}/06/2024", *KWH[48 * n : 48 * n + 48], *after] for n in (0, 1))
    return lines([header, *labels], *rows)


LAYOUTS = {
    "Wh": long("Meter ID,Timestamp,Energy (Wh)", lambda t, k: ("Hall", wall(t), 1000 * k)),
    "kW": long("meter,start,demand_kw", lambda t, k: ("Hall", wall(t), 2 * k)),
    "unit column": long("Site,Time,Value,UOM", lambda t, k: ("Hall", wall(t), k / 1000, "MWH")),
    "units row": long("Time,Hall\n,kW", lambda t, k: (wall(t), 2 * k)),
    "wide with unit": long("start,Hall [kW],Hall [kVArh]", lambda t, k: (wall(t), 2 * k, 9)),
    "wide with total": long("start,Hall,Total,Temp C", lambda t, k: (wall(t), k, k, 14)),
    "wide with units and total": long("start,Hall (kWh),Total kWh", lambda t, k: (wall(t), k, k)),
    "settlement periods": long(
        "MPAN,Date,Period,kWh",
        lambda t, k: ("Hall", wall(t)[:10], (t - FIRST) % DAY // 1800 + 1, k),
    ),
    "ranges": long(
        "Date,Time,Hall", lambda t, k: (wall(t)[:10], f"{wall(t)[11:]} - {wall(t + 1800)[11:]}", k)
    ),
    "days closed by 00:00": long(
        "Date,Time,Hall", lambda t, k: (wall(t)[:10], wall(t + 1800)[11:], k)
    ),
    "serial start and end": long(
        "start,end,Hall", lambda t, k: (*(45456 + (t + s - FIRST) / DAY for s in (0, 1800)), k)
    ),
    "unnamed index": long(",Hall", lambda t, k: (wall(t), k)),
    "epoch": long("meter,ts,kWh", lambda t, k: ("Hall", 1000 * t, k)),
    "ends by heading": long("meter,Interval End,kWh", lambda t, k: ("Hall", wall(t + 1800), k)),
    "ends by shape": long("MPR,DateTime,kWh", lambda t, k: ("Hall", wall(t + 1800), k)),
    "UTC heading": long("Time (UTC),Hall", lambda t, k: (wall(t - 3600), k)),
    "trailing delimiter": long("start,Hall", lambda t, k: (wall(t), k, "")),
    "date and times": long(
        "Name,Hall Ltd\n\nMETER,DATE,START TIME,END TIME,USAGE,UNITS,COST",
        lambda t, k: (
            "Hall",
            wall(t, "%m/%d/%Y,%I:%M %p"),
            wall(t + 1740, "%H:%M"),
            k,
            "kWh",
            "$1",
        ),
    ),
    "beside others": long(
        "meter,start,kW,kVArh,Export kWh,Import kWh", lambda t, k: ("Hall", wall(t), 8, 7, 0, k)
    ),
    "register": lines(["meter,time,Cumulative kWh"], *(("Hall", wall(t), r) for t, r in REGISTER)),
    "unmarked register": lines(["time,Hall"], *((wall(t), r) for t, r in REGISTER)),
    "days by start": days("Usage in kWh\nMeter,Date", BY_START, "Hall"),
    "days by end": days("ID,M1_Code1,Units,Date", [f"[{t}]" for t in BY_END], "f3", "Hall", "kWh"),
    "days to midnight": days("MPAN,Type,Date", [*BY_END[:-1], "00:00"], "Hall", "KWH"),
    "days by range": days("Meter,Unit,Date", map("{}-{}".format, BY_START, BY_END), "Hall", "kWh"),
    "days by number": days(
        "siteRef,MPAN,ConsumptionDate",
        [f"{unit}_{n}" for unit in ("kWh", "kVArh") for n in NUMBERS],
        "School",
        "Hall",
        after=[9] * 48,
    ),
    "days with reactive rows": days(
        "Meter,Unit,Date", [f"HH{n:02}" for n in NUMBERS], "Hall", "kWh"
    )
    + lines(["Hall", "kVArh", "13/06/2024", *[9] * 48]),
    "green button": green_button(
        {1: [(t, 1800, int(100 * k)) for t, k in CLEAN.items()], 19: [(FIRST, 1800, 5)]}, power=1
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_readings(file, layout):
    assert readings(file(LAYOUTS[layout])) == {"Hall": CLEAN}


def test_a_workbook_with_a_sheet_for_each_day(tmp_path):
    header = ["Meter", "Unit", "Date", *(time(n // 2, n % 2 * 30) for n in range(1, 48))]
    sheets = {
        f"day{n}": [
            [*header, timedelta(days=1)],
            [1200034, "kWh", datetime.fromisoformat(f"2024-06-{13 + n}"), *KWH[48 * n :][:48]],
        ]
        for n in (0, 1)
    }
    path = workbook(tmp_path / "b.xlsx", notes=[["Sent by the supplier"]], **sheets)
    assert readings(path) == {"1200034": CLEAN}
    assert len(readings(path, sheet="day1")["1200034"]) == 48


def test_columns_numbered_like_periods_can_be_meters(file):
    text = long(",".join(["start", *map(str, NUMBERS)]), lambda t, k: (wall(t), *[k] * 48))
    assert readings(file(text)) == dict.fromkeys(map(str, NUMBERS), CLEAN)


def test_flags_settle_what_a_file_leaves_open(file):
    path = file("when;Reading A\n03/04/2024 10:00;1,250\n03/04/2024 10:30;2,500\n")
    hints = {"date_order": "month-first", "decimal": "comma", "stamps": "end", "unit": "kW"}
    found = readings(path, **hints, value_column="reading a", meter="m", file_timezone="Etc/GMT+5")
    assert found == {"m": {at("2024-03-04T14:30Z"): 0.625, at("2024-03-04T15:00Z"): 1.25}}


def test_day_rows_with_no_unit_are_refused(file):
    with pytest.raises(InputError, match="--unit kWh"):
        readings(file(days("Meter,Date", BY_START, "Hall")))


def test_a_register_that_glitches_and_resets_invents_no_use(file):
    values = [100, 101, 0, 104, 106, 9999, 109, 110, 2, 5]
    rows = ((wall(t), "m", value) for t, value in zip(STARTS, values, strict=False))
    found = readings(file(lines(["time,meter,Register (kWh)"], *rows)))
    assert found == {"m": {STARTS[0]: 1, STARTS[3]: 2, STARTS[6]: 1, STARTS[8]: 3}}


def test_twenty_minutes_are_shared_between_half_hours(file):
    [series] = contents(file("start,m\n2024-01-01 00:00,20\n2024-01-01 00:20,40\n")).readings
    assert (series.seconds, series.values[:30].sum()) == (60, 40)


@pytest.mark.parametrize(("day", "count"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_the_days_that_the_clocks_change(file, day, count):
    midnight = int(datetime.fromisoformat(day).replace(tzinfo=ZONE).timestamp())
    clean = {midnight + 1800 * n: KWH[n] for n in range(count)}
    periods = [*clean.values(), *[""] * (50 - count)]
    on_the_wall = (datetime.fromisoformat(wall(t)) + timedelta(minutes=30) for t in clean)
    forms = [
        lines(["meter,date", *(f"kWh {n + 1}" for n in range(50))], ["m", day, *periods]),
        lines(["start,m"], *[(wall(t), k) for t, k in clean.items()] * 2),
        lines(["end,m"], *((wall(t + 1800), k) for t, k in clean.items())),
        lines(["end,m"], *zip(on_the_wall, clean.values(), strict=True)),
        lines(
            ["start,m"],
            *((wall(t, "%d %b %Y %H:%M %Z"), k) for t, k in sorted(clean.items(), key=str)),
        ),
    ]
    for text in forms:
        assert readings(file(text)) == {"m": clean}


def test_a_supplier_that_keeps_gmt_all_year(file):
    path = file(lines(["meter,unit,date", *BY_START], ["m,kWh,2024-03-31", *KWH[:48]]))
    with pytest.raises(InputError, match="--file-timezone UTC"):
        readings(path)
    assert max(readings(path, file_timezone="UTC")["m"]) == at("2024-03-31T23:30Z")


@pytest.mark.parametrize(
    ("name", "encoding", "hints"),
    [
        ("Größe", "cp1252", {}),
        ("Библиотека", "cp1251", {}),
        ("Řež", "cp1250", {"encoding": "cp1250"}),
    ],
)
def test_code_pages(file, name, encoding, hints):
    text = long("meter,start,kwh", lambda t, k: (name, wall(t), k))
    assert readings(file(text, encoding), **hints) == {name: CLEAN}


@pytest.mark.parametrize(
    ("name", "meter", "first", "rows", "total"),
    [
        ("amr_highlands_example.csv", "1700051906970", "2019-08-26T23:00Z", 48, 486.4),
        ("banes-example-file.csv", "2200012767323", "2019-11-13T00:00Z", 48, 226.103),
        ("with-nulls-and-empty-lines.csv", "1700051910531", "2019-08-26T23:00Z", 15, 79.1),
        (
            "with-carriage-return-line-endings.csv",
            "21000040359999",
            "2023-03-22T00:00Z",
            96,
            210.734,
        ),
        (
            "TestGBDataHourlyNineDaysBinnedDaily.xml",
            "Green Button Sample Data File",
            "2014-01-01T05:00Z",
            216,
            199.563,
        ),
    ],
)
def test_real_exports(shared, name, meter, first, rows, total):
    found = readings(shared / "data/layouts" / name)[meter]
    assert (min(found), len(found), sum(found.values())) == (at(first), rows, pytest.approx(total))
