"""How some meters' incidents changed over a replay, small enough to keep for a whole site."""

import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Self

import msgspec

from daemon.incidents.grouping.site_events import JUDGED_WITHIN_SECONDS
from daemon.incidents.incident import Incident, Severity

_CHANGES_IN_A_BLOCK = 64
_decoder = msgspec.msgpack.Decoder(list[tuple[int, Incident]])


class Timeline:
    def __init__(self) -> None:
        self._blocks: list[bytes] = []
        self._unpacked: list[tuple[int, Incident]] = []
        self._listed: dict[str, Incident] = {}
        self._judged: dict[str, list[list[int]]] = {}
        """By meter: from when, and until when, it counted as being judged."""

    def note(self, now: int, incident: Incident) -> None:
        """Grouping never looks at an `info` incident, so only its last state is kept."""
        if incident.severity is Severity.INFO:
            self._listed[incident.id] = incident
            return
        self._listed.pop(incident.id, None)
        self._unpacked.append((now, msgspec.structs.replace(incident)))
        if len(self._unpacked) == _CHANGES_IN_A_BLOCK:
            self.packed()

    def note_judged(self, meter: str, ends: Iterable[int]) -> None:
        spans = self._judged.setdefault(meter, [])
        for now in ends:
            if not spans or spans[-1][1] < now:
                spans.append([now, now])
            spans[-1][1] = now + JUDGED_WITHIN_SECONDS

    def packed(self) -> Self:
        if self._unpacked:
            self._blocks.append(zlib.compress(msgspec.msgpack.encode(self._unpacked), 1))
            self._unpacked = []
        return self

    def changes(self) -> Iterator[tuple[int, Incident]]:
        for block in self.packed()._blocks:
            yield from _decoder.decode(zlib.decompress(block))

    def only_listed(self) -> Iterable[Incident]:
        return self._listed.values()

    def judged_at(self, now: float) -> list[str]:
        return [
            meter
            for meter, spans in self._judged.items()
            if (begun := bisect_right(spans, now, key=itemgetter(0))) and now < spans[begun - 1][1]
        ]
