"""Day curves: a meter's `History`, a row for each day, as little-endian arrays."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import sqlalchemy as sa

from daemon.store.schema import day_curves
from detectors.history import DAYS, FINE_DAYS, History, Rows


def curve_rows(meter: str, history: History, days: Iterable[int]) -> Iterator[dict[str, object]]:
    for day in days:
        row, ripple = history.row_of(day), None
        if row < 0:
            continue
        if history.ripple is not None and DAYS - row <= FINE_DAYS:
            ripple = history.ripple[row - DAYS].astype("<f2").tobytes()
        yield {
            "meter": meter,
            "day": day,
            "kw": history.kw[row].astype("<f4").tobytes(),
            "excluded": np.packbits(history.excluded[row]).tobytes(),
            "ripple": ripple,
        }


def load_curves(connection: sa.Connection, meter: str, history: History) -> None:
    query = _joined_curves(connection.dialect.name)
    days, kw, excluded, fine_days, ripple = connection.execute(
        query, {"meter": meter, "today": history.today}
    ).one()
    if days:
        rows = _rows_of(days, history)
        history.kw[rows] = np.frombuffer(bytes.fromhex(kw), "<f4").reshape(len(rows), -1)
        bits = np.unpackbits(np.frombuffer(bytes.fromhex(excluded), np.uint8))
        history.excluded[rows] = bits.reshape(len(rows), -1)
    if fine_days:
        rows = _rows_of(fine_days, history) - DAYS
        values = np.frombuffer(bytes.fromhex(ripple), "<f2")
        history.ripple_grid()[rows] = values.reshape(len(rows), -1)


@cache
def _joined_curves(dialect: str) -> sa.Executable:
    """One row for a meter: fetching each day's would hand the interpreter to polling every time."""
    day, today = day_curves.c.day, sa.bindparam("today", type_=sa.Integer)

    def joined(blobs: sa.ColumnElement[Any]) -> sa.ColumnElement[str]:
        digits = sa.func.hex(blobs) if dialect == "sqlite" else sa.func.encode(blobs, "hex")
        return sa.func.aggregate_strings(digits, "")

    is_fine = (day > today - FINE_DAYS) & day_curves.c.ripple.is_not(None)
    return sa.select(
        sa.func.aggregate_strings(sa.cast(day, sa.Text), " "),
        joined(day_curves.c.kw),
        joined(day_curves.c.excluded),
        sa.func.aggregate_strings(sa.case((is_fine, sa.cast(day, sa.Text))), " "),
        joined(sa.case((is_fine, day_curves.c.ripple))),
    ).where(day_curves.c.meter == sa.bindparam("meter"), day.between(today - DAYS + 1, today))


def _rows_of(days: str, history: History) -> Rows:
    return np.array(days.split(), np.intp) + history.row_of(0)
