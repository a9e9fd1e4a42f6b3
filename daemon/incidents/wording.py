"""The one sentence that says what happened and what to check."""

from daemon.incidents.incident import LIGHTS_LEFT_ON, Incident
from daemon.incidents.subject import Subject
from daemon.site import Site
from detectors.contract import DayType, Kind

_SENTENCES: dict[str, str] = {
    Kind.OUT_OF_HOURS: "{name} has drawn {kw} above its usual {period} load since {when};"
    " check lighting and air handlers",
    Kind.HIGH_USE: "{name} has drawn {kw} above its usual {period} load since {when};"
    " check heating, cooling and large equipment",
    Kind.BASELOAD_RISE: "{name} has drawn {kw} more than usual around the clock since {when};"
    " check for new equipment, or pumps and fans left in manual",
    Kind.SPIKE: "{name} spiked {kw} above its usual load at {when};"
    " check the meter first, then any large plant",
    Kind.DROP: "{name} has drawn {kw} below its usual load since {when};"
    " check the supply, the breakers and essential plant",
    Kind.STUCK_METER: "{name} has shown the same load since {when};"
    " check the meter and its gateway",
    Kind.CYCLING: "{name} has been switching on and off since {when};"
    " check compressors, thermostats and their controls",
    LIGHTS_LEFT_ON: "{name} has had {kw} of lighting on with nobody there since {when};"
    " check its switches and time clock",
    Kind.UNUSUAL_DAY: "{name} had an unusual day on {day}{categories}; check its schedules",
}
_PERIODS = {DayType.WEEKEND: "weekend", DayType.HOLIDAY: "holiday", DayType.CLOSURE: "closed-day"}


def describe_use(subject: Subject, incident: Incident, excess_kw: float) -> str:
    day, column = subject.site.locate(incident.started_at)
    night = not 14 <= column < 36
    when = _moment_in_words(subject.site, incident.started_at)
    categories = ", ".join(incident.categories).replace("_", " ")
    return _SENTENCES[incident.kind].format(
        name=subject.name,
        kw=f"{abs(excess_kw):,.{0 if abs(excess_kw) >= 9.95 else 1}f} kW",
        period="night" if night else _PERIODS.get(subject.site.type_of(day), "daytime"),
        when=when,
        day=when.partition(" on ")[2],
        categories=categories and f" ({categories})",
    )


def describe_silence(subject: Subject, start: int, end: int | None, cause: str | None) -> str:
    since = _moment_in_words(subject.site, start)
    if end:
        return (
            f"{subject.name} has no readings from {since} to {_moment_in_words(subject.site, end)}"
        )
    advice = f"check its power and cable ({cause})" if cause else "check its collector"
    return f"{subject.name} has sent no readings since {since}; {advice}"


def describe_outage(site: Site, gateway: str | None, meters: int, start: int) -> str:
    silence = f"have sent no readings since {_moment_in_words(site, start)}"
    if gateway:
        return f"{meters} meters behind {gateway} {silence}; check the gateway's power and network"
    return f"{meters} meters across the site {silence}; check the collector and the network"


def _moment_in_words(site: Site, moment: int) -> str:
    civil = site.civil(moment)
    return f"{civil:%H:%M on %a} {civil.day} {civil:%b}"
