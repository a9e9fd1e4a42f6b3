"""The versioned JSON records that pass through the outbox and Kafka (docs/kafka.md)."""

from datetime import datetime
from typing import Annotated, NamedTuple

import msgspec

RECORD_VERSION = 1
MAX_RECORD_BYTES = 64 * 1024
# Far beyond any meter, and small enough that sums and squares stay finite in 32 bits.
_Quantity = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
_WattHours = Annotated[float, msgspec.Meta(ge=0, le=1e18)]


class RecordError(ValueError):
    """The bytes are not a record that this version can read."""


class Energy(msgspec.Struct, frozen=True):
    """A running total that carries on through the register's rollovers and resets."""

    wh: _WattHours
    step_wh: _WattHours
    """The register's resolution."""
    epoch: int
    """Totals from different epochs are not comparable: some energy between them is unmeasured."""


class Reading(msgspec.Struct, frozen=True, omit_defaults=True):
    """One poll of one meter, identified by `meter` and `time`. What was not read is absent."""

    meter: Annotated[str, msgspec.Meta(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
    time: Annotated[datetime, msgspec.Meta(tz=True)]
    values: dict[str, _Quantity] = {}
    imported: Energy | None = None
    exported: Energy | None = None
    error: Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*$")] | None = None


class Message(NamedTuple):
    """An encoded record and its place in the outbox or in a topic."""

    partition: int
    offset: int
    key: str
    payload: bytes


class _Header(msgspec.Struct):
    v: int
    type: str


_HEADER = msgspec.json.Decoder(_Header)
_READING = msgspec.json.Decoder(Reading)


def encode_record(record_type: str, fields: dict[str, object]) -> bytes:
    return msgspec.json.encode({"v": RECORD_VERSION, "type": record_type, **fields})


def encode_reading(reading: Reading) -> bytes:
    return encode_record("reading", msgspec.to_builtins(reading))


def decode_reading(payload: bytes) -> Reading:
    """Unknown fields are ignored, so that a record can grow within its version."""
    if len(payload) > MAX_RECORD_BYTES:
        raise RecordError(f"{len(payload)} bytes is over the limit of {MAX_RECORD_BYTES}")
    try:
        header = _HEADER.decode(payload)
        if (header.v, header.type) != (RECORD_VERSION, "reading"):
            raise RecordError(f"unknown record: version {header.v}, type {header.type[:40]!r}")
        return _READING.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise RecordError(f"malformed record: {error}") from None
