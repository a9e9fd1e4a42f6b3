"""Bills, and the accounts that they belong to."""

import math
from pathlib import Path

from connectors.bills import Account, Bill, fuel_named, unit_named
from connectors.files.numbers import parse_numbers
from connectors.files.table import plain, read_table, read_text
from connectors.files.times import parse_dates


def read_bills(path: Path) -> list[Bill]:
    """`account,start,end,usage,unit,fuel`, in the file's order, repeats included."""
    table = read_table(path, {"account"}, "account,start,end,usage,unit,fuel")
    accounts, units, fuels = (
        [column.texts[code] for code in column.codes]
        for column in map(table.require, ("account", "unit", "fuel"))
    )
    [usage] = parse_numbers([table.require("usage")], table.delimiter)
    starts, ends = (parse_dates(table.require(name)) for name in ("start", "end"))
    return [
        Bill(account, start, end, None if math.isnan(used) else used, unit_named(u), fuel_named(f))
        for account, start, end, used, u, f in zip(
            accounts, starts, ends, usage.tolist(), units, fuels, strict=True
        )
    ]


def read_accounts(path: Path) -> list[Account]:
    """`account,floor_area_m2`, and any other attributes."""
    table = read_table(path, {"account"}, "account,floor_area_m2")
    ids = table.require("account")
    others = [table.column(i) for i, h in enumerate(table.headings) if plain(h) != "account"]
    values = {c.heading: parse_numbers([c], table.delimiter)[0].tolist() for c in others}
    areas = values.pop("floor_area_m2")
    return [
        Account(ids.texts[code], None, areas[row], None, None, {k: values[k][row] for k in values})
        for row, code in enumerate(ids.codes)
    ]


def read_bill_file(path: Path) -> tuple[list[Bill], list[Account]]:
    """Whatever the file holds: bills, accounts, or both."""
    if "usage" in plain(read_text(path)[:4096]):
        return read_bills(path), []
    return [], read_accounts(path)
