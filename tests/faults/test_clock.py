"""The system's clock is stepped under a running daemon."""

import pytest

from daemon.store.slots import read_slots
from tests.faults.world import START
from tests.support.meters import DAY, HOUR


def clock_is(state):
    return lambda metrics: metrics.value("component_up", component="clock") == state


async def test_a_step_that_does_not_last_leaves_no_trace(world):
    await world.collecting(world.configure("site"))
    for skew in (400 * DAY, -3 * HOUR, -40 * 365 * DAY):
        await world.pass_hours(1)
        world.clock.change(skew=skew)
        await world.pass_hours(5 / 60)
        world.clock.change(skew=0)
    await world.audit()
    times = [reading.time.timestamp() for reading in world.analysed()["hall"]]
    assert times == sorted(times)
    assert START <= times[0] < times[-1] <= world.clock.now()


@pytest.mark.parametrize("hours", [3, -1.25])
async def test_a_step_that_lasts_loses_no_energy_and_raises_no_alert(world, hours):
    # The step forwards is longer than a meter may be silent.
    path = world.configure("site", detection={"no_data_after": "2h"})
    daemon = await world.collecting(path)
    await world.reach(START + 4.6 * HOUR)
    world.clock.change(skew=hours * HOUR)
    if hours < 0:
        await daemon.until(clock_is(0))
    await world.pass_hours(1.5)
    await daemon.until(clock_is(1))
    await world.audit()
    assert [slot for slot in world.read(read_slots, "hall", START + HOUR) if slot.coverage < 0.75]
