"""Registers to numbers. Pure functions, compiled once for each field."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from connectors.meters.modbus.profile import Profile, Register, bit_width, parse_sentinel
from connectors.meters.sample import Quantity
from connectors.records import Value

FLOAT_FORMATS = {"f16": ">e", "f32": ">f", "f64": ">d"}
_MANTISSA_BITS = {"f16": 11, "f32": 24, "f64": 53}
_LARGEST_EXPONENT = 10
_LARGEST_AS_IT_IS = {"plain": math.inf, "quadrant": 1}
_CODES = {"f16": "e", "f32": "f", "f64": "d", "s16": "h", "s32": "i", "s64": "q"}
_CODES |= {"u16": "H", "u32": "I", "u64": "Q"}


class Plain(NamedTuple):
    """A field that is one number times a scale, as most are. A reply's are unpacked together."""

    code: str
    """For `struct`."""
    addresses: Sequence[int]
    """Its highest word first."""
    scale: float
    mantissa_bits: int | None
    modulus: float | None
    not_available: frozenset[float]
    largest: float
    """Beyond this, either way, its encoding has more to say."""


class FieldDecoder:
    def __init__(self, name: Quantity, register: Register, profile: Profile) -> None:
        self.name = name
        self.register = register
        self._profile = profile  # held, because shared decoders are found by its id
        self.span = register.span
        self._words = register.words
        self._width = bit_width(register.type)
        self._low_word_first = (register.word_order or profile.word_order) == "little"
        self.swaps_bytes = profile.byte_order == "little"
        sentinels = register.not_available
        if sentinels is None:
            sentinels = profile.not_available.get(register.type, ())
        self._sentinels = [parse_sentinel(text, register.type) for text in sentinels]
        self._raw_modulus = _raw_modulus(register)

    def decode(self, registers: Sequence[int], first: int, setting: int = 0) -> Value | None:
        """Decode from a reply that starts at address `first`. None means "not available".

        `setting` is what the register named by its `scale_setting` holds.
        """
        register = self.register
        raw = 0.0
        for address in (register.address, *register.add):
            part = self._number(registers[address - first : address - first + self._words])
            if part is None:
                return None
            raw += part
        scale = register.scale
        if register.scale_address is not None:
            word = self._ordered([registers[register.scale_address - first]])[0]
            exponent = _signed(word, 16)
            if abs(exponent) > _LARGEST_EXPONENT:
                return None
            scale *= 10.0**exponent
        if chooser := register.scale_setting:
            chosen = chooser.scales.get(self._ordered([setting])[0] & chooser.mask)
            if chosen is None:
                return None
            scale *= chosen
        number = (abs(raw) if register.encoding == "absolute" else raw) * scale
        if register.encoding == "quadrant" and abs(number) > 1:
            if abs(number) > 2:
                return None
            number = math.copysign(2, number) - number
        value = _value(number, raw, abs(scale), register, self._raw_modulus)
        # A scale can take a finite register past the largest float.
        return value if math.isfinite(number + value.step + (value.modulus or 0)) else None

    def as_plain(self) -> Plain | None:
        register, code = self.register, _CODES.get(self.register.type)
        is_scaled = register.scale_address is not None or register.scale_setting
        has_wildcard = any(mask.bit_count() < self._width for mask, _ in self._sentinels)
        largest = _LARGEST_AS_IT_IS.get(register.encoding)
        if not (code and largest) or is_scaled or has_wildcard or register.add:
            return None
        addresses = range(register.address, register.address + self._words)
        sentinels = (bits.to_bytes(2 * self._words) for _, bits in self._sentinels)
        not_available = frozenset(struct.unpack(f">{code}", bits)[0] for bits in sentinels)
        modulus = self._raw_modulus * abs(register.scale) if self._raw_modulus else None
        if modulus == math.inf:
            return None
        return Plain(
            code,
            addresses[::-1] if self._low_word_first else addresses,
            float(register.scale),
            _MANTISSA_BITS.get(register.type),
            modulus,
            not_available,
            largest,
        )

    def _ordered(self, words: Sequence[int]) -> Sequence[int]:
        if self.swaps_bytes:
            words = [(word & 0xFF) << 8 | word >> 8 for word in words]
        return words[::-1] if self._low_word_first else words

    def _number(self, words: Sequence[int]) -> float | None:
        words = self._ordered(words)
        bits = 0
        for word in words:
            bits = bits << 16 | word
        for mask, sentinel in self._sentinels:
            if bits & mask == sentinel:
                return None
        if float_format := FLOAT_FORMATS.get(self.register.type):
            number: float = struct.unpack(float_format, bits.to_bytes(self._width // 8))[0]
            return number if math.isfinite(number) else None
        if self.register.encoding == "base_10000":
            digits = [_signed(word, 16) for word in reversed(words)]
            if any(abs(digit) > 9999 for digit in digits):
                return None
            return float(sum(digit * 10000**place for place, digit in enumerate(digits)))
        if self.register.encoding == "sign_magnitude":
            sign = 1 << self._width - 1
            return -(bits ^ sign) if bits & sign else bits
        return _signed(bits, self._width) if self.register.type[0] == "s" else bits


def as_value(number: float, register: Register | None) -> Value:
    """A number that was decoded earlier, with what its register's form tells of it."""
    if not register or register.scale_address is not None or register.scale_setting:
        return Value(number, 1, None)
    scale = abs(register.scale)
    return _value(number, number / scale, scale, register, _raw_modulus(register))


def _value(
    number: float, raw: float, scale: float, register: Register, modulus: float | None
) -> Value:
    step = 1.0
    if mantissa_bits := _MANTISSA_BITS.get(register.type):
        step = math.ldexp(1, math.frexp(raw)[1] - mantissa_bits)
    return Value(number, step * scale, modulus * scale if modulus else None)


def _raw_modulus(register: Register) -> float | None:
    if register.modulus or register.type in FLOAT_FORMATS:
        return register.modulus
    if register.encoding == "base_10000":
        return 10000.0**register.words
    return 2.0 ** bit_width(register.type)


def _signed(bits: int, width: int) -> int:
    return bits - (1 << width) if bits >> width - 1 else bits
