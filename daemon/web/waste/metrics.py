"""The books in metrics. Each analyser exports its own subjects, so sums over them all are right."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from daemon.config.schema import Config
from daemon.incidents.incident import Decision, Incident
from daemon.store.books import Books
from daemon.web.common.scrape import Scrape
from daemon.web.incidents.metrics import fuel_label

_Labels = tuple[str, ...]


def add_waste(scrape: Scrape, books: Books, config: Config, owns: Callable[[str], bool]) -> None:
    def place_of(one: Incident) -> _Labels:
        building = one.building_in(config)
        return one.subject, building or "", config.tariff.currency or "", fuel_label(one, config)

    for one in books.standing:
        if owns(one.subject):
            labels = (*place_of(one), one.kind, one.pattern or "", one.id)
            _standing(scrape, one, labels, one.measure_in(config).unit)
    # What has been fixed only grows, so it is added up by subject.
    fixed = defaultdict(list)
    for one in books.fixed:
        fixed[place_of(one)].append(one)
    for labels, own in fixed.items():
        if owns(labels[0]):
            _fixed(scrape, own, labels, own[0].measure_in(config).unit)


def _standing(scrape: Scrape, incident: Incident, labels: _Labels, unit: str) -> None:
    scrape.add("waste_start_timestamp_seconds", incident.started_at, *labels)
    scrape.add("waste_yearly_cost", incident.yearly_cost, *labels)
    scrape.add("waste_cost", incident.cost, *labels)
    scrape.add_amount("waste_excess", incident.excess_kwh, unit, *labels)
    scrape.add("waste_co2_grams", incident.co2_kg, *labels, scale=1000)
    scrape.add("waste_acknowledged", incident.standing_decision is Decision.ACKNOWLEDGED, *labels)


def _fixed(scrape: Scrape, own: list[Incident], labels: _Labels, unit: str) -> None:
    scrape.add("waste_fixed_incidents", len(own), *labels)
    scrape.add("waste_saved_cost", _sum(one.saved_cost for one in own), *labels)
    scrape.add_amount("waste_saved", _sum(one.saved_kwh for one in own), unit, *labels)
    scrape.add("waste_saved_co2_grams", _sum(one.saved_co2_kg for one in own), *labels, scale=1000)


def _sum(figures: Iterable[float | None]) -> float | None:
    measured = [figure for figure in figures if figure is not None]
    return sum(measured) if measured else None
