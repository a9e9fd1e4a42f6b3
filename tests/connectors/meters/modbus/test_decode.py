import os
import struct
import subprocess
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.meters.modbus.decode import FieldDecoder
from connectors.meters.modbus.gateway import LinkSettings, RefusedError
from connectors.meters.modbus.plan import plan_reads, split
from connectors.meters.modbus.profile import Profile, Register, RegisterType
from connectors.meters.modbus.serial_gateway import SerialGateway
from connectors.meters.modbus.serial_port import PortSettings
from connectors.meters.modbus.tcp import TcpGateway
from connectors.meters.sample import Quantity
from tests.services.process import ROOT, free_port, need, unavailable


def decoder(profile=None, **register):
    profile = Profile(fields={"power_w": {"address": 0} | register}, **profile or {})
    return FieldDecoder("power_w", profile.fields["power_w"], profile)


def number(words, profile=None, **register):
    value = decoder(profile, **register).decode(words, 0)
    return value and value.number


def f32(value):
    return struct.unpack(">2H", struct.pack(">f", value))


@pytest.fixture(scope="module")
def libmodbus_server(tmp_path_factory):
    program = tmp_path_factory.mktemp("libmodbus") / "server"
    source = ROOT / "tests/services/libmodbus_server.c"
    built = subprocess.run(
        [need("cc", "gcc"), source, "-lmodbus", "-o", program], capture_output=True
    )
    if built.returncode:
        unavailable(f"install libmodbus-dev: {built.stderr.decode()[:200]}")
    return program


@pytest.fixture
def tcp(libmodbus_server):
    port = free_port()
    with subprocess.Popen([libmodbus_server, str(port)], stdout=subprocess.PIPE) as server:
        assert server.stdout.readline() == b"ready\n"
        yield TcpGateway("127.0.0.1", port, LinkSettings())
        server.kill()


@pytest.fixture
def serial(libmodbus_server):
    wire, port = os.openpty()
    with subprocess.Popen([libmodbus_server, "rtu", str(wire)], pass_fds=[wire]) as server:
        yield SerialGateway(PortSettings(serial=os.ttyname(port), timeout=10))
        server.kill()
    os.close(wire)
    os.close(port)


@pytest.mark.parametrize(("function", "word_order"), [(3, "big"), (4, "little")])
@pytest.mark.parametrize("link", ["tcp", "serial"])
async def test_every_type_against_libmodbus(request, link, function, word_order):
    expected = {
        (0, "u16"): 65000,
        (1, "s16"): -12345,
        (2, "u32"): 4_000_000_000,
        (4, "s32"): -2_000_000_001,
        (6, "f32"): -1234.5,
        (8, "u64"): 0x8000000100020000,
        (12, "s64"): -1_234_567_890_123,
        (16, "f64"): 98_765_432_109.875,
    }
    gateway = request.getfixturevalue(link)
    words = await gateway.read(1, function, 0, 20)
    with pytest.raises(RefusedError, match="exception 2"):
        await gateway.read(1, function, 10, 20)
    gateway.close()
    decoded = {
        (at, t): number(words, address=at, type=t, word_order=word_order) for at, t in expected
    }
    assert decoded == expected


@given(
    st.sampled_from(get_args(RegisterType)),
    st.binary(min_size=8, max_size=8),
    st.booleans(),
    st.booleans(),
)
def test_any_bytes_in_any_order_decode_as_python_does(kind, data, low_first, swapped):
    data = data[: int(kind[1:]) // 8]
    if kind[0] == "f":
        expected = struct.unpack({2: ">e", 4: ">f", 8: ">d"}[len(data)], data)[0]
        expected = expected if abs(expected) < float("inf") else None
    else:
        expected = float(int.from_bytes(data, signed=kind[0] == "s"))
    words = struct.unpack(f"{'<' if swapped else '>'}{len(data) // 2}H", data)
    profile = {
        "word_order": "little" if low_first else "big",
        "byte_order": "little" if swapped else "big",
    }
    assert number(words[::-1] if low_first else words, profile, type=kind) == expected


@pytest.mark.parametrize(
    ("raw", "factor"), [(0.9, 0.9), (-0.9, -0.9), (1.1, 0.9), (-1.1, -0.9), (2.5, None)]
)
def test_schneider_power_factor(raw, factor):
    assert number(f32(raw), type="f32", encoding="quadrant") == pytest.approx(factor)


def test_older_encodings():
    assert number([0x83E4], type="u16", encoding="sign_magnitude", scale=0.001) == -0.996
    words = [6789, 2345, 1, 0]
    assert number(words, type="s64", encoding="base_10000", word_order="little") == 123_456_789


def test_not_available_values():
    assert number([0x7FFF, 0x1234], type="s32", not_available=["0x7FFFxxxx"]) is None
    assert number([0x7FFE, 0xFFFF], type="s32", not_available=["0x7FFFxxxx"]) == 0x7FFEFFFF
    assert number([0x8000], type="s16", not_available=[-32768]) is None
    assert number([12, 0x8000], type="s16", scale_address=1) is None
    assert number([12, 0xFFFF], type="s16", scale_address=1) == pytest.approx(1.2)
    with pytest.raises(ValueError, match="does not fit"):
        Register(address=0, type="u16", not_available=["0xFFFFFFFF"])


def test_a_float_counter_knows_its_coarseness():
    assert decoder(type="f32").decode(f32(1e9), 0).step == 64


@given(
    st.dictionaries(
        st.sampled_from(get_args(Quantity)),
        st.builds(
            Register, address=st.integers(0, 300), type=st.sampled_from(get_args(RegisterType))
        ),
        min_size=1,
    ),
    st.integers(4, 125),
    st.integers(0, 100),
)
def test_a_plan_holds_each_field_whole_and_once(fields, max_registers, max_gap):
    profile = Profile.model_construct(max_registers=max_registers, max_gap=max_gap)
    planned = plan_reads(fields, profile)
    halves = [half for block in planned for half in (split(block) if block.fields[1:] else [block])]
    for blocks in (planned, halves):
        assert sorted(field.name for block in blocks for field in block.fields) == sorted(fields)
        for address, length, decoders in ((b.address, b.length, b.fields) for b in blocks):
            assert length <= max_registers
            assert all(address <= d.span.start < d.span.stop <= address + length for d in decoders)
