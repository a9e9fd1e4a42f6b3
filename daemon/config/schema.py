"""Every key of the configuration (docs/configuration.md)."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from connectors.kafka.settings import KafkaSettings
from connectors.meters.drivers import MeterKeys, SiteKeys, driver_of, origins_of
from connectors.meters.source import REPORTS_TO_WAIT, Place, Source
from connectors.settings import Host, LocalPath, Name, Seconds, Settings, beside_the_file
from connectors.snmp.settings import AgentSettings
from connectors.weather.settings import WeatherSettings
from daemon.config.digest import DigestSettings
from daemon.config.formulas import Weights, enclosing, in_real_meters
from daemon.config.http import HttpSettings
from daemon.config.monthly import BillSettings
from daemon.config.tariff import OpeningHours, TariffSettings
from daemon.config.values import (
    DetectorName,
    MinuteOfDay,
    PortPattern,
    Region,
    Sensitivity,
    Timezone,
    Weekday,
)
from detectors.occupancy.port import Method, Training
from detectors.registry import DEFAULT_DETECTORS, DETECTORS


class Period(Settings):
    name: str = ""
    first_day: date
    last_day: date

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last_day < self.first_day:
            raise ValueError("last_day is before first_day")
        return self


class SiteSettings(Settings):
    timezone: Timezone
    holidays: Region | None = None
    weekend: frozenset[Weekday] = frozenset({5, 6})
    closures: tuple[Period, ...] = ()
    terms: tuple[Period, ...] = ()
    opening_hours: OpeningHours | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self


class StorageSettings(Settings):
    url: SecretStr | None = None

    @field_validator("url")
    @classmethod
    def _check(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        from sqlalchemy import make_url  # slow to import, and `replay` has no store
        from sqlalchemy.exc import ArgumentError

        try:
            url = make_url(secret.get_secret_value())
        except (ArgumentError, ValueError):
            raise ValueError("expected sqlite:///FILE or postgresql://USER@HOST/DATABASE") from None
        if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            if "@" in (url.host or "") + (url.database or ""):
                raise ValueError("write an @ in the password as %40")
            url = url.set(drivername="postgresql+psycopg")
        elif url.drivername == "sqlite" and url.database and url.database != ":memory:":
            url = url.set(database=str(beside_the_file(Path(url.database), info)))
        else:
            raise ValueError("the store must be an SQLite file or a PostgreSQL database")
        return SecretStr(url.render_as_string(hide_password=False))


class RetentionSettings(Settings):
    """None is for ever. The detectors need a year of slots, and the monthly job three of bills."""

    slots_days: Annotated[int, Field(ge=400)] | None = None
    incidents_days: Annotated[int, Field(ge=31)] | None = None
    bills_days: Annotated[int, Field(ge=1100)] | None = None
    weather_days: Annotated[int, Field(ge=3300)] | None = None
    rejected_days: Annotated[int, Field(ge=1)] = 90


class CollectorSettings(Settings):
    poll_interval: Annotated[Seconds, Field(ge=0.1, le=120)] = 10
    switch_interval: Annotated[Seconds, Field(ge=0.5, le=1800)] = 1800
    outbox_max_mb: Annotated[float, Field(gt=0)] = 4096

    @property
    def outbox_max_bytes(self) -> int:
        return int(self.outbox_max_mb * 2**20)


class DetectionSettings(Settings):
    detectors: Annotated[tuple[DetectorName, ...], Field(min_length=1)] = DEFAULT_DETECTORS
    notify: Annotated[tuple[DetectorName, ...], Field(min_length=1)] | None = None
    sensitivity: Sensitivity = 1
    no_data_after: Annotated[Seconds, Field(gt=0)] = 900
    accept_after: Annotated[Seconds, Field(ge=3600)] | None = None

    @field_validator("notify")
    @classmethod
    def _check(cls, names: tuple[str, ...] | None, info: ValidationInfo) -> tuple[str, ...] | None:
        running = info.data.get("detectors")  # absent if it was itself refused
        if running and (off := [name for name in names or () if name not in running]):
            raise ValueError(f"{off[0]} is not among the detectors that run: {', '.join(running)}")
        return names

    @property
    def notifying(self) -> tuple[str, ...]:
        """Best first, so the first one leads."""
        running = tuple(name for name in DETECTORS if name in self.detectors)
        return tuple(name for name in running if name in (self.notify or running[:1]))


class AlertSettings(Settings):
    warning_cost_per_year: Annotated[float, Field(ge=0)] | None = None
    critical_cost_per_hour: Annotated[float, Field(gt=0)] | None = None
    warning_cost_per_peak: Annotated[float, Field(ge=0)] | None = None
    critical_cost_per_peak: Annotated[float, Field(gt=0)] | None = None


class MaintenanceWindow(Settings):
    name: str = ""
    start: datetime
    end: datetime
    meters: frozenset[Name] = frozenset()

    def span(self, zone: ZoneInfo) -> tuple[float, float]:
        start, end = (
            t.replace(tzinfo=t.tzinfo or zone).timestamp() for t in (self.start, self.end)
        )
        return start, end


class MeterSettings(MeterKeys):
    building: Name | None = None
    invert_power: bool = False
    parent: Name | None = None
    solar: bool | None = None
    sleeps_at_night: bool | None = None
    sensitivity: Sensitivity | None = None
    measures: Literal["electricity", "gas", "heat", "water"] = "electricity"
    floor_area_m2: Annotated[float, Field(gt=0)] | None = None
    group: Name | None = None
    opening_hours: OpeningHours | None = None


class SwitchSettings(AgentSettings):
    id: Name
    host: Host


class ZoneSettings(Settings):
    id: Name
    ports: Annotated[
        dict[Name, Annotated[tuple[PortPattern, ...], Field(min_length=1)]], Field(min_length=1)
    ]
    lighting_kw: Annotated[float, Field(gt=0)] | None = None
    lights_on: MinuteOfDay = 7 * 60
    lights_off: MinuteOfDay = 21 * 60
    lighting_meter: Name | None = None
    hold_off: Seconds | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lighting_meter and not self.lighting_kw:
            raise ValueError("lighting_meter needs lighting_kw, to tell when the lights are on")
        return self


class OccupancySettings(Settings):
    method: Method = Training.method
    diary: LocalPath | None = None
    state_labels: dict[Name, Annotated[tuple[bool, ...], Field(min_length=2, max_length=8)]] = (
        Field(default_factory=dict)
    )
    hold_off: Seconds = 3600
    keep_days: Annotated[int, Field(ge=7, le=400)] = Training.keep_days
    expose_ports: bool = False


class Config(SiteKeys):
    site: SiteSettings
    data_dir: LocalPath = Field(default=Path("var"), validate_default=True)
    http: HttpSettings = HttpSettings()
    kafka: KafkaSettings | None = None
    storage: StorageSettings = StorageSettings()
    retention: RetentionSettings = RetentionSettings()
    collector: CollectorSettings = CollectorSettings()
    detection: DetectionSettings = DetectionSettings()
    weather: WeatherSettings | None = None
    tariff: TariffSettings = TariffSettings()
    alerts: AlertSettings = AlertSettings()
    maintenance: tuple[MaintenanceWindow, ...] = ()
    meters: tuple[MeterSettings, ...] = ()
    switches: tuple[SwitchSettings, ...] = ()
    zones: tuple[ZoneSettings, ...] = ()
    occupancy: OccupancySettings = OccupancySettings()
    bills: BillSettings = BillSettings()
    digest: DigestSettings | None = None

    def __getstate__(self) -> dict[Any, Any]:
        """For another process: without what is cached, since `places` holds functions."""
        fields = {
            name: getattr(self, name) for name in (*type(self).model_fields, "stated_measures")
        }
        return super().__getstate__() | {"__dict__": fields}

    @cached_property
    def meters_by_id(self) -> dict[str, MeterSettings]:
        return {meter.id: meter for meter in self.meters}

    @cached_property
    def not_of_electricity(self) -> frozenset[str]:
        return frozenset(meter.id for meter in self.meters if meter.measures != "electricity")

    @cached_property
    def stated_measures(self) -> dict[str, str]:
        """By meter, listed or not: what a file or a flag says that it measures."""
        return {}

    def measuring(self, stated: Mapping[str, str]) -> Self:
        changed = self.model_copy()
        vars(changed)["stated_measures"] = self.stated_measures | dict(stated)
        return changed

    def mains_of(self, meter_id: str) -> Iterator[str]:
        """The meters that feed it, nearest first."""
        while (listed := self.meters_by_id.get(meter_id)) and listed.parent:
            yield (meter_id := listed.parent)

    def meters_around(self, meter_id: str) -> Sequence[str]:
        """Those that measure its energy too, nearest first: its mains, and formulas."""
        return self._enclosing.get(meter_id) or list(self.mains_of(meter_id))

    @cached_property
    def _enclosing(self) -> dict[str, list[str]]:
        real = (meter.id for meter in self.meters if not meter.formula)
        return enclosing(self.formulas, real, self.mains_of) if self.formulas else {}

    @cached_property
    def formulas(self) -> dict[str, Weights]:
        return in_real_meters({meter.id: meter.formula for meter in self.meters if meter.formula})

    def parts_of(self, meter_id: str) -> list[str]:
        """The real meters that it is made of. Any but a formula is its own only part."""
        return list(self.formulas.get(meter_id, [meter_id]))

    @cached_property
    def unpolled(self) -> frozenset[str]:
        return frozenset(meter for meter, place in self.places.items() if not place.is_polled)

    @cached_property
    def late(self) -> frozenset[str]:
        """The meters whose readings come in files, and the formulas that wait for those."""
        filed = {meter.id for meter in self.meters if meter.files}
        return frozenset(m for m in self.unpolled if not filed.isdisjoint(self.parts_of(m)))

    @cached_property
    def places(self) -> dict[str, Place]:
        return {meter.id: origins_of(meter)[0].place(self, meter) for meter in self.meters}

    def longest_quiet(self, meter_id: str) -> float | None:
        """For how many seconds a meter that tells may say nothing, and be well."""
        place = self.places.get(meter_id)
        if not place or not place.tells:
            return None
        if place.every:
            return REPORTS_TO_WAIT * place.every
        return self.detection.no_data_after * 4 / 3  # by default, room for quarter-hourly reports

    @cached_property
    def meters_by_gateway(self) -> dict[str, list[MeterSettings]]:
        """Those that are polled."""
        groups: dict[str, list[MeterSettings]] = {}
        for meter in (meter for meter in self.meters if meter.id not in self.unpolled):
            groups.setdefault(self.places[meter.id].gateway, []).append(meter)
        return groups

    def source_of(self, meters: Sequence[MeterSettings]) -> Source:
        """A new one, for meters that share a gateway."""
        return driver_of(meters[0]).source(self, meters)

    @property
    def outbox_path(self) -> Path:
        return self.data_dir / "outbox.db"

    @property
    def store_url(self) -> str:
        if self.storage.url:
            return self.storage.url.get_secret_value()
        from sqlalchemy import make_url

        url = make_url("sqlite://").set(database=str(self.data_dir / "wattwarden.db"))
        return url.render_as_string()
