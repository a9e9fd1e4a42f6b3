import re

import pytest

from connectors.errors import InputError
from daemon.config.loader import load_config
from tests.services.process import ROOT

SITE = "site: {timezone: Europe/London}\n"
METER = "  - {id: a, host: 127.0.0.1, profile: siemens-pac}\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_text(text, encoding)
        return load_config(tmp_path / "config.yaml")

    return load


def test_the_shipped_configuration_points_only_at_loopback(load, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", "x")
    monkeypatch.setenv("SNMP_COMMUNITY", "x")
    monkeypatch.setenv("SMTP_PASSWORD", "x")
    text = re.sub(
        r"(?m)^# (kafka:|storage:|weather:|bills:|digest:|switches:|zones:|  )",
        r"\1",
        (ROOT / "config.yaml").read_text(),
    )
    config = load(text)
    places = [config.http.listen, *config.kafka.bootstrap_servers, config.store_url]
    places.append(config.digest.smtp.host)
    assert all("127.0.0.1" in place for place in places + [meter.host for meter in config.meters])


def test_every_section_together(load, tmp_path, monkeypatch):
    monkeypatch.setenv("COMMUNITY", "a: b #c")
    config = load(
        SITE + 'data_dir: ./var\nstorage: {url: "sqlite:///var/w.db"}\n'
        'switches:\n  - {id: sw, host: 127.0.0.1, port: 1161, community: "${COMMUNITY}"}\n'
        "zones:\n  - {id: z, ports: {sw: [Gi0/1]}, lighting_kw: 3.5, lights_off: 21:00}\n"
    )
    assert (config.data_dir, config.store_url) == (
        tmp_path / "var",
        f"sqlite:///{tmp_path}/var/w.db",
    )
    assert config.switches[0].community.get_secret_value() == "a: b #c"
    assert config.zones[0].lights_off == 21 * 60


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_scalars_mean_what_they_look_like(load, encoding):
    config = load(
        "site: {timezone: Europe/Oslo, holidays: NO}\nmeters:\n"
        "  - &first {id: 007, host: 127.0.0.1, profile: siemens-pac, building: Økern}\n"
        "  - {<<: *first, id: 1.10, unit: 2}\n",
        encoding,
    )
    assert config.site.holidays == "NO"
    assert [(m.id, m.unit, m.building) for m in config.meters] == [
        ("007", 1, "Økern"),
        ("1.10", 2, "Økern"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ":1: site.timezone: required"),
        (
            "site:\n  timezone: Europe/Londn",
            ":2: site.timezone: unknown time zone 'Europe/Londn'; did you mean 'Europe/London'?",
        ),
        ("site: {timezone: UTC, holidays: GB-EN}", "did you mean 'GB-ENG'?"),
        (SITE + "metres: []", ":2: metres: unknown key; did you mean 'meters'?"),
        (
            SITE + "meters:\n" + METER.replace("host", "hots"),
            ":3: meters[0].hots: unknown key; did you mean 'host'?",
        ),
        (SITE + "meters:\n" + METER.replace("-pac", "-pak"), "did you mean 'siemens-pac'?"),
        (SITE + "meters:\n" + METER * 2, ":4: meters[1].id: the same as meters[0]"),
        (SITE + "meters:\n" + METER.replace(".1,", ".1:502,"), "the port has a key of its own"),
        (SITE + "http: {}\nhttp: {}", ":2: http: repeated on line 3"),
        (
            SITE + "collector:\n  poll_interval: soon",
            ":3: collector.poll_interval: expected a duration",
        ),
        (
            SITE + "data_dir: ${NOT_SET_ANYWHERE}",
            ":2: data_dir: the environment variable NOT_SET_ANYWHERE",
        ),
        (SITE + "gateways: [{host: 127.0.0.1}]", "no meter has this host and port"),
        (SITE + "detection: {detectors: [bound]}", "did you mean 'bounds'?"),
        (
            SITE + "profiles:\n  p:\n    fields:\n      power: {address: 1, type: u16}",
            ":5: profiles.p.fields.power: not recognised; did you mean 'power_w'?",
        ),
        (
            SITE + "profiles:\n  p:\n    fields:\n      power_w: {adress: 1, type: u16}",
            "did you mean 'address'?",
        ),
        (
            SITE
            + "profiles: {p: {fields: {power_w: {address: 1, type: u16, scale_address: 300}}}}",
            "power_w needs 300 registers in one request",
        ),
        (SITE + "meters:\n\t- x", ":3: not valid YAML"),
        (SITE + "meters:\n" + METER.replace("}", ", parent: a}"), "its own submeter"),
        (SITE + "meters:\n" + METER.replace("}", ", parent: b}"), "no meter has the id 'b'"),
        (SITE + "weather: {refresh: 1h}", ":2: weather: give one of"),
        (SITE + "maintenance: [{start: 2026-01-02, end: 2026-01-01}]", "must be after start"),
        (SITE + "kafka:\n  tls:\n", ":3: kafka.tls: has no value"),
        ("- a list", "top level: expected keys and values"),
        ("a: &a [*a]", "too large or too deep"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        "storage: {url: 'mysql://u:hunter2@127.0.0.1/db'}",
        "storage: {url: 'postgresql://u:x@hunter2@127.0.0.1/db'}",
        "storage: {url: hunter2}",
        "kafka: {bootstrap_servers: 'u:hunter2@127.0.0.1:1'}",
        "kafka: {sasl: {pasword: hunter2}}",
        "kafka: {sasl: {password: [hunter2]}}",
        "kafka: {sasl: {password: a,hunter2}}",
        "kafka: {sasl: {password:hunter2}}",
        "kafka: {sasl: {password: *hunter2}}",
        "kafka: {sasl: {password: !hunter2 }}",
        "kafka: {sasl: {password: !hunter2!x }}",
        'kafka: {sasl: {password: "hunter2}}',
    ],
)
def test_no_error_shows_a_secret(load, text):
    with pytest.raises(InputError) as caught:
        load(SITE + text)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("  - {id: z, host: 127.0.0.1, profle: x}\n", r":703: meters\[700\].profle: unknown key"),
        ("\t- {id: z}\n", ":703: not valid YAML"),
        ("zones: " + "[" * 200_000 + "]" * 200_000, "too deep"),
    ],
    ids=["a key", "syntax", "depth"],
)
def test_a_large_file_is_read_and_refused_as_a_small_one_is(load, ending, cause):
    line = "  - {{id: 0{0}, host: 127.0.0.1, port: {0}, profile: siemens-pac, building: NO é}}\n"
    text = SITE + "meters:\n" + "".join(line.format(n + 1) for n in range(700))
    last = load(text).meters[-1]
    assert (last.id, last.port, last.building) == ("0700", 700, "NO é")
    with pytest.raises(InputError, match=cause):
        load(text + ending)
