"""Day curves: a meter's `History`, a row for each day, as little-endian arrays."""

from collections.abc import Iterable, Iterator

import numpy as np
import sqlalchemy as sa

from daemon.store.schema import day_curves
from detectors.history import DAYS, FINE_DAYS, History

_DAY, _LAST = day_curves.c.day, sa.bindparam("last", type_=sa.Integer)
_OF_A_METER = sa.select(
    _DAY,
    day_curves.c.kw,
    day_curves.c.excluded,
    sa.case((_DAY > _LAST - FINE_DAYS, day_curves.c.ripple)),
).where(day_curves.c.meter == sa.bindparam("meter"), _DAY.between(sa.bindparam("first"), _LAST))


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
    span = {"meter": meter, "first": history.today - DAYS + 1, "last": history.today}
    if not (found := connection.execute(_OF_A_METER, span).all()):
        return
    days, kw, excluded, ripples = zip(*found, strict=True)
    rows = np.array(days) + history.row_of(0)
    history.kw[rows] = np.frombuffer(b"".join(kw), "<f4").reshape(len(rows), -1)
    bits = np.unpackbits(np.frombuffer(b"".join(excluded), np.uint8))
    history.excluded[rows] = bits.reshape(len(rows), -1)
    if fine := {row: one for row, one in zip((rows - DAYS).tolist(), ripples, strict=True) if one}:
        values = np.frombuffer(b"".join(fine.values()), "<f2")
        history.ripple_grid()[list(fine)] = values.reshape(len(fine), -1)
