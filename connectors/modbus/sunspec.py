"""Finding a SunSpec model by walking the device's chain of models."""

from collections.abc import Awaitable, Callable

from connectors.modbus.gateway import RefusedError, UnitError
from connectors.modbus.profile import Profile, Quantity, Register

MARKER = [0x5375, 0x6E53]  # "SunS"
END_OF_CHAIN = 0xFFFF
_BASES = (40000, 0, 50000)
_MOST_MODELS = 100

Read = Callable[[int, int], Awaitable[list[int]]]


async def discover_fields(read: Read, profile: Profile) -> dict[Quantity, Register]:
    """Return the fields, at their real addresses, of the first model that the profile knows."""
    known = {id_: model.fields for model in profile.sunspec_models for id_ in model.ids}
    address = await _find_chain(read)
    seen: list[int] = []
    while len(seen) < _MOST_MODELS and address < 0xFFFF:
        try:
            model_id, length = await read(address, 2)
        except RefusedError:
            break  # not every device ends its chain properly
        if model_id == END_OF_CHAIN or address + length + 2 > 0x10000:
            break
        if model_id in known:
            return {
                name: register.shifted(address)
                for name, register in known[model_id].items()
                if register.span.stop <= length + 2
            }
        seen.append(model_id)
        address += length + 2
    raise UnitError(f"the device has SunSpec models {seen}; the profile reads {sorted(known)}")


async def _find_chain(read: Read) -> int:
    for base in _BASES:
        try:
            if await read(base, 2) == MARKER:
                return base + 2
        except RefusedError:
            continue
    raise UnitError("no SunSpec marker at register 40000, 0 or 50000")
