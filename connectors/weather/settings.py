"""The `weather:` section of the configuration."""

from typing import Annotated, Self

from pydantic import Field, HttpUrl, model_validator

from connectors.files.hints import Hints
from connectors.settings import LocalPath, Seconds, Settings


class AcisSettings(Settings):
    station: Annotated[str, Field(min_length=1)]
    url: HttpUrl = HttpUrl("https://data.rcc-acis.org/StnData")


class OpenMeteoSettings(Settings):
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    url: HttpUrl = HttpUrl("https://api.open-meteo.com/v1/forecast")
    archive_url: HttpUrl = HttpUrl("https://archive-api.open-meteo.com/v1/archive")


class WeatherSettings(Settings):
    file: LocalPath | None = None
    hints: Hints = Hints()
    acis: AcisSettings | None = None
    open_meteo: OpenMeteoSettings | None = None
    refresh: Annotated[Seconds, Field(ge=1)] = 3600
    timeout: Annotated[Seconds, Field(gt=0, le=120)] = 30

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.file, self.acis, self.open_meteo].count(None) != 2:
            raise ValueError("give one of file, acis and open_meteo")
        return self
