"""Day curves: a meter's `History`, a row for each day, as little-endian arrays."""

from collections.abc import Iterable, Iterator

import numpy as np
import sqlalchemy as sa

from daemon.store.schema import day_curves
from detectors.history import DAYS, FINE_DAYS, History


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
    query = sa.select(day_curves).where(
        day_curves.c.meter == meter,
        day_curves.c.day.between(history.today - DAYS + 1, history.today),
    )
    for _, day, kw, excluded, ripple in connection.execute(query):
        row = history.row_of(day)
        history.kw[row] = np.frombuffer(kw, "<f4")
        history.excluded[row] = np.unpackbits(np.frombuffer(excluded, np.uint8))
        if ripple and DAYS - row <= FINE_DAYS:
            history.ripple_grid()[row - DAYS] = np.frombuffer(ripple, "<f2")
