"""An incident: what a person sees, one for each fault."""

import hashlib
from enum import StrEnum

import msgspec

from daemon.site import Site

NO_DATA = "no_data"


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    CRITICAL = "critical"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class Incident(msgspec.Struct, kw_only=True):
    """Times are seconds since 1970, UTC."""

    id: str
    subject: str
    kind: str
    severity: Severity
    started_at: int
    raised_at: int
    """When it first notified someone; or, while it is `info`, when it was first listed."""
    ended_at: int | None = None
    expected_kwh: float | None = None
    actual_kwh: float | None = None
    detectors: list[str] = msgspec.field(default_factory=list)
    summary: str = ""
    live: bool = False
    """It was open while the daemon was up to date. Only then is it exported."""

    @property
    def excess_kwh(self) -> float | None:
        if self.actual_kwh is None or self.expected_kwh is None:
            return None
        return self.actual_kwh - self.expected_kwh

    def as_json(self, site: Site) -> dict[str, object]:
        """The public form, for `replay` and for the incident topic."""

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
            "raised_at": moment(self.raised_at),
            "ended_at": moment(self.ended_at),
            "expected_kwh": rounded(self.expected_kwh),
            "actual_kwh": rounded(self.actual_kwh),
            "excess_kwh": rounded(self.excess_kwh),
            "detectors": self.detectors,
            "summary": self.summary,
        }


def incident_id(subject: str, family: str, started_at: int) -> str:
    """The same fault gets the same id however often its records are analysed."""
    return hashlib.sha256(f"{subject}\0{family}\0{started_at}".encode()).hexdigest()[:16]
