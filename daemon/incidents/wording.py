"""The one sentence that says what happened and what to check."""

from daemon.incidents.incident import Incident
from daemon.incidents.subject import Subject
from detectors.contract import Kind


def describe_use(subject: Subject, incident: Incident, excess_kw: float) -> str:
    since = _when(subject, incident.started_at)
    amount = f"{abs(excess_kw):,.{0 if abs(excess_kw) >= 10 else 1}f} kW"
    if incident.kind == Kind.SPIKE:
        return f"{subject.name} spiked {amount} above its usual load at {since}; check the meter"
    return (
        f"{subject.name} has drawn {amount} above its usual load since {since};"
        " check for lighting or plant left on"
    )


def describe_silence(subject: Subject, start: int, end: int | None, cause: str | None) -> str:
    if end:
        return (
            f"{subject.name} has no readings from {_when(subject, start)} to {_when(subject, end)}"
        )
    advice = f" ({cause}); check its power and cable" if cause else "; check its collector"
    return f"{subject.name} has sent no readings since {_when(subject, start)}{advice}"


def _when(subject: Subject, moment: int) -> str:
    civil = subject.site.civil(moment)
    return f"{civil:%H:%M} on {civil:%a} {civil.day} {civil:%b}"
