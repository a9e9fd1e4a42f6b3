from datetime import date, timedelta
from itertools import pairwise

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from connectors.bills import Account, Bill
from connectors.errors import InputError
from tests.support.files import contents, green_button, lines, workbook
from tests.support.meters import DAY, at

JAN, FEB, MAR = (date(2024, month, 1) for month in (1, 2, 3))
CLEAN = [
    Bill("007", JAN, FEB, 1200.5, "therms", "gas"),
    Bill("007", FEB, MAR, -30, "therms", "gas"),
]


@pytest.mark.parametrize(
    "text",
    [
        "account,start,end,usage,unit,fuel\n007,2024-01-01,2024-02-01,1200.5,therms,gas\n"
        "007,2024-02-01,2024-03-01,-30,therms,gas",
        'Bills\n\nAccount No.,From,To,Consumption,UOM,Utility\n007,1/1/24,1/31/24,"1,200.5",THM,'
        "Natural Gas\n007,2/1/24,2/29/24,(30),THM,Natural Gas\n007 Total,,,1170.5,THM,",
        "Meter,Bill Date,Period Start,Read To,Therms\n007,,2024-01-01T05:00Z,2024-02-01T05:00Z,"
        "1200.5\n007,,2024-02-01T05:00Z,2024-03-01T05:00Z,-30",
        "Account;Month;Gas (therms)\n007;Jan-24;1.200,5\n007;Feb-24;30-\n",
        "account,Start Date,End Date,Usage,Meter reading\n,,,therms,\n007,45292,45322,1200.5,9\n"
        "007,45323,45351,-30,8",
    ],
)
def test_the_same_bills_in_other_forms(file, text):
    assert contents(file(text)).bills == CLEAN


def test_estimates_costs_and_buildings(file):
    header = "account,Building,Floor area (sq ft),start,end,kWh,Read Type,Total Cost ($)"
    path = file(f'{header}\na,Hall,1000,2024-01-01,2024-01-31,5,E,"$1,020.50"')
    with pytest.raises(InputError, match="--fuel gas"):
        contents(path)
    found = contents(path, fuel="Natural gas")
    assert found.bills == [Bill("a", JAN, FEB, 5, "kWh", "gas", True, 1020.5)]
    assert found.billed_accounts == [Account("a", "Hall", pytest.approx(92.903, abs=0.001))]
    assert contents(path, fuel="gas", end_dates="exclusive").bills[0].end == date(2024, 1, 31)


def test_years_of_monthly_bills_show_their_date_order(file):
    rows = [f"a,01/{n % 12 + 1}/{2023 + n // 12}" for n in range(14)]
    text = lines(["account,start,end,therms"], *((a, b[2:], 5) for a, b in pairwise(rows)))
    assert contents(file(text)).bills[-1][1:3] == (JAN, FEB)
    with pytest.raises(InputError, match="--date-order"):
        contents(file("\n".join(text.splitlines()[:3])))


def test_accounts(file):
    text = "Account,Site,Area,Group,Retrofit,Floors,Use\na,Hall,900,Labs,1 Jan 2024,3,lab"
    text += "\nMax Planck,,,,,,\nTotal,,900,,,,"
    with pytest.raises(InputError, match="--area-unit"):
        contents(file(text))
    assert contents(file(text), area_unit="m2").accounts == [
        Account("a", "Hall", 900, "Labs", JAN, {"Floors": 3, "Use": "lab"}),
        Account("Max Planck"),
    ]


def test_a_portfolio_manager_workbook(tmp_path):
    ids, away = ["Property Name", "Portfolio Manager ID"], "Not Available"
    meter = ["Portfolio Manager Meter ID", "Meter Type"]
    entry = ["Start Date", "End Date", "Usage/Quantity", "Usage Units", "Cost ($)", "Estimation?"]
    path = workbook(
        tmp_path / "pm.xlsx",
        Properties=[
            [*ids, "Gross Floor Area", "GFA Units", "Year Built"],
            ["Hall", 5, 800, "Sq. M.", 1960],
        ],
        Entries=[
            ["My Portfolio"],
            [],
            [*ids, *meter, *entry],
            ["Hall", 5, 51, "Natural Gas", JAN, FEB, 0.2, "MCF (million cubic feet)", 70, "Yes"],
            [
                "Hall",
                5,
                52,
                "Potable: Mixed",
                JAN,
                FEB,
                9,
                "kGal (thousand gallons) (US)",
                away,
                "No",
            ],
            ["Hall", 5, 53, "Fuel Oil (No. 2)", away, away, 300, "Gallons (US)", away, "No"],
        ],
    )
    found = contents(path)
    assert found.bills == [
        Bill("51", JAN, FEB, 0.2, "MMcf", "gas", True, 70),
        Bill("52", JAN, FEB, 9, "US kgal", "water"),
    ]
    assert found.billed_accounts[0] == Account("51", "Hall", 800, attributes={"built": 1960})
    assert found.context.warnings == ["skipped deliveries, which have no period, on line 6"]


def test_green_button_months_are_bills(file):
    months = [(at("2024-01-01T00:00Z"), 31 * DAY, 12005), (at("2024-02-01T00:00Z"), 29 * DAY, -300)]
    found = contents(file(green_button({1: months}, kind=1, uom=169, power=-1)))
    assert found.bills == [bill._replace(account="Hall") for bill in CLEAN]


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("Date,Mean Temp (°F)\n2024-01-01,41\n", {}),
        ("date,temperature\n,°C\n2024-01-01,5\n", {}),
        ("Day,Max Temp (C),Min Temp (C),Rain\n1 Jan 2024,8,2,0\n2 Jan 2024,-9999,2,0\n", {}),
        ("STATION,DATE,PRCP,TMAX,TMIN\nX,2024-01-01,0.1,46,36\n", {"temperature_unit": "F"}),
        ("STATION,DATE,PRCP,TMAX,TMIN\nX,2024-01-01,3,140,-40\n", {}),
        (
            "time,temperature_2m (°C)\n"
            + "".join(f"2024-01-01T{hour:02}:00,{4 + hour % 2 * 2}\n" for hour in range(24))
            + "2024-01-02T00:00,9\n",
            {},
        ),
    ],
)
def test_the_same_weather_in_other_forms(file, text, hints):
    assert contents(file(text), **hints).weather == {JAN: 5}


def test_a_year_shows_its_unit_and_a_winter_does_not(file):
    def noaa(days, low):
        rows = (
            ("X", JAN + timedelta(n), 0.1, low + 10 + n // 9, low + n // 9) for n in range(days)
        )
        return file(lines(["STATION,DATE,PRCP,TMAX,TMIN"], *rows))

    assert contents(noaa(360, 36)).weather[JAN] == 5
    assert contents(noaa(360, -5)).weather[JAN] == 0
    with pytest.raises(InputError, match="--temperature-unit"):
        contents(noaa(40, 25))


def test_real_files(shared):
    folder = shared / "data/layouts"
    weather = contents(folder / "noaa_daily_central_park.csv").weather
    assert weather[date(2009, 1, 1)] == pytest.approx((20.5 - 32) / 1.8, abs=0.001)
    bills = contents(folder / "example-pm-monthly-meter-usage.xlsx").bills
    assert bills[4] == Bill(
        "5766973-1", date(2016, 1, 1), date(2016, 2, 1), 576000.2, "kBtu", "gas"
    )


def test_serial_dates_in_a_workbook_that_counts_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", "tmean_c"])
    book.active.append([43830, 5])
    book.save(tmp_path / "w.xlsx")
    assert contents(tmp_path / "w.xlsx").weather == {JAN: 5}
