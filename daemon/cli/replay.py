"""`wattwarden replay`."""

from pathlib import Path

from connectors.files.daily import read_closures, read_weather
from connectors.files.hints import Hints
from connectors.files.readings import read_readings
from daemon.analyser.batch import replay_meters
from daemon.cli.flags import NO_HINTS
from daemon.cli.output import print_rows, progress, say
from daemon.config.loader import config_from_sections
from daemon.config.schema import Config
from daemon.incidents.incident import Incident, Severity
from daemon.site import Site, day_number


def config_from_flags(
    timezone: str,
    holidays: str | None,
    closures: Path | None,
    detectors: str | None,
    sensitivity: float = 1,
    hints: Hints = NO_HINTS,
) -> Config:
    spans = read_closures(closures, hints.for_other_files()) if closures else []
    periods = [{"first_day": first, "last_day": last} for first, last in spans]
    detection: dict[str, object] = {"sensitivity": sensitivity}
    if detectors is not None:
        detection["detectors"] = [name.strip() for name in detectors.split(",")]
    site = {"timezone": timezone, "holidays": holidays, "closures": periods}
    return config_from_sections({"site": site, "detection": detection})


def replay_file(
    path: Path, config: Config, weather: Path | None, as_json: bool, hints: Hints = NO_HINTS
) -> None:
    site = Site(config.site)
    days = read_weather(weather, site.zone, hints.for_other_files()) if weather else {}
    temperatures = {day_number(day): celsius for day, celsius in days.items()}
    all_series = read_readings(path, site.zone, hints)
    meters = len({series.id for series in all_series})
    if not weather:
        say("No --weather: detection goes on without allowing for temperature")
    incidents: list[Incident] = []
    outcomes = replay_meters(config, temperatures, all_series)
    for outcome in progress(outcomes, meters, "Replaying"):
        incidents += outcome.incidents
        if outcome.learning:
            say(f"{outcome.meter}: still learning at the end of the file, so not judged")

    incidents.sort(key=lambda incident: (incident.raised_at, incident.subject))
    rows = (incident.as_json(site) for incident in incidents)
    print_rows(rows, as_json, "raised_at", "severity", "kind", "excess_kwh", "cost", "summary")
    notifying = sum(incident.severity is not Severity.INFO for incident in incidents)
    say(f"meters: {meters}; incidents: {len(incidents)}, of which {notifying} would notify")
