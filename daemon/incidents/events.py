"""What goes into the life cycle, and what comes out."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import msgspec

from daemon.incidents.incident import Decision, Incident
from detectors.contract import Context
from detectors.following import Fault
from detectors.lasting import Change

_START = attrgetter("start")


class Sign(NamedTuple):
    """A detector's finding."""

    detector: str
    kind: str
    since: int
    confirms: bool
    """It is strong, and from the best of the detectors that may notify and see a fault now."""
    categories: tuple[str, ...] = ()


class Use(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A recent slot."""

    start: int
    seconds: int
    kw: float
    expected_kw: float
    explained_kw: float
    """As expected, or as high as standing faults usually make it."""
    margin_kw: float = 0
    counted_by: str | None = None
    """The case that has its topmost kWh, and gives them up if a newer one claims them."""

    @property
    def end(self) -> int:
        return self.start + self.seconds


def first_from(uses: Sequence[Use], time: int) -> int:
    """The index of the first that starts then or later."""
    return bisect_left(uses, time, key=_START)


class Judged(NamedTuple):
    start: int
    end: int
    kw: float
    expected_kw: float | None
    """By the live baseline, which follows the building."""
    margin_kw: float = 0
    """How far above that one slot would be plainly out of the ordinary."""
    signs: tuple[Sign, ...] = ()
    context: Context | None = None
    """The meter's past, only to be read. Without it, nothing is costed against a reference."""
    change: Change | None = None
    faults: tuple[Fault, ...] | None = None
    """In place of signs, from a detector that follows its own."""
    passed: Sequence[Use] = ()
    """The slots since the last event. The books were at rest, and nothing was found in them."""


class Silence(NamedTuple):
    """No slot has been judged from `since` until `now`."""

    since: int
    now: int
    maintenance: bool = False
    retired: bool = False
    """Nobody polls the meter any more."""


class Decided(NamedTuple):
    at: int
    decision: Decision
    incident: Incident
    """As it is stored. After a rebuild, the same fault may have begun a little apart from it."""


class TimePassed(NamedTuple):
    now: int
    live_after: int | None = None
    """Given while the daemon is up to date: what has gone on since then is now to be exported."""


Event = Judged | Silence | Decided | TimePassed


class Exclude(NamedTuple):
    """Keep these slots out of the live baseline, or let them back in."""

    start: int
    end: int
    excluded: bool = True


class Adapt(NamedTuple):
    """The live baseline is to follow the level that began then."""

    since: int


Lesson = Exclude | Adapt


class Effects(NamedTuple):
    changed: tuple[Incident, ...] = ()
    lessons: tuple[Lesson, ...] = ()
