"""The life cycle's state: for each incident, the totals and the evidence behind it."""

from typing import NamedTuple, Self

import msgspec

from daemon.incidents.events import Use
from daemon.incidents.incident import WASTEFUL, Incident
from detectors.contract import Kind
from detectors.following import Fault
from detectors.lasting import Footprint


class Tally(NamedTuple):
    actual_kwh: float = 0
    expected_kwh: float = 0
    cost: float = 0

    @property
    def excess_kwh(self) -> float:
        return self.actual_kwh - self.expected_kwh

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    def without(self, other: "Tally", share: float = 1) -> "Tally":
        """What another case counts is, for this one, expected."""
        kwh, cost = share * other.excess_kwh, share * other.cost
        return Tally(self.actual_kwh, self.expected_kwh + kwh, self.cost - cost)


class Lasting(msgspec.Struct, frozen=True):
    """Of waste that stands or has stood: its frozen reference, and how it has fared against it."""

    footprint: Footprint
    reference_kw: list[float] = []
    usual_kw: list[float | None] = []
    """These two are today's, by half hour. The second is None where the fault has no part."""
    daily_kwh: list[float] = []
    kwh_at_midnight: float = 0
    kwh_a_day: float = 0
    """As it was when it last showed."""
    normal_share: float = 0
    """Below this share of its size, the load counts as back to normal."""
    often_held: float = 0
    """Up to this share, the meter is only where it often was in the year before."""
    last_year: float = 0
    """Up to this one, it is only where it was in the same weeks of that year."""
    proved: bool = False
    """It has stood clear of that for weeks."""
    shares: list[float | None] = []
    """How much of its size each of the last days showed. None for one that could not."""
    saved_kwh: float | None = None
    saved_cost: float | None = None
    prices: tuple[float, float] | None = None
    """Of a kWh of it, lately and over the coming year. None if that is what it has paid so far."""


class Case(msgspec.Struct):
    """One that a person has closed is still followed, so that reopening it loses nothing."""

    incident: Incident
    last_evidence: int
    counted_until: int
    tally: Tally = Tally()
    confirmed: bool = False
    run_since: int = 0
    """When it last came back."""
    shown_seconds: int = 0
    quiet_seconds: int = 0
    """These two count judged slots only, so that silence neither proves nor ends anything."""
    below_kw: float = 0
    """The part of the excess that belongs to an open case under this one."""
    carried_kw: float = 0
    """What standing waste added to the last slot. If that runs on, it is still this fault."""
    seen_seconds: int = 0
    last_seen: int = 0
    """For how long slots have plainly shown standing waste, and when they last had for hours."""
    returns: int = 0
    longest_pause: int = 0
    learned: bool = False
    """The live baseline has been let follow it."""
    resumed: bool = False
    """It was taken up from its stored row, and its next slot is to give it a reference."""
    seasonal: bool = False
    """It could not be told from the building's own swings, and so was no waste, and no fix."""
    flips: bool = False
    """It stands for every spell at its level, whenever they come."""
    over_at: int | None = None
    lasting: Lasting | None = None
    fault: Fault | None = None
    """As last told by a detector that follows its own."""

    @classmethod
    def resume(cls, stored: Incident, until: int) -> Self:
        """From what is stored of an incident that the casebook has let go."""
        tally = Tally(stored.actual_kwh or 0, stored.expected_kwh or 0, stored.cost or 0)
        start, incident = stored.started_at, msgspec.structs.replace(stored)
        return cls(incident, until, until, tally, True, start, max(until - start, 0), resumed=True)

    @property
    def id(self) -> str:
        return self.incident.id

    @property
    def active(self) -> bool:
        return self.over_at is None

    @property
    def closed(self) -> bool:
        """Its incident has ended, whether or not its load has."""
        return self.incident.closed or self.seasonal

    @property
    def answered(self) -> bool:
        return self.closed or self.incident.standing_decision is not None

    @property
    def wasteful(self) -> bool:
        return self.incident.kind in WASTEFUL

    @property
    def excess_kw(self) -> float:
        """While it shows."""
        return self.tally.excess_kwh * 3600 / max(self.shown_seconds, 1)

    def base_kw(self, use: Use) -> float:
        """What this slot would have drawn without it."""
        if self.incident.kind == Kind.DROP:
            return use.expected_kw
        return max(use.explained_kw, use.expected_kw + self.below_kw)

    @property
    def size_kw(self) -> float:
        return self.lasting.footprint.showing_kw if self.lasting else abs(self.excess_kw)

    def goes_live_after(self, time: int) -> bool:
        return not self.incident.live and not self.closed and self.counted_until > time

    def copy(self) -> Self:
        return msgspec.structs.replace(self, incident=msgspec.structs.replace(self.incident))


class Casebook(msgspec.Struct, frozen=True):
    """All that the life cycle knows of one meter. `step` never changes one: it makes another."""

    cases: tuple[Case, ...] = ()
    """By start. Those that are over are kept for a while, in case they come back."""
    recent: tuple[Use, ...] = ()
    day: int = 0
    level_changed_on: int = 0
    """The first whole day at the level of the latest lasting change."""
    forgotten_until: int = 0
    """No case may reach back before this, since it could count a forgotten one's kWh again."""

    @property
    def active(self) -> list[Case]:
        return [case for case in self.cases if case.over_at is None]
