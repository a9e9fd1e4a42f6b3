"""Open incidents in metrics, which is what Prometheus alerts on."""

from daemon.config.schema import Config
from daemon.incidents.incident import Decision, Incident
from daemon.site.measures import ELECTRICITY
from daemon.web.common.scrape import Scrape


def fuel_label(incident: Incident, config: Config) -> str:
    """Empty for a meter of electricity, whose alerts a new label would send again."""
    measure = incident.measure_in(config)
    return "" if measure is ELECTRICITY else measure.name


def add_alert(scrape: Scrape, incident: Incident, config: Config) -> None:
    labels = (
        incident.subject,
        incident.alert_kind,
        incident.severity.value,
        incident.building_in(config) or "",
        config.tariff.currency or "",
        fuel_label(incident, config),
        incident.id,
    )
    scrape.add("alert_active", 1, *labels)
    scrape.add("alert_acknowledged", incident.standing_decision is Decision.ACKNOWLEDGED, *labels)
    scrape.add("alert_start_timestamp_seconds", incident.started_at, *labels)
    scrape.add_amount(
        "alert_excess", incident.excess_kwh, incident.measure_in(config).unit, *labels
    )
    scrape.add("alert_cost", incident.cost, *labels)
    scrape.add("alert_yearly_cost", incident.yearly_cost, *labels)
    scrape.add("alert_co2_grams", incident.co2_kg, *labels, scale=1000)
    if incident.meters:
        scrape.add("alert_meters", len(incident.meters), *labels)
    if incident.submeter:
        scrape.add("alert_submeter_info", 1, *labels, incident.submeter)
