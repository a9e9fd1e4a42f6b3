"""An incident: what a person sees, one for each fault."""

import hashlib
from enum import StrEnum
from typing import Any, Self

import msgspec

from daemon.config.schema import Config
from daemon.site.calendar import Site
from daemon.site.measures import Measure, measure_of
from detectors.contract import Kind

NO_DATA = "no_data"
NOT_JUDGED = "not_judged"
"""The category of a `no_data` incident whose meter still answers."""
LIGHTS_LEFT_ON = "lights_left_on"
DEMAND_PEAK = "demand_peak"
BILL_SURGE, UNUSUAL_BILL, BILL_MISMATCH = "bill_surge", "unusual_bill", "bill_mismatch"
DATA_QUALITY, JOB_FAILED = "data_quality", "job_failed"
MONTHLY_KINDS = (BILL_SURGE, UNUSUAL_BILL, BILL_MISMATCH, DATA_QUALITY, JOB_FAILED)
"""The monthly job's. Their subjects are accounts, which may share an id with a meter."""
OF_READINGS = "readings"
"""The pattern of a `data_quality` incident that is a meter's, and not the monthly job's."""
OF_A_FILE, OF_SUBMETERS = "file", "submeters"
"""Likewise, of one about `readings.folder`, and of a parent that reads less than its submeters."""
WASTEFUL = frozenset({LIGHTS_LEFT_ON, Kind.HIGH_USE, Kind.OUT_OF_HOURS, Kind.BASELOAD_RISE})
GROUPING_FIELDS = ("released", "released_as", "released_at", "merged_into", "submeter")
"""The correlator writes these, and a meter's life cycle never does."""


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    CRITICAL = "critical"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {severity: rank for rank, severity in enumerate(Severity)}


class Decision(StrEnum):
    """What a person made of an incident."""

    ACKNOWLEDGED = "acknowledged"
    DISMISSED = "dismissed"
    ACCEPTED = "accepted"
    REOPENED = "reopened"
    """Takes back whichever of the others stood. It is an action, and never an incident's state."""


_CLOSING = Decision.DISMISSED, Decision.ACCEPTED


class Incident(msgspec.Struct, kw_only=True):
    """Times are seconds since 1970, UTC."""

    id: str
    subject: str
    kind: str
    alert_kind: str
    """The kind when it was raised. It labels the alert, which a new label would send again."""
    severity: Severity
    started_at: int
    raised_at: int
    """When it first notified someone; or, while it is `info`, when it was first listed."""
    ended_at: int | None = None
    expected_kwh: float | None = None
    actual_kwh: float | None = None
    cost: float | None = None
    yearly_cost: float | None = None
    currency: str | None = None
    co2_kg: float | None = None
    categories: list[str] = msgspec.field(default_factory=list)
    detectors: list[str] = msgspec.field(default_factory=list)
    summary: str = ""
    repeats: str | None = None
    """Only on incidents from store 0003 and before. A fault that comes back is now one incident."""
    accepted: bool = False
    """It ended by becoming the new normal, and not by going away."""
    live: bool = False
    """It was open while the daemon was up to date. Only then is it exported."""
    released: bool = False
    """It has been compared with other meters' incidents, and stands on its own."""
    released_as: Severity | None = None
    released_at: int | None = None
    """When it first notified, if until then a site event had stood for it."""
    merged_into: str | None = None
    meters: list[str] | None = None
    """Only a site event has these. Its figures are not stored: the books add up its members'."""
    submeter: str | None = None
    """Where the same fault showed after this incident had gone out."""
    building: str | None = None
    fuel: str | None = None
    billed_until: int | None = None
    """These three are an account's. A meter's building comes from the configuration."""
    standing_since: int | None = None
    """When it was found to last, or to keep coming back. It stays set once the incident ends."""
    pattern: str | None = None
    """How standing waste shows, such as `early_start`."""
    saved_kwh: float | None = None
    saved_cost: float | None = None
    saved_co2_kg: float | None = None
    """These three are what has not been wasted since standing waste was fixed."""
    returned_at: int | None = None
    """When it last came back after it had seemed to be fixed."""
    decision: Decision | None = None
    decided_severity: Severity | None = None
    decided_at: int | None = None
    share: float = 1
    """Not stored: what `books.count_once` has made of the subject's own excess."""

    @classmethod
    def begin(cls, subject: str, kind: str, family: str, since: int, now: int, **more: Any) -> Self:
        """A ticket, unless `more` gives another severity. The `family` goes into its id."""
        more = {"id": incident_id(subject, family, since), "severity": Severity.WARNING} | more
        return cls(
            subject=subject, kind=kind, alert_kind=kind, started_at=since, raised_at=now, **more
        )

    def answer(self, decision: Decision, at: int) -> None:
        self.decision = None if decision is Decision.REOPENED else decision
        self.decided_severity = self.severity if self.decision else None
        self.decided_at, self.accepted = at, decision is Decision.ACCEPTED

    @property
    def standing_decision(self) -> Decision | None:
        """An answer covers neither the page that a ticket grows into, nor a relapse."""
        if self.ended_at is not None or self.decision is None:
            return self.decision
        outgrown = self.decided_severity and self.severity.rank > self.decided_severity.rank
        relapsed = (self.returned_at or 0) > (self.decided_at or 0)
        return None if outgrown or relapsed else self.decision

    @property
    def standing(self) -> bool:
        return self.standing_since is not None and self.ended_at is None

    @property
    def lost_supply(self) -> bool:
        return self.kind == Kind.DROP and self.severity is Severity.CRITICAL

    @property
    def page_is_held(self) -> bool:
        """A ticket has grown into a lost supply, which may prove to be the whole site's."""
        grown = self.lost_supply and self.released_as is Severity.WARNING
        return self.released and grown and not self.meters

    @property
    def alert_severity(self) -> Severity:
        """A site event pages only while one of its members would."""
        return (self.released_as if self.meters or self.page_is_held else None) or self.severity

    @property
    def notified_at(self) -> int:
        return self.released_at or self.raised_at

    @property
    def announced(self) -> bool:
        """Whether it belongs in the metrics and on the incident topic."""
        return self.live and (self.released or self.severity is Severity.INFO)

    @property
    def closed_by_a_person(self) -> bool:
        return self.decision is not None and self.standing_decision in _CLOSING

    @property
    def closed(self) -> bool:
        """By a person, or by the site's `accept_after`."""
        return self.accepted or self.closed_by_a_person

    @property
    def excess_kwh(self) -> float | None:
        if self.actual_kwh is None or self.expected_kwh is None:
            return None
        return (self.actual_kwh - self.expected_kwh) * self.share

    def building_in(self, config: Config) -> str | None:
        of_a_meter = not self.meters and not is_monthly(self.kind, self.pattern)
        listed = config.meters_by_id.get(self.subject) if of_a_meter else None
        return listed.building if listed else self.building

    def measure_in(self, config: Config) -> Measure:
        """A site event's is that of its meters."""
        return measure_of(config, self.meters[0] if self.meters else self.subject, self.fuel)

    def as_record(self, site: Site, config: Config) -> dict[str, object]:
        """For the incident topic, whose readers may add up the kWh without a look at `unit`."""
        measure = self.measure_in(config)
        fields = self.as_json(site) | measure.in_json
        for name in ("expected", "actual", "excess", "saved"):
            amount = fields[f"{name}_kwh"]
            fields |= {f"{name}_kwh": None, f"{name}_{measure.unit.lower()}": amount}
        return fields

    def as_json(self, site: Site) -> dict[str, object]:
        """The public form, but for what it measures. Figures named `kwh` are in that unit."""

        def moment(seconds: int | None) -> str | None:
            return None if seconds is None else site.civil(seconds).isoformat()

        def rounded(number: float | None) -> float | None:
            return None if number is None else round(number, 3) + 0.0

        return {
            "id": self.id,
            "meter": self.subject,
            "kind": self.kind,
            "severity": self.severity,
            "started_at": moment(self.started_at),
            "raised_at": moment(self.notified_at),
            "ended_at": moment(self.ended_at),
            "standing_since": moment(self.standing_since),
            "pattern": self.pattern,
            "expected_kwh": rounded(self.expected_kwh),
            "actual_kwh": rounded(self.actual_kwh),
            "excess_kwh": rounded(self.excess_kwh),
            "cost": rounded(self.cost),
            "yearly_cost": rounded(self.yearly_cost),
            "currency": self.currency,
            "co2_kg": rounded(self.co2_kg),
            "saved_kwh": rounded(self.saved_kwh),
            "saved_cost": rounded(self.saved_cost),
            "detectors": self.detectors,
            "categories": self.categories,
            "repeats": self.repeats,
            "accepted": self.accepted,
            "merged_into": self.merged_into,
            "submeter": self.submeter,
            "meters": self.meters or [],
            "fuel": self.fuel,
            "decision": self.standing_decision,
            "summary": self.summary + (f", starting at {self.submeter}" if self.submeter else ""),
        }


class ChangedIncidents(dict[str, Incident]):
    """By id: those that have to be written to the store."""

    def note(self, *incidents: Incident | None) -> None:
        for incident in incidents:
            if incident:
                self[incident.id] = incident

    def go_live(self, incident: Incident | None) -> None:
        if incident and not incident.live:
            incident.live = True
            self.note(incident)


def is_monthly(kind: str, pattern: str | None) -> bool:
    return kind in MONTHLY_KINDS and pattern is None


def family_of(kind: str) -> str:
    return "excess" if kind in WASTEFUL and kind != LIGHTS_LEFT_ON else kind


def incident_id(subject: str, family: str, started_at: int) -> str:
    """The same fault gets the same id however often its records are analysed."""
    return hashlib.sha256(f"{subject}\0{family}\0{started_at}".encode()).hexdigest()[:16]
