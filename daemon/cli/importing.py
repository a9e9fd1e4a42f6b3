"""`wattwarden import`."""

import logging
import time
from pathlib import Path

import numpy as np

from connectors.errors import InputError, suggestion
from connectors.files.daily import holds_weather, read_weather
from connectors.files.readings import read_readings
from daemon.analyser.slot import slots_from_series
from daemon.cli.output import print_rows, progress, say
from daemon.config.loader import load_config
from daemon.site import Site
from daemon.store.database import Store
from daemon.store.slots import import_slots
from daemon.store.weather import save_temperatures

log = logging.getLogger(__name__)

_WAIT_FOR_THE_DAEMON_SECONDS = 60


def import_files(config_path: Path, paths: list[Path], as_json: bool) -> None:
    config = load_config(config_path)
    site = Site(config.site)
    weather = {path: read_weather(path) for path in paths if holds_weather(path)}
    readings = [path for path in paths if path not in weather]
    found = [(path, series) for path in readings for series in read_readings(path, site.zone)]
    for path, series in found:
        # The live slots up to that time would all be taken for late ones.
        if (end := int(series.starts[-1]) + series.seconds) > time.time():
            raise InputError(f"{path}: {series.id} ends in the future, at {site.civil(end)}")
    for meter in sorted({series.id for _, series in found} - config.meters_by_id.keys()):
        hint = suggestion(meter, config.meters_by_id)
        log.warning(
            "%r is not in the configuration, so no live readings will follow%s", meter, hint
        )

    rows = []
    store = Store(config.store_url, _WAIT_FOR_THE_DAEMON_SECONDS)
    with store.transaction() as connection:
        for temperatures in weather.values():
            save_temperatures(connection, temperatures)
        for _, series in progress(found, len(found), "Importing"):
            slots = list(slots_from_series(series, site))
            rows.append(
                {
                    "meter": series.id,
                    "minutes": series.seconds // 60,
                    "first": site.civil(slots[0].start).isoformat(),
                    "last": site.civil(slots[-1].start).isoformat(),
                    "missing": int(np.ptp(series.starts)) // series.seconds
                    + 1
                    - len(series.values),
                    "kwh": round(float(series.values.sum()), 3),
                    **import_slots(connection, series.id, slots)._asdict(),
                }
            )
    store.close()
    print_rows(rows, as_json)
    print_rows(
        ({"weather": str(path), "days": len(days)} for path, days in weather.items()), as_json
    )
    say("The daemon learns from new history as it runs. Faults in it notify nobody.")
