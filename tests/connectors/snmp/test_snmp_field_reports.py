"""Faults that other SNMP pollers have had in the field, each over a real socket."""

from contextlib import asynccontextmanager

import pytest

from connectors.errors import UnavailableError
from connectors.records import PortCounters
from connectors.snmp.names import select_ports
from connectors.snmp.rates import octets_between, rebooted
from connectors.snmp.settings import AgentSettings
from connectors.snmp.switch import SwitchReader
from daemon.demo.agent import GET, GET_BULK, SimulatedAgent
from daemon.demo.office import snmp_values

GIGABIT, HALF_HOUR = 10**9, 1800
PORTS = [PortCounters(f"Gi0/{n}", 1000 * n, n, 64, GIGABIT) for n in range(1, 61)]


@asynccontextmanager
async def switch(quirk=None, **settings):
    """`quirk` may alter the agent's answer to each walk request."""
    async with SimulatedAgent(lambda: snmp_values(PORTS, 500), "secret") as agent:
        honest, agent.requests = agent.answer, 0

        def answer(operation, oids, repetitions):
            agent.requests += 1
            status, rows = honest(operation, oids, repetitions)
            if quirk and operation != GET:
                return quirk(repetitions if operation == GET_BULK else 1, rows)
            return status, rows

        agent.answer = answer
        defaults = {"host": "127.0.0.1", "port": agent.port, "community": "secret"}
        yield agent, SwitchReader(AgentSettings(**defaults | settings))


async def traffic(before, after, uptimes=(500, 180_500), indexes=None):
    """Octets by port between two polls half an hour apart; None after a reboot."""
    async with switch() as (agent, reader):
        agent.values = lambda: snmp_values(before, uptimes[0])
        first = await reader.read()
        agent.values = lambda: snmp_values(after, uptimes[1], indexes)
        second = await reader.read()
    if rebooted(first.uptime_centiseconds, second.uptime_centiseconds, HALF_HOUR):
        return None
    earlier = {port.name: port for port in first.ports}
    return {port.name: octets_between(earlier[port.name], port, HALF_HOUR) for port in second.ports}


def port(octets, bits=64, speed=GIGABIT, name="a"):
    return PortCounters(name, octets, 0, bits, speed)


async def test_18_uptime_wrapping_is_not_a_reboot():
    assert await traffic([port(5)], [port(9)], (2**32 - 80_000, 100_000)) == {"a": 4}


async def test_19_a_switch_without_uptime_has_not_rebooted():
    assert await traffic([port(5)], [port(9)], (None, None)) == {"a": 4}


async def test_20_ports_keep_their_names_when_indexes_change():
    before, after = [port(10), port(7000, name="b")], [port(11), port(7500, name="b")]
    assert await traffic(before, after, indexes=[900, 3]) == {"a": 1, "b": 500}


async def test_21_a_32_bit_wrap_counts_unless_several_may_hide():
    assert await traffic([port(2**32 - 5, 32)], [port(2**32 + 5, 32)]) == {"a": 10}
    assert await traffic([port(0, 32)], [port(3 * 10**9, 32)]) == {"a": None}
    slow = [[port(octets, 32, 10**7)] for octets in (0, 2_200_000_000)]
    assert await traffic(*slow) == {"a": 2_200_000_000}
    assert await traffic([port(2**60)], [port(2**60 + 10**11 + 1)]) == {"a": 10**11 + 1}


async def test_22_a_reboot_or_a_reset_is_not_a_wrap():
    assert await traffic([port(4 * 10**9, 32)], [port(70, 32)], (9_000_000, 60_000)) is None
    assert await traffic([port(5)], [port(900)], (100_000, 110_000)) is None, (
        "uptime rose too little"
    )
    assert await traffic([port(9000)], [port(70)]) == {"a": None}
    assert await traffic([port(0)], [port(10**12)]) == {"a": None}, "more than the link can carry"


async def test_23_too_big_halves_the_repetitions_and_remembers():
    async with switch(lambda count, rows: (1, []) if count > 7 else (0, rows)) as (agent, reader):
        assert (await reader.read()).ports == PORTS
        assert reader.repetitions == 6
        first, agent.requests = agent.requests, 0
        assert (await reader.read()).ports == PORTS
        assert agent.requests < first


async def test_24_rows_that_are_silently_skipped_are_fetched_again():
    def skip(count, rows):
        return 0, rows[:3] + rows[5:] if count > 12 else rows

    async with switch(skip) as (_, reader):
        assert (await reader.read()).ports == PORTS


async def test_25_oids_that_cycle_end_the_walk():
    def cycle(_, rows):
        return 0, [((*oid[:-1], (oid[-1] - 1) % 30 + 1), value) for oid, value in rows]

    async with switch(cycle) as (_, reader):
        with pytest.raises(UnavailableError, match="goes backwards"):
            await reader.read()
    async with switch(lambda count, rows: cycle(0, rows) if count > 1 else (0, rows)) as (
        _,
        reader,
    ):
        assert (await reader.read()).ports == PORTS


async def test_a_wrong_community_is_explained_and_not_shown():
    async with switch(community="hunter2", timeout=0.05) as (_, reader):
        with pytest.raises(UnavailableError, match="the community is wrong") as caught:
            await reader.read()
    assert "hunter2" not in str(caught.value)


def test_ports_by_name_range_and_pattern():
    names = ["Gi0/1", "Gi0/2", "Gi0/10", "Te1/1", "A1-2", "ge-0/0/7"]
    chosen, absent = select_ports(["Gi0/1-3", "Te*", "A1-2", "ge-0/0/7-7", "Fa*"], names)
    assert (chosen, absent) == (set(names) - {"Gi0/10"}, ["Gi0/3", "Fa*"])
