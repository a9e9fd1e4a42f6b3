"""Where meters' models wait between slots: packed in memory while there is room, or in the store.

Unpacked, a meter with a year of history takes a quarter of a megabyte, and is needed for a
millisecond in each half hour.
"""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from daemon.analyser.meter.analysis import MeterAnalysis
from daemon.health.boundary import Boundary
from daemon.incidents.subject import Subject
from daemon.store.curves import load_curves
from daemon.store.database import Store
from daemon.store.results import read_states
from daemon.store.schema import ANALYSIS
from detectors.history import COLUMNS, DAYS

_MOST_BYTES = 512 * 2**20


class _Packed(NamedTuple):
    """The grids are from the first day that has any readings."""

    state: bytes
    kw: bytes
    excluded: bytes
    ripple: bytes | None

    @property
    def size(self) -> int:
        return sum(map(len, filter(None, self)))


class Shelf:
    """The first to come keep their room: all are needed in turn, so none is worth turning out."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._packed: dict[str, _Packed] = {}
        self._bytes = 0
        self._boundary = Boundary()

    @property
    def has_room(self) -> bool:
        return self._bytes < _MOST_BYTES

    def take(self, subject: Subject) -> tuple[MeterAnalysis, bytes | None]:
        """As it was put, and the state that it was put with."""
        if not (packed := self._packed.get(subject.id)):
            with self._store.transaction(write=False) as connection:
                state = read_states(connection, subject.id).get(ANALYSIS)
                return self.load(connection, subject, state), state
        self.drop(subject.id)
        analysis = MeterAnalysis(subject, packed.state, self._boundary)
        history, kw = analysis.history, np.frombuffer(packed.kw, np.float32).reshape(-1, COLUMNS)
        history.kw[DAYS - len(kw) :] = kw
        if packed.ripple is not None:
            cells, ripple = (
                history.ripple_grid().reshape(-1),
                np.frombuffer(packed.ripple, np.float16),
            )
            cells[len(cells) - len(ripple) :] = ripple
        bits = np.unpackbits(np.frombuffer(packed.excluded, np.uint8))
        history.excluded = bits.view(bool).reshape(DAYS, COLUMNS)
        return analysis, packed.state

    def load(
        self, connection: sa.Connection, subject: Subject, state: bytes | None
    ) -> MeterAnalysis:
        analysis = MeterAnalysis(subject, state, self._boundary)
        load_curves(connection, subject.id, analysis.history)
        if analysis.latest:
            analysis.demand.month_at(analysis.latest.end)
        return analysis

    def put(self, analysis: MeterAnalysis, state: bytes | None) -> None:
        """All of it must be in the store before it is next taken."""
        self.drop(analysis.subject.id)
        if self.has_room:
            history = analysis.history
            is_known = history.kw == history.kw
            first = is_known.argmax() // COLUMNS if is_known.any() else DAYS
            packed = self._packed[analysis.subject.id] = _Packed(
                bytes(memoryview(state or b"")),  # copied, since the encoder leaves room to spare
                history.kw[first:].tobytes(),
                np.packbits(history.excluded).tobytes(),
                None if history.ripple is None else history.ripple[first - DAYS :].tobytes(),
            )
            self._bytes += packed.size

    def drop(self, meter: str) -> None:
        if packed := self._packed.pop(meter, None):
            self._bytes -= packed.size

    def clear(self) -> None:
        self._packed, self._bytes = {}, 0
