"""What the configuration says about the thing that an incident is about."""

from dataclasses import dataclass

from daemon.config.schema import Config
from daemon.site import Site


@dataclass(frozen=True)
class Subject:
    id: str
    name: str
    site: Site
    detectors: tuple[str, ...]
    no_data_after: float
    sensitivity: float = 1

    @classmethod
    def meter(cls, meter_id: str, config: Config, site: Site) -> "Subject":
        """A meter that the configuration does not list gets the site's defaults."""
        listed = config.meters_by_id.get(meter_id)
        name = f"{listed.building} ({meter_id})" if listed and listed.building else meter_id
        detection = config.detection
        return cls(meter_id, name, site, detection.detectors, detection.no_data_after)
