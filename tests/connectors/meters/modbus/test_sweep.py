"""The quick ways of asking and decoding give what the careful ones do."""

import asyncio
import random

import pytest
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import DecodePDU

from connectors.meters.modbus.plan import plan_reads
from connectors.meters.modbus.profile import Profile, shipped_profiles
from connectors.meters.modbus.replies import ReplyDecoder
from connectors.meters.modbus.tcp import TcpGateway
from connectors.meters.sample import Sample, possible_values
from daemon.demo.server import refusal
from tests.support.gateway import bench
from tests.support.hurried import hurried

TWO_REQUESTS = {
    "fields": {
        "power_w": {"address": 0, "type": "u16"},
        "voltage_v": {"address": 500, "type": "u16"},
    }
}
TYPES = ("u16", "s16", "u32", "s32", "u48", "u64", "s64", "f16", "f32", "f64")
NOTABLE_WORDS = (0, 0, 1, 0x3F80, 0x4366, 0x7F80, 0x7FFF, 0x8000, 0xFFFF)


def made_up_profile(rng):
    fields = {
        name: {
            "address": rng.randrange(12),
            "type": rng.choice(TYPES),
            "scale": rng.choice([1, 0.1, -1000, 1e300]),
            "not_available": rng.choice([[], ["0"], ["-1"], ["0x1x"]]),
        }
        for name in ("power_w", "import_wh", "voltage_v")
    }
    fields["power_factor"] = {"address": 20, "type": "f32", "encoding": "quadrant"}
    orders = {key: rng.choice(["big", "little"]) for key in ("word_order", "byte_order")}
    return Profile.model_validate({"fields": fields} | orders)


def test_a_reply_unpacked_at_once_is_as_its_fields_decoded_one_by_one():
    rng, quick = random.Random(4), 0
    for profile in [*shipped_profiles().values(), *(made_up_profile(rng) for _ in range(150))]:
        for block in plan_reads(profile.layouts[0], profile) * 8:
            words = [
                rng.choice([*NOTABLE_WORDS, rng.randrange(2**16)]) for _ in range(block.length)
            ]
            values, careful = {}, Sample()
            others = block.unpacker.unpack(words, possible_values(None), values)
            for field in set(block.fields) - set(others):
                careful.keep_if_possible(field.name, field.decode(words, block.address), None)
            assert values == careful.values
            assert len(values) + len(others) == len(block.fields)
            quick += len(values)
    assert quick > 2000


def test_replies_are_read_as_the_library_reads_them():
    def read(decoder, frame):
        try:
            reply = decoder.decode(frame)
        except ModbusException:
            return None
        return reply.function_code, reply.exception_code, list(reply.registers)

    rng = random.Random(1)
    for _ in range(2000):
        body = rng.randbytes(rng.randrange(7))
        size = rng.choice([len(body), len(body), rng.randrange(8)])
        frame = bytes([rng.choice([3, 4, 0x83]), size]) + body
        assert read(ReplyDecoder(), frame) == read(DecodePDU(is_server=False), frame)


async def in_two_pieces(server, request, writer):
    frame = server.frame(request, server.answer(request))
    writer.write(frame[:5])
    await asyncio.sleep(0.05)
    writer.write(frame[5:])


async def slowly(server, request, writer):
    await asyncio.sleep(0.3)
    writer.write(server.frame(request, server.answer(request)))


async def twice(server, request, writer):
    writer.write(2 * server.frame(request, server.answer(request)))


async def as_another_unit(server, request, writer):
    other = request._replace(unit=3 - request.unit % 2)
    writer.write(server.frame(other, server.answer(other)))


async def with_nonsense(server, request, writer):
    writer.write(server.frame(request, b"\x63\x00\x00"))


async def refusing(server, request, writer):
    writer.write(server.frame(request, refusal(request, 2)))


async def as_busy(server, request, writer):
    writer.write(server.frame(request, refusal(request, 6)))


async def never(server, request, writer):
    pass


async def properly(server, request, writer):
    writer.write(server.frame(request, server.answer(request)))


async def three_rounds(answer, place):
    async with bench({u: {0: u, 500: 230 + u} for u in (1, 2, 3)}, TWO_REQUESTS) as rig:
        await rig.poll()
        for one in (*[properly] * place, answer):
            rig.server.script.append(lambda *given, one=one: one(rig.server, *given))
        rounds = [await rig.poll() for _ in range(3)]
        asked = [(request.unit, request.address) for request in rig.server.requests]
        assert rig.boundary.problem is None
        return asked, [{m: (r.values, r.error) for m, r in one.items()} for one in rounds]


@pytest.mark.parametrize("place", [0, 3, 5])
@pytest.mark.parametrize(
    "answer",
    [in_two_pieces, slowly, twice, as_another_unit, with_nonsense, refusing, as_busy, never],
)
@hurried
async def test_a_sweep_that_meets_trouble_ends_as_if_there_had_been_none(
    answer, place, monkeypatch
):
    sweeps, sweep = [], TcpGateway.sweep
    monkeypatch.setattr(TcpGateway, "sweep", lambda *given: sweeps.append(1) or sweep(*given))
    swept = await three_rounds(answer, place)
    assert sweeps
    monkeypatch.setattr(TcpGateway, "can_sweep", False)
    assert swept == await three_rounds(answer, place)


@hurried
async def test_a_connection_that_closes_in_a_sweep_costs_no_poll():
    async def closing(server, request, writer):
        writer.close()

    _, rounds = await three_rounds(closing, 3)
    expected = {f"m{u}": ({"power_w": u, "voltage_v": 230 + u}, None) for u in (1, 2, 3)}
    assert rounds == [expected] * 3
