"""What energy costs, and so how severe an incident is."""

from collections.abc import Sequence

from daemon.config.schema import AlertSettings, Config, TariffSettings
from daemon.incidents.incident import WASTEFUL, Incident, Severity
from daemon.site import Site, date_of
from detectors.contract import DayType, Kind
from detectors.history import COLUMNS, DAY_SECONDS, SLOT_SECONDS

Use = tuple[int, int, float, float]
"""A slot's start, seconds, kW and expected kW."""

_WARNING_KWH_A_YEAR = 200
_CRITICAL_KW = 100
SUPPLY_LOST_SHARE = 0.05
_SUPPLY_WORTH_A_PAGE_KW = 5
_WEEKS_A_YEAR = 365.25 / 7


def least_yearly_cost(config: Config) -> float:
    """Of a fault that is worth a ticket."""
    given = config.alerts.warning_cost_per_year
    return _WARNING_KWH_A_YEAR * config.tariff.price_per_kwh if given is None else given


class Pricing:
    def __init__(self, tariff: TariffSettings, alerts: AlertSettings, site: Site) -> None:
        self._tariff = tariff
        self._site = site
        self._week = [
            tariff.price_at(weekday, column * 30)
            for weekday in range(7)
            for column in range(COLUMNS)
        ]
        # By default the limits are amounts of energy, so that they suit any currency.
        mean_price = sum(self._week) / len(self._week)
        warning, critical = alerts.warning_cost_per_year, alerts.critical_cost_per_hour
        self._warning = _WARNING_KWH_A_YEAR * mean_price if warning is None else warning
        self._critical = _CRITICAL_KW * mean_price if critical is None else critical

    def price(self, day: int, column: int) -> float:
        return self._week[date_of(day).weekday() * COLUMNS + column]

    def add_use(
        self, incident: Incident, start: int, seconds: int, kw: float, expected_kw: float
    ) -> None:
        prices = (
            self.price(*self._site.locate(at)) for at in range(start, start + seconds, SLOT_SECONDS)
        )
        incident.actual_kwh = (incident.actual_kwh or 0) + kw * seconds / 3600
        incident.expected_kwh = (incident.expected_kwh or 0) + expected_kw * seconds / 3600
        incident.cost = (incident.cost or 0) + sum(prices) * (kw - expected_kw) / 2

    def project(self, incident: Incident, seconds: int) -> None:
        """Fill in what follows from the totals of an incident that has lasted this long."""
        excess = incident.excess_kwh
        incident.co2_kg = None if excess is None else excess * self._tariff.co2_kg_per_kwh
        incident.yearly_cost = self._yearly_cost(incident, seconds)
        incident.currency = self._tariff.currency

    def _yearly_cost(self, incident: Incident, seconds: int) -> float | None:
        """If it goes on: around the clock once it has lasted a day, else on every day like this."""
        if incident.kind not in WASTEFUL or incident.cost is None:
            return None
        if seconds >= DAY_SECONDS:
            return incident.cost / seconds * 365.25 * DAY_SECONDS
        weekend = self._site.type_of(self._site.locate(incident.started_at)[0]) is DayType.WEEKEND
        days_a_week = self._site.weekend_days if weekend else 7 - self._site.weekend_days
        return incident.cost * days_a_week * _WEEKS_A_YEAR

    def severity(self, incident: Incident, seconds: int, latest: Sequence[Use]) -> Severity:
        """Of an incident with strong evidence. The `latest` slots count, however it began."""
        if incident.kind == Kind.DROP:
            lost = all(
                expected >= _SUPPLY_WORTH_A_PAGE_KW and kw <= SUPPLY_LOST_SHARE * expected
                for _, _, kw, expected in latest
            )
            return Severity.CRITICAL if lost and latest else Severity.WARNING
        if incident.yearly_cost is None:
            return Severity.WARNING
        rates = [(kw - usual) * self.price(*self._site.locate(at)) for at, _, kw, usual in latest]
        rate = min(rates) if len(rates) > 1 else 0
        if max(rate, (incident.cost or 0) * 3600 / seconds) >= self._critical:
            return Severity.CRITICAL
        return Severity.WARNING if incident.yearly_cost >= self._warning else Severity.INFO
