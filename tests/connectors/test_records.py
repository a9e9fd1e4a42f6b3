import contextlib
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.records import (
    Energy,
    PortCounters,
    Reading,
    RecordError,
    SwitchReading,
    decode_reading,
    encode_reading,
)

VERSION_1 = {
    "v": 1,
    "type": "reading",
    "meter": "library-main",
    "time": "2026-03-02T10:00:00.250000Z",
    "values": {"power_w": 41200.0},
    "imported": {"wh": 1234567.0, "step_wh": 1.0, "epoch": 1772400000},
}


def test_version_1_on_the_wire():
    time = datetime(2026, 3, 2, 10, 0, 0, 250000, UTC)
    reading = Reading("library-main", time, {"power_w": 41200}, Energy(1234567, 1, 1772400000))
    assert json.loads(encode_reading(reading)) == VERSION_1
    assert decode_reading(json.dumps(VERSION_1 | {"added_later": 1}).encode()) == reading


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"v": 2}, "version 2"),
        ({"time": "2026-03-02T10:00:00"}, "timezone"),
        ({"values": {"power_w": 1e300}}, "values"),
        ({"meter": "a\0b"}, "meter"),
        ({"error": "x" * 70_000}, "over the limit"),
    ],
)
def test_bad_records_are_named(change, cause):
    with pytest.raises(RecordError, match=cause):
        decode_reading(json.dumps(VERSION_1 | change).encode())


@given(st.integers(0, 170), st.binary(min_size=1, max_size=3))
def test_damage_gives_a_record_error_or_a_reading_that_round_trips(at, junk):
    payload = json.dumps(VERSION_1).encode()
    with contextlib.suppress(RecordError):
        reading = decode_reading(payload[:at] + junk + payload[at + 1 :])
        assert decode_reading(encode_reading(reading)) == reading


FINITE = st.floats(0, 1e12)
NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=20)
TIMES = st.datetimes(timezones=st.just(UTC))
ENERGY = st.none() | st.builds(Energy, FINITE, FINITE, st.integers(0, 2**40))
OCTETS = st.integers(0, 2**64 - 1)
PORTS = st.lists(st.builds(PortCounters, NAMES, OCTETS, OCTETS, st.just(64)), max_size=3).map(tuple)


@given(
    st.builds(
        Reading, NAMES, TIMES, st.dictionaries(NAMES, FINITE), ENERGY, ENERGY, st.none() | NAMES
    )
    | st.builds(SwitchReading, NAMES, TIMES, st.integers(0, 2**32), PORTS)
)
def test_any_record_comes_back_as_it_went(record):
    assert decode_reading(encode_reading(record)) == record
