"""`wattwarden probe`."""

import asyncio
from pathlib import Path

from connectors.errors import InputError, UnavailableError, suggestion
from connectors.modbus.gateway import Gateway
from connectors.modbus.meter import MeterReader, Sample
from connectors.snmp.names import select_ports
from connectors.snmp.switch import SwitchReader
from daemon.cli.output import print_rows, say
from daemon.collector.meter import reader_for
from daemon.config.loader import load_config
from daemon.config.schema import Config, SwitchSettings


def probe_device(path: Path, device: str, as_json: bool) -> None:
    config = load_config(path)
    switches = {switch.id: switch for switch in config.switches}
    if device in switches:
        _probe_switch(switches[device], config, as_json)
        return
    meter = config.meters_by_id.get(device)
    if not meter:
        hint = suggestion(device, [*config.meters_by_id, *switches])
        raise InputError(f"{path}: no meter or switch has the id {device!r}{hint}")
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


def _probe_switch(switch: SwitchSettings, config: Config, as_json: bool) -> None:
    try:
        sample = asyncio.run(SwitchReader(switch).read(aliases=True))
    except UnavailableError as error:
        raise UnavailableError(f"{switch.id}: {error}") from None
    zones = {z.id: select_ports(z.ports.get(switch.id, ()), sample.aliases) for z in config.zones}
    print_rows(
        (
            {
                "port": port.name,
                "alias": sample.aliases[port.name],
                "mbit_s": port.bits_per_second / 1e6,
                "counter_bits": port.bits,
                "in_octets": port.in_octets,
                "out_octets": port.out_octets,
                "zones": [zone for zone, (chosen, _) in zones.items() if port.name in chosen],
            }
            for port in sample.ports
        ),
        as_json,
    )
    for zone, (_, absent) in zones.items():
        if absent:
            say(f"zone {zone} lists ports that {switch.id} does not have: {', '.join(absent)}")


async def _read_once(reader: MeterReader) -> Sample:
    try:
        return await reader.read()
    finally:
        reader.gateway.close()
