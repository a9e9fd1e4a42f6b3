"""From a device's objects to a sample: units, scales, resolution and status."""

import pytest
from bacpypes3.basetypes import EngineeringUnits

from connectors.errors import UnavailableError
from connectors.meters.bacnet.points import UNIT_NAMES
from connectors.meters.units import UNITS_FOR
from connectors.records import Value
from tests.support.bacnet import KW, KWH, inputs, meters_on

COUNT = {"type": "UNSIGNED_INTEGER", "units": KWH}


@pytest.fixture
def read(server, polling):
    async def one_point(role, name, shown, **keys):
        points = {"address": server.set({name: shown}), role: {"object": name} | keys}
        return (await polling([{"id": "m", "bacnet": points}]).sources[0].read("m")).values

    return one_point


@pytest.mark.parametrize(
    ("role", "units", "quantity", "size"),
    [
        ("power", "megawatts", "power_w", 1e6),
        ("power", "kilo-btus-per-hour", "power_w", 293.071),
        ("power", "tons-refrigeration", "power_w", 3516.85),
        ("power", "liters-per-second", "flow_m3_h", 3.6),
        ("total", "megajoules", "import_wh", 277.778),
        ("total", "therms", "import_wh", 29307.1),
        ("total", "cubic-feet", "volume_m3", 0.0283168),
        ("total", "imperial-gallons", "volume_m3", 0.00454609),
        ("export", "kilowatt-hours", "export_wh", 1000),
    ],
)
async def test_the_unit_comes_from_the_device(read, role, units, quantity, size):
    values = await read(role, "analog-value,7", {"value": 2.5, "units": EngineeringUnits(units)})
    assert list(values) == [quantity]
    assert values[quantity].number == pytest.approx(2.5 * size, rel=1e-3)


def test_every_unit_that_a_device_may_give_has_a_size():
    assert set(UNIT_NAMES.values()) <= {*UNITS_FOR["power"], *UNITS_FOR["total"]}


@pytest.mark.parametrize(
    ("units", "words"),
    [
        (95, "no unit; .* set `unit`"),
        (None, "no unit"),
        (62, "unit 62"),
        (KWH, "in kWh, so cannot"),
    ],
)
async def test_a_unit_is_never_guessed_and_can_be_configured(read, units, words):
    shown = {"value": 4, "units": units}
    with pytest.raises(UnavailableError, match=f"analog-input,1: .*{words}"):
        await read("power", "analog-input,1", shown)
    values = await read("power", "analog-input,1", shown, unit="kW", scale=40)
    assert values["power_w"].number == 160_000


@pytest.mark.parametrize(
    ("name", "shown", "expected"),
    [
        ("analog-input,1", {"value": 16_777_217, "units": KWH}, (16_777_216e3, 2000, None)),
        ("analog-input,1", {"value": 1024, "units": 18}, (1024, 2**-13, None)),
        (
            "large-analog-value,1",
            {"value": 16_777_217, "type": "DOUBLE", "units": 18},
            (16_777_217, 2**-28, None),
        ),
        ("positive-integer-value,1", COUNT | {"value": 7}, (7000, 1000, None)),
        ("accumulator,1", COUNT | {"value": 123, "factor": 0.1, "max": 9999}, (12300, 100, 1e6)),
        ("accumulator,1", COUNT | {"value": 5, "power_of_ten": 1, "max": 99}, (5e4, 1e4, 1e6)),
        ("accumulator,1", COUNT | {"value": 0, "power_of_ten": 0, "max": 0}, (0, 1000, None)),
        ("accumulator,1", COUNT | {"value": 5, "power_of_ten": 0}, (5000, 1000, None)),
    ],
)
async def test_a_total_has_its_true_step_and_modulus(read, name, shown, expected):
    assert (await read("total", name, shown))["import_wh"] == Value(*expected)


@pytest.mark.parametrize("scale", [{}, {"factor": 0}, {"power_of_ten": 9999}])
async def test_an_accumulator_with_no_usable_scale_needs_one_configured(read, scale):
    shown = COUNT | {"value": 50} | scale
    with pytest.raises(UnavailableError, match="set `scale`"):
        await read("total", "accumulator,1", shown)
    assert (await read("total", "accumulator,1", shown, scale=0.5))["import_wh"].number == 25_000


async def test_an_accumulator_that_passes_its_maximum_loses_nothing(server, polling):
    address = server.set({"accumulator,1": COUNT | {"value": 0, "power_of_ten": -3, "max": 9999}})
    rig = polling(
        [{"id": "m", "bacnet": {"address": address, "total": {"object": "accumulator,1"}}}]
    )
    totals = []
    for count in range(9900, 10_140, 30):
        server.set({"accumulator,1": {"value": count % 10_000}})
        await rig.round()
        totals.append(rig.readings["m"].imported)
    assert totals[-1].wh - totals[1].wh == 6 * 30


@pytest.mark.parametrize(
    ("change", "result"),
    [
        ({"flags": 1}, 2000),
        ({"flags": None}, 2000),
        ({"flags": 2}, "the device marks it as in fault"),
        ({"flags": 4}, "the device marks it as overridden"),
        ({"flags": 9}, "the device marks it as out of service"),
        ({"value": "NaN"}, "not a number"),
        ({"value": 3e38}, "impossible value 3e+41"),
        ({"value": "12", "type": "CHARACTER_STRING"}, "the device says a value of the wrong type"),
        ({"value": None}, "the device says a value of the wrong type"),
    ],
)
async def test_a_point_that_is_not_to_be_believed_costs_only_itself(
    server, polling, change, result
):
    rig = polling(meters_on(server.set(inputs(3)), 3))
    await rig.round()
    server.set({"analog-input,2": change})
    expected = result if result == 2000 else f"analog-input,2: {result}"
    for _ in range(3):
        assert await rig.round() == {"m1": 1000, "m2": expected, "m3": 3000}
    server.set({"analog-input,2": {"flags": 0, "value": 2, "type": "REAL"}})
    assert (await rig.round())["m2"] == 2000


async def test_a_meter_keeps_its_power_when_its_total_is_missing(server, polling, caplog):
    [meter] = meters_on(server.set(inputs(1)), 1)
    meter["bacnet"]["total"] = {"object": "accumulator,9"}
    assert await polling([meter]).round() == {"m1": 1000}
    assert "m1 does not serve import_wh" in caplog.text


async def test_units_are_read_once_and_again_when_a_device_has_been_away(server, polling):
    rig = polling(meters_on(server.set(inputs(1)), 1), timeout=0.3)
    [request] = await rig.settle(server, {"m1": 1000})
    assert request["properties"] == [85, 111]
    server.set({"analog-input,1": {"value": 1000, "units": KW - 1}}, silent=True)
    assert await rig.round() == {"m1": "no reply"}
    server.set(silent=False)
    assert await rig.round() == {"m1": 1000}
