"""Units that share a line, with the timings of real ones."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager
from itertools import pairwise

import pytest

from connectors.meters.modbus.profile import shipped_profiles
from daemon.demo.registers import encode_registers
from daemon.demo.server import refusal
from tests.support.gateway import SIMPLE, bench
from tests.support.hurried import hurried


class SerialLine:
    """One request at a time, in order. One to a dead unit holds the line for `hold` seconds."""

    def __init__(self, rig, reply, hold, reports, when_busy):
        self.rig, self.server = rig, rig.server
        self.reply, self.hold, self.reports, self.when_busy = reply, hold, reports, when_busy
        self.dead = set()
        self._free_at = 0
        self.server.reply = self._take

    async def _take(self, request, writer):
        loop, dead = asyncio.get_running_loop(), request.unit in self.dead
        if loop.time() < self._free_at and self.when_busy in ("refuses", "drops"):
            if self.when_busy == "refuses":
                writer.write(self.server.frame(request, refusal(request, 6)))
            return
        start = loop.time() if self.when_busy == "overlaps" else max(loop.time(), self._free_at)
        self._free_at = start + (self.hold if dead else self.reply)
        if self.reports or not dead:
            answer = refusal(request, 11) if dead else self.server.answer(request)
            frame = self.server.frame(request, answer)
            loop.call_at(self._free_at, lambda: writer.is_closing() or writer.write(frame))

    async def rounds(self, count, seconds):
        """For each round, the units that were asked, and each unit's error or None."""
        loop, seen = asyncio.get_running_loop(), []
        for _ in range(count):
            due = (loop.time() + 0.001) // seconds * seconds + seconds
            self.server.requests.clear()
            readings = await self.rig.poll(due - loop.time())
            await asyncio.sleep(due - loop.time())
            errors = {int(meter[1:]): reading.error for meter, reading in readings.items()}
            seen.append(({request.unit for request in self.server.requests}, errors))
        return seen


@asynccontextmanager
async def line_of(
    count, reply=0.1, hold=2, reports=True, when_busy="queues", profile=SIMPLE, image=None, **link
):
    registers = {unit: image or {0: 5} for unit in range(1, count + 1)}
    async with bench(registers, profile, **link) as rig:
        yield SerialLine(rig, reply, hold, reports, when_busy)


def read_in(rounds):
    return Counter(unit for _, errors in rounds for unit, error in errors.items() if not error)


def failed_in(rounds):
    return {unit for _, errors in rounds for unit, error in errors.items() if error}


def longest_wait(rounds, unit):
    turns = [-1, *(n for n, (asked, _) in enumerate(rounds) if unit in asked), len(rounds)]
    return max(later - earlier for earlier, later in pairwise(turns))


@pytest.mark.parametrize(
    ("count", "reply", "seconds", "busy"),
    [(12, 0.1, 1, {3}), (40, 0.2, 1, {3}), (12, 0.1, 1, {1, 2, 5, 6, 9, 12}), (5, 0.6, 2, {5})],
)
@hurried
async def test_a_unit_that_fails_once_on_a_full_line_is_soon_read_again(
    count, reply, seconds, busy
):
    async with line_of(count, reply) as line:
        await line.rounds(10, seconds)
        left = set(busy)
        line.server.refuse = lambda r: r.unit in left and (left.remove(r.unit) or 6)
        while left:
            await line.rounds(1, seconds)
        rounds = await line.rounds(30, seconds)
    assert busy <= read_in(rounds[:6]).keys()
    assert not failed_in(rounds), "an old error is not repeated"
    served = read_in(rounds)
    assert max(served.values()) - min(served.values()) <= 2


@hurried
async def test_a_unit_that_keeps_failing_on_a_full_line_is_asked_every_six_rounds():
    async with line_of(12) as line:
        line.server.refuse = lambda request: request.unit in (3, 7) and 4
        rounds = await line.rounds(40, 1)
    assert max(longest_wait(rounds, unit) for unit in (3, 7)) <= 6
    assert failed_in(rounds) == {3, 7}


@pytest.mark.parametrize("dead", [{1, 2, 3}, {2, 4, 6}, {5, 6}, {1}, {1, 2, 3, 4, 5}], ids=str)
@pytest.mark.parametrize(
    "gateway",
    [
        {},
        {"hold": 0.5},
        {"hold": 4},
        {"reports": False},
        {"when_busy": "refuses"},
        {"when_busy": "drops"},
        {"when_busy": "drops", "hold": 1.9},
        {"when_busy": "overlaps"},
        {"close_after_poll": True},
        {"framing": "rtu"},
    ],
    ids=str,
)
@hurried
async def test_dead_neighbours_never_make_a_healthy_unit_fail(gateway, dead):
    healthy = set(range(1, 7)) - dead
    async with line_of(6, **gateway) as line:
        await line.rounds(3, 5)
        line.dead = dead
        rounds = await line.rounds(30, 5)
        line.dead = set()
        after = await line.rounds(7, 5)
    assert failed_in(rounds) == dead
    # Finding out costs the time for which the dead hold the line, and a round if it is not told.
    lost = len(dead) * line.hold // 5 + (line.when_busy == "drops" or not line.reports)
    assert min(read_in(rounds)[unit] for unit in healthy) >= 30 - lost
    assert max(longest_wait(rounds[6:], unit) for unit in dead) <= 6
    assert len(read_in(after[-1:])) == 6


@hurried
async def test_once_the_gateways_timeout_is_known_no_request_is_queued_behind_another():
    async with line_of(6) as line:
        line.dead = {1}
        await line.rounds(3, 10)
        line.dead, line.when_busy = {1, 2, 3}, "drops"
        rounds = await line.rounds(12, 10)
    assert read_in(rounds) == {4: 12, 5: 12, 6: 12}
    assert all("exception 11" in rounds[-1][1][unit] for unit in line.dead)


@hurried
async def test_more_dead_units_than_the_line_has_time_for_do_not_starve_the_rest():
    async with line_of(24) as line:
        line.dead = set(range(1, 22))
        rounds = await line.rounds(40, 3)
    assert failed_in(rounds) == line.dead
    assert read_in(rounds[-10:]) == {22: 10, 23: 10, 24: 10}


@pytest.mark.parametrize("link", [{}, {"close_after_poll": True}, {"framing": "rtu"}], ids=str)
@hurried
async def test_a_line_on_which_nothing_answers_fails_every_unit_and_recovers(link):
    async with line_of(8, hold=0, reports=False, **link) as line:
        await line.rounds(2, 10)
        line.dead = set(range(1, 9))
        assert failed_in((await line.rounds(4, 10))[-1:]) == line.dead
        line.dead = set()
        assert len(read_in((await line.rounds(7, 10))[-1:])) == 8


@hurried
async def test_a_gateway_that_is_deaf_for_a_moment_costs_one_round():
    async with line_of(3, hold=0, reports=False, timeout=60) as line:
        await line.rounds(2, 1)
        line.dead = {1, 2, 3}
        await line.rounds(1, 1)
        line.dead = set()
        assert len(read_in(await line.rounds(1, 1))) == 3


@hurried
async def test_slow_units_are_waited_for_and_one_slower_than_the_timeout_fails():
    async with line_of(4, reply=0.9) as line:
        rounds = await line.rounds(6, 5)
        assert not failed_in(rounds)
        assert read_in(rounds[2:]) == dict.fromkeys(range(1, 5), 4)
    async with line_of(2, reply=3.5) as line:
        assert failed_in(await line.rounds(3, 10)) == {1, 2}


@hurried
async def test_looking_for_the_markers_of_dead_sunspec_units_costs_no_neighbour_a_poll():
    profile = shipped_profiles()["sunspec-inverter"]
    image = encode_registers(profile, {"power_w": -500})
    async with line_of(5, profile=profile, image=image) as line:
        await line.rounds(2, 5)
        line.dead = {1, 2}
        rounds = await line.rounds(20, 5)
        line.dead = set()
        assert len(read_in((await line.rounds(6, 5))[-1:])) == 5
    assert read_in(rounds) == {3: 20, 4: 20, 5: 20}


@hurried
async def test_one_slow_reply_does_not_make_a_gateway_seem_serial_for_ever():
    async with line_of(3, reports=False, when_busy="overlaps") as line:
        line.dead, line.reply = {1}, 0.6
        await line.rounds(2, 1)
        assert line.rig.gateway.line.hold_seconds
        line.reply = 0.1
        await asyncio.sleep(3600)
        await line.rounds(2, 1)
        assert not line.rig.gateway.line.hold_seconds
        assert read_in(await line.rounds(20, 1)) == {2: 20, 3: 20}
