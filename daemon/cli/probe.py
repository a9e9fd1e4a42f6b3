"""`wattwarden probe`."""

import asyncio
from pathlib import Path

from connectors.errors import InputError, UnavailableError, suggestion
from connectors.modbus.gateway import Gateway
from connectors.modbus.meter import MeterReader, Sample
from daemon.cli.output import print_rows, say
from daemon.collector.meter import reader_for
from daemon.config.loader import load_config


def probe_device(path: Path, device: str, as_json: bool) -> None:
    config = load_config(path)
    meter = config.meters_by_id.get(device)
    if not meter:
        raise InputError(
            f"{path}: no meter has the id {device!r}{suggestion(device, config.meters_by_id)}"
        )
    gateway = Gateway(meter.host, meter.port, config.link_settings(meter.host, meter.port))
    reader = reader_for(meter, gateway, config.all_profiles[meter.profile])
    where = f"{meter.id} ({meter.host}:{meter.port}, unit {meter.unit}, {meter.profile})"
    try:
        sample = asyncio.run(_read_once(reader))
    except UnavailableError as error:
        raise UnavailableError(f"{where}: {error}") from None

    registers = {field.name: field.register for block in reader.blocks for field in block.fields}
    print_rows(
        (
            {
                "field": name,
                "value": round(sample.values[name].number, 3) if name in sample.values else None,
                "address": registers[name].address if name in registers else None,
                "type": registers[name].type if name in registers else None,
                "problem": sample.absent.get(name),
            }
            for name in sorted([*sample.values, *sample.absent])
        ),
        as_json,
    )
    slowest = reader.slowest_reply_seconds * 1000
    say(f"{where}: {len(reader.blocks)} requests a poll, slowest reply {slowest:.0f} ms")


async def _read_once(reader: MeterReader) -> Sample:
    try:
        return await reader.read()
    finally:
        reader.gateway.close()
