"""The versioned JSON records that pass through the outbox and Kafka (docs/kafka.md)."""

from datetime import UTC, datetime
from typing import Annotated, Literal

import msgspec

RECORD_VERSION = 1
MAX_RECORD_BYTES = 64 * 1024
LONGEST_POLL_GAP = 300
"""Seconds. Power at two moments says little about a longer time between them."""
LONGEST_REFRESH_TO_JUDGE = 6000
"""Seconds. Totals further apart than this say too little about the half hours between."""
# Far beyond any meter, and small enough that sums and squares stay finite in 32 bits.
_Quantity = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
_WattHours = Annotated[float, msgspec.Meta(ge=0, le=1e18)]
_Text = Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*$")]
_Id = Annotated[str, msgspec.Meta(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
_Mark = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
_Time = Annotated[datetime, msgspec.Meta(tz=True)]
Totals = Literal["current", "behind", "awaited"]
Measures = Literal["electricity", "gas", "heat", "water"]
TotalUnit = Literal["kWh", "m3"]


class RecordError(ValueError):
    """The bytes are not a record that this version can read."""


class Value(msgspec.Struct, frozen=True, gc=False):
    """A quantity as a meter showed it."""

    number: float
    step: float
    """The smallest change that the register can show at this value."""
    modulus: float | None
    """Where it wraps to zero, if it is a counter."""


class Energy(msgspec.Struct, frozen=True):
    """A running total that carries on through the register's rollovers and resets."""

    wh: _WattHours
    step_wh: _WattHours
    """The register's resolution."""
    epoch: _Mark
    """Totals from different epochs are not comparable: some energy between them is unmeasured."""


class Total(msgspec.Struct, frozen=True):
    """Like `Energy`, of gas, heat or water, in its reading's `unit`."""

    amount: Annotated[float, msgspec.Meta(ge=0, le=1e15)]
    step: Annotated[float, msgspec.Meta(ge=0, le=1e15)]
    """By how much it may be behind: its resolution, or a coarse pulse."""
    epoch: _Mark


class Reading(msgspec.Struct, frozen=True, omit_defaults=True):
    """One poll of one meter, identified by `meter` and `time`. What was not read is absent."""

    meter: Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
    time: _Time
    values: dict[str, _Quantity] = {}
    imported: Energy | None = None
    exported: Energy | None = None
    error: _Text | None = None
    clock_stepped: bool = False
    """The collector's clock has jumped since the last reading."""
    order: Annotated[float, msgspec.Meta(ge=0, le=1e12)] | None = None
    """Rises with each reading while the clock is behind an earlier one's `time`."""
    totals: Totals = "current"
    """If the registers have not moved: power stands in while they are `behind`, or nothing does."""
    power_set_aside: bool = False
    """This reading's power is not to be taken for energy."""
    doubt: _Id | None = None
    """Why the energy since the last `current` totals may be wrong."""
    longest_gap: Annotated[float, msgspec.Meta(ge=0, le=86400)] | None = None
    """Of a meter that tells: a wait of up to this is no gap, and the last power stood for it."""
    measures: Measures = "electricity"
    """Any other has the next three in place of `values`, `imported` and `exported`."""
    unit: TotalUnit | None = None
    rate: _Quantity | None = None
    """In `unit` an hour."""
    total: Total | None = None

    @property
    def watts(self) -> float | None:
        """This and `inward` are in thousandths of the unit, which is how slots are rolled up."""
        return self.values.get("power_w") if self.rate is None else self.rate * 1000

    @property
    def inward(self) -> Energy | None:
        if total := self.total:
            return Energy(total.amount * 1000, total.step * 1000, total.epoch)
        return self.imported


class PortCounters(msgspec.Struct, frozen=True, array_like=True):
    name: _Id
    in_octets: Annotated[int, msgspec.Meta(ge=0)]
    out_octets: Annotated[int, msgspec.Meta(ge=0)]
    bits: Literal[32, 64]
    bits_per_second: Annotated[int, msgspec.Meta(ge=0, le=2**62)] = 0
    """The link's speed, or 0 if unknown."""
    discontinuity: _Mark = 0
    """Changes when the switch has restarted this port's counters."""

    def __post_init__(self) -> None:
        if (self.in_octets | self.out_octets) >= 2**64:  # too large a bound for `Meta`
            raise ValueError("a counter does not fit 64 bits")


class SwitchReading(msgspec.Struct, frozen=True, omit_defaults=True):
    """One poll of one switch, identified by `switch` and `time`."""

    switch: _Id
    time: _Time
    uptime_centiseconds: Annotated[int, msgspec.Meta(ge=0, le=2**62)] | None = None
    ports: tuple[PortCounters, ...] = ()
    error: _Text | None = None


class Message(msgspec.Struct, frozen=True, gc=False):
    """An encoded record and its place in the outbox or in a topic."""

    partition: int
    offset: int
    key: str
    payload: bytes


class _Header(msgspec.Struct):
    v: int
    type: str


_HEADER = msgspec.json.Decoder(_Header)
_DECODERS: dict[str, msgspec.json.Decoder[Reading | SwitchReading]] = {
    "reading": msgspec.json.Decoder(Reading),
    "switch_reading": msgspec.json.Decoder(SwitchReading),
}


def encode_record(record_type: str, fields: dict[str, object]) -> bytes:
    return msgspec.json.encode({"v": RECORD_VERSION, "type": record_type, **fields})


def encode_reading(reading: Reading | SwitchReading) -> bytes:
    return _OPENINGS[type(reading)] + msgspec.json.encode(reading)[1:]


_OPENINGS = {
    Reading: encode_record("reading", {})[:-1] + b",",
    SwitchReading: encode_record("switch_reading", {})[:-1] + b",",
}
_READING_OPENS = _OPENINGS[Reading]


def decode_reading(payload: bytes) -> Reading | SwitchReading:
    """Unknown fields are ignored, so that a record can grow within its version."""
    if len(payload) > MAX_RECORD_BYTES:
        raise RecordError(f"{len(payload)} bytes is over the limit of {MAX_RECORD_BYTES}")
    try:
        is_ours = payload.startswith(_READING_OPENS)  # so it need not be read twice
        record = _DECODERS["reading" if is_ours else _type_of(payload)].decode(payload)
        if isinstance(record, Reading) and "\0" in record.meter:  # a pattern would add a third
            raise RecordError("malformed record: its meter's id holds a NUL")
        if record.time.tzinfo is not UTC:
            record.time.astimezone(UTC)  # an offset can take it off either end of the calendar
        return record
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError) as error:
        raise RecordError(f"malformed record: {error}") from None


def _type_of(payload: bytes) -> str:
    header = _HEADER.decode(payload)
    if header.v != RECORD_VERSION or header.type not in _DECODERS:
        raise RecordError(f"unknown record: version {header.v}, type {header.type[:40]!r}")
    return header.type
