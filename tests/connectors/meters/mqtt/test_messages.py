"""What is made of each message: profiles, paths, bad payloads and devices' clocks."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from connectors.errors import InputError
from connectors.meters.mqtt.inbox import MOST_WAITING
from connectors.meters.mqtt.settings import profiles
from connectors.records import Value
from daemon.config.loader import load_config
from tests.support.messages import POWER, TOTAL, Told
from tests.support.meters import HOUR, MONDAY
from tests.support.running import write_config

SWITCH = {"id": 1, "apower": 1500.0, "aenergy": {"total": 6000.0, "by_minute": [1, 2, 3]}}
MESSAGES = {
    "tasmota": {"tele/d/SENSOR": {"ENERGY": {"Total": 6.0, "Today": 1, "Power": [900, 600, 0]}}},
    "zigbee2mqtt": {"zigbee2mqtt/d": {"energy": 6, "power": 1500, "produced_energy": None}},
    "shelly-gen1-em": {
        "shellies/d/emeter/1/power": "1500.00",
        "shellies/d/emeter/1/total": "6000.0",
        "shellies/d/emeter/1/total_returned": "20.0",
    },
    "shelly-gen1-relay": {
        "shellies/d/relay/1/power": "1500",
        "shellies/d/relay/1/energy": "360000",
    },
    "shelly-switch": {"d/status/switch:1": SWITCH},
    "shelly-pm1": {"d/status/pm1:1": SWITCH},
    "shelly-em": {
        "d/status/em:1": {"a_act_power": 1, "total_act_power": 1500.0},
        "d/status/emdata:1": {"total_act": 6000.0, "total_act_ret": 20.0},
    },
    "shelly-em1": {
        "d/status/em1:1": {"act_power": 1500.0},
        "d/status/em1data:1": {"total_act_energy": 6000.0, "total_act_ret_energy": 20.0},
    },
}


def numbers(told):
    [sample] = told.inbox.take_samples()
    return {name: value.number for name, value in sample.values.items()}


def times(readings):
    return [round(reading.time.timestamp() - MONDAY) for reading in readings]


def iso(at):
    return datetime.fromtimestamp(MONDAY + at, timezone(timedelta(hours=2))).isoformat()


def naive(at):
    return datetime.fromtimestamp(MONDAY + at, UTC).replace(tzinfo=None).isoformat()


@pytest.fixture
def dated():
    return Told(topic="t", power=POWER, time="at")


@pytest.mark.parametrize("profile", profiles())
def test_each_profile_reads_its_devices_messages_as_one_sample(profile):
    told = Told(profile=profile, device="d", channel=1)
    assert set(told.inbox.topics) == MESSAGES[profile].keys()
    for topic, payload in MESSAGES[profile].items():
        told.arrives(5, topic, payload)
    export = {"export_wh": 20} if "-em" in profile else {}
    assert numbers(told) == pytest.approx({"power_w": 1500, "import_wh": 6000} | export)


def test_a_meters_own_keys_override_its_profile():
    told = Told(profile="tasmota", topic="gym/tele/SENSOR", total=TOTAL, export=None)
    told.arrives(5, "gym/tele/SENSOR", {"ENERGY": {"Power": 7, "ExportActive": 1}, "kwh": 2})
    assert numbers(told) == {"power_w": 7, "import_wh": 2000}


@pytest.mark.parametrize(
    ("path", "payload"),
    [
        (None, " 12.5\n"),
        (None, '"12.5"'),
        ("a.1.b", {"a": [0, {"b": "12.5"}]}),
        ("x.1.8.0", {"x": {"1.8.0": 12.5}}),
    ],
)
def test_paths(path, payload):
    told = Told(topic="t", power={"path": path, "unit": "kW"})
    told.arrives(5, "t", payload)
    assert numbers(told) == {"power_w": 12_500}


def test_volumes_and_the_finest_step_that_a_total_has_shown():
    told = Told(topic="t", power={"path": "q", "unit": "L/min"}, total={"path": "v", "unit": "m3"})
    told.arrives(5, "t", '{"q": 10, "v": 3.995}')
    told.arrives(15, "t", '{"q": 10, "v": 4}')
    values = told.inbox.take_samples()[-1].values
    assert (values["flow_m3_h"].number, values["volume_m3"]) == (0.6, Value(4, 0.001, None))


BAD = ["{", "ON", "12", b"\xff\xfe", "[" * 50_000, " " * 70_000, {"x": 1}, {"w": None}, {"w": []}]
BAD += ['{"w": %s}' % w for w in ("NaN", "-Infinity", "true", '"sNaN"', "1e999999999", "{}")]  # noqa: UP031


@pytest.mark.parametrize("payload", BAD, ids=range(len(BAD)))
def test_a_bad_payload_is_counted_and_blocks_nothing(payload):
    told = Told(topic="t", power=POWER)
    assert told.hears(5, "t", payload) == []
    assert told.hears(15, "t", {"w": 4})[0].values == {"power_w": 4}
    assert +told.inbox.ignored == {"bad": 1}


def test_an_empty_message_is_not_zero():
    told = Told(topic="t", power={"unit": "W"})
    assert (told.hears(5, "t", b""), told.inbox.ignored) == ([], {"empty": 1})


def test_a_value_whose_topic_has_gone_quiet_is_not_repeated_for_ever():
    told = Told(power={"topic": "p", "unit": "W"}, total={"topic": "e", "unit": "Wh"}, every="1m")
    told.hears(0, "p", "500")
    assert told.hears(140, "e", "10")[0].values == {"power_w": 500}
    assert told.hears(160, "e", "12")[0].values == {}


def test_messages_at_one_instant_on_each_side_of_a_round_stay_in_order():
    told = Told(topic="t", power=POWER)
    first, second = told.hears(5, "t", {"w": 1}) + told.hears(5, "t", {"w": 2})
    assert (second.time > first.time, second.order) == (True, None)


def test_the_queue_is_bounded_and_keeps_its_oldest_and_its_newest():
    told = Told(topic="t", power=POWER)
    for at in range(5000):
        told.arrives(at, "t", {"w": at})
    kept = times(told.round())
    assert (kept[0], kept[-1]) == (0, 4999)
    assert len(kept) == 5000 - told.inbox.ignored["overflow"] <= MOST_WAITING


@pytest.mark.parametrize("at", [None, naive(0), iso(9000), iso(-3 * 86400), "soon"])
def test_a_retained_message_of_unknown_age_is_no_reading(dated, at):
    assert dated.hears(600, "t", {"w": 1, "at": at}, retained=True) == []
    assert dated.inbox.ignored == {"retained": 1}


@pytest.mark.parametrize("clock_ahead", [-20, 0, 3])
def test_a_retained_message_is_not_stored_again_at_a_restart(dated, clock_ahead):
    message = {"w": 1, "at": iso(100 + clock_ahead)}
    dated.hears(100, "t", message)
    for at in (400, 700):
        dated.restart()
        dated.hears(at, "t", message, retained=True)
    dated.restart()
    dated.hears(900, "t", {"w": 2, "at": iso(800)}, retained=True)
    assert times(dated.readings) == [100, 800]


@pytest.mark.parametrize(
    "stamp", [iso, naive, lambda at: MONDAY + at, lambda at: 1000 * (MONDAY + at)]
)
def test_queued_messages_take_their_own_times_and_old_or_repeated_ones_are_dropped(dated, stamp):
    dated.hears(0, "t", {"w": 1, "at": stamp(0)})
    for at in (300, 600, 600, 450, 900):
        dated.arrives(1000, "t", {"w": at, "at": stamp(at)})
    assert times(dated.round()) == [300, 600, 900]
    assert +dated.inbox.ignored == {"repeated": 1, "late": 1}
    assert times(dated.hears(1200, "t", {"w": 1, "at": stamp(1200)})) == [1200]


@pytest.mark.parametrize("stamp", [iso, naive])
def test_a_clock_that_has_stopped_loses_no_report(dated, stamp):
    for at in range(0, 300, 20):
        dated.hears(at, "t", {"w": at, "at": stamp(0)})
    assert times(dated.readings) == list(range(0, 300, 20))


def test_queued_messages_with_no_time_add_no_energy_of_their_own():
    told = Told(topic="t", power=POWER, total=TOTAL)
    for at in range(0, 4 * HOUR, 60):
        message = {"w": 6000, "kwh": 9 + at / 600}
        if HOUR < at < 2 * HOUR:
            told.arrives(2 * HOUR, "t", message)
        else:
            told.hears(at, "t", message)
    assert [slot.sound for slot in told.slots[1:]] == [True, False, False, True, True, True]
    assert [slot.kwh for slot in told.slots[1:]] == pytest.approx([3] * 6, rel=0.04)


@pytest.mark.parametrize("stamp", [iso, naive])
@pytest.mark.parametrize("error", [HOUR, -HOUR, -MONDAY, 50 * 365 * 86400])
@pytest.mark.parametrize(
    "wrong", [range(9), range(3, 9), range(3)], ids=["always", "later", "at first"]
)
def test_a_wrong_clock_costs_one_report_at_most(dated, stamp, error, wrong):
    for n in range(9):
        dated.hears(300 * n, "t", {"w": 1, "at": stamp(300 * n + error * (n in wrong))})
    assert len(set(times(dated.readings)) & set(range(0, 2700, 300))) >= 8
    assert not any(reading.order for reading in dated.readings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"profile": "tasmoto", "device": "d"}, "mqtt.profile: unknown .* did you mean 'tasmota'"),
        ({"profile": "tasmota"}, "mqtt.device: required"),
        ({"power": POWER}, "mqtt.topic: required"),
        ({"topic": "t"}, "mqtt: give a profile, or at least one of"),
        ({"topic": "tele/+/SENSOR", "power": POWER}, "mqtt.topic: .* own topic in full"),
        ({"topic": "t", "power": TOTAL}, "mqtt.power.unit: 'kWh' is not a unit of power"),
        ({"topic": "t", "total": {"path": "x"}}, "mqtt.total.unit: required"),
        ({"topic": "t", "totl": TOTAL}, "mqtt.totl: unknown key; did you mean 'total'"),
        ({"topic": "first", "power": POWER}, r"mqtt: the same as meters\[0\]"),
    ],
)
def test_a_mistake_names_its_line_its_key_and_the_cure(tmp_path, keys, words):
    meters = [{"id": "a", "mqtt": {"topic": "first", "power": POWER}}, {"id": "b", "mqtt": keys}]
    with pytest.raises(InputError, match=rf"config.yaml:\d+: meters\[1\].{words}"):
        load_config(write_config(tmp_path, mqtt={"host": "127.0.0.1"}, meters=meters))


def test_a_meter_needs_a_broker(tmp_path):
    meters = [{"id": "a", "mqtt": {"profile": "tasmota", "device": "a"}}]
    with pytest.raises(InputError, match="name the broker"):
        load_config(write_config(tmp_path, meters=meters))
