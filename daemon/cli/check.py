"""`wattwarden check`."""

import logging
from pathlib import Path

from connectors.modbus.plan import plan_reads
from daemon.cli.output import print_rows, say
from daemon.config.loader import load_config
from daemon.config.schema import Config

log = logging.getLogger(__name__)


def check_config(path: Path, as_json: bool) -> None:
    config = load_config(path)
    warn_of_idle_sections(config)
    requests = {
        name: len(plan_reads(profile.fields, profile)) or 1
        for name, profile in config.all_profiles.items()
    }
    print_rows(
        (
            {
                "gateway": f"{host}:{port}",
                "framing": config.link_settings(host, port).framing,
                "meters": len(meters),
                "requests_per_poll": sum(requests[meter.profile] for meter in meters),
            }
            for (host, port), meters in config.meters_by_gateway.items()
        ),
        as_json,
    )
    say(f"{path} is valid; readings go through {'Kafka' if config.kafka else 'the outbox alone'}")


def warn_of_idle_sections(config: Config) -> None:
    if config.switches or config.zones:
        log.warning("switches and zones are checked, but this version does not poll them")
