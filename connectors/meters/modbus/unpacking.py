"""A whole reply's plain fields at once, by a plan that is compiled for each request."""

import struct
from collections.abc import Mapping, Sequence
from math import frexp, ldexp
from operator import itemgetter

from connectors.meters.modbus.decode import FieldDecoder
from connectors.meters.sample import LARGEST_STEP, Quantity
from connectors.records import Value


class Unpacker:
    def __init__(self, first: int, fields: Sequence[FieldDecoder]) -> None:
        """For replies that start at address `first`."""
        plain = {field: form for field in fields if (form := field.as_plain())}
        self._others = [field for field in fields if field not in plain]
        self._steps = [(f, f.name, abs(form.scale), *form[2:]) for f, form in plain.items()]
        places = [address - first for form in plain.values() for address in form.addresses]
        self._pick = itemgetter(*places, 0, 0)  # with fewer than two, it would give no tuple
        self._pack = struct.Struct(
            f"{'<' if fields[0].swaps_bytes else '>'}{len(places) + 2}H"
        ).pack
        self._unpack = struct.Struct(">" + "".join(f.code for f in plain.values())).unpack_from

    def unpack(
        self,
        registers: Sequence[int],
        possible: Mapping[Quantity, tuple[float, float]],
        values: dict[Quantity, Value],
    ) -> list[FieldDecoder]:
        """Adds the values that are beyond doubt. Returns the fields to be decoded one by one."""
        others = self._others
        raws = self._unpack(self._pack(*self._pick(registers)))
        for raw, form in zip(raws, self._steps, strict=True):
            field, name, size, scale, bits, modulus, absent, largest = form
            number, (least, most) = raw * scale, possible[name]
            step = ldexp(1.0, frexp(raw)[1] - bits) * size if bits else size
            is_possible = least <= number <= most and step <= LARGEST_STEP
            if is_possible and abs(number) <= largest and not (absent and raw in absent):
                values[name] = Value(number, step, modulus)
            else:
                others = [*others, field]
        return others
