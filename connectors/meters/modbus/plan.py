"""Fields to requests: merge neighbours, and never cut a value or part it from its scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

from connectors.meters.modbus.decode import FieldDecoder
from connectors.meters.modbus.profile import Profile, Register
from connectors.meters.modbus.unpacking import Unpacker
from connectors.meters.sample import Quantity

_IN_USE: WeakValueDictionary[tuple[str, int, int], FieldDecoder] = WeakValueDictionary()


@dataclass
class Block:
    """One request."""

    address: int
    length: int
    fields: tuple[FieldDecoder, ...]

    @cached_property
    def unpacker(self) -> Unpacker:
        return Unpacker(self.address, self.fields)


def plan_reads(fields: Mapping[Quantity, Register], profile: Profile) -> list[Block]:
    decoders = tuple(_decoder(name, register, profile) for name, register in fields.items())
    return list(_blocks(decoders, profile.max_gap, profile.max_registers))


@lru_cache(256)
def _blocks(decoders: tuple[FieldDecoder, ...], max_gap: int, max_registers: int) -> list[Block]:
    """Shared by the meters of one profile."""
    blocks: list[Block] = []
    for decoder in sorted(decoders, key=lambda decoder: decoder.span.start):
        if blocks and _gap(blocks[-1], decoder) <= max_gap:
            merged = _block([*blocks[-1].fields, decoder])
            if merged.length <= max_registers:
                blocks[-1] = merged
                continue
        blocks.append(_block([decoder]))
    return blocks


def request_lengths(profile: Profile) -> list[int]:
    """Of one poll, before any refusal. A SunSpec device is taken to have the first model."""
    blocks = plan_reads(profile.layouts[0], profile)
    return [1] * len(profile.setting_addresses) + [block.length for block in blocks]


def _decoder(name: Quantity, register: Register, profile: Profile) -> FieldDecoder:
    """Meters with one profile share its decoders, which keep no state."""
    key = name, id(register), id(profile)
    return _IN_USE.get(key) or _IN_USE.setdefault(key, FieldDecoder(name, register, profile))


def split(block: Block) -> list[Block]:
    """Halve a refused block at its widest gap, where a missing register most likely is."""
    fields = block.fields
    cut = max(
        range(1, len(fields)),
        key=lambda at: (max(_gap(_block(fields[:at]), fields[at]), 0), -abs(2 * at - len(fields))),
    )
    return [_block(fields[:cut]), _block(fields[cut:])]


def _gap(block: Block, following: FieldDecoder) -> int:
    return following.span.start - (block.address + block.length)


def _block(fields: Sequence[FieldDecoder]) -> Block:
    address = min(field.span.start for field in fields)
    return Block(address, max(field.span.stop for field in fields) - address, tuple(fields))
