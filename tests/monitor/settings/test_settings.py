import itertools

import pytest
from paho.mqtt.client import topic_matches_sub

from monitor.errors import InputError
from monitor.settings import load_settings, matches
from monitor.settings._topics import without_overlap

MQTT = '[mqtt]\nurl = "mqtt://127.0.0.1:1883"\n'
SMALLEST = MQTT + '[[sensors]]\ntopic = "plant/#"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "line1.toml").write_text(text, encoding, newline="")
        return load_settings(tmp_path / "line1.toml")

    return write_and_load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SMALLEST + 'false_alarm_every = "30 dys"',
            'sensors[0].false_alarm_every: "30 dys" is not a duration. Write',
        ),
        (SMALLEST + "false_alarm_every = 1", "sensors[0].false_alarm_every: no chart keeps a budget of 1"),
        (SMALLEST + "hihg = 3", "sensors[0].hihg: unknown key. Did you mean high?"),
        (SMALLEST + "high = 1\nlow = 2", "sensors[0]: low must be below high"),
        (SMALLEST + "centre = 1", "centre and sigma go together"),
        (SMALLEST + "high = nan", "sensors[0].high: must be a finite number"),
        (SMALLEST + 'detectors = ["os.system"]', "sensors[0].detectors[0]: must be 'adwin'"),
        (SMALLEST + '[http]\nlisten = "0.0.0.0:80"', "http: 0.0.0.0:80 is open to the network"),
        (SMALLEST + '[influxdb]\nurl = "localhost"', 'influxdb.url: "localhost" is not a usable URL'),
        (SMALLEST.replace("plant/#", "plant/#/x"), "sensors[0].topic:"),
        (SMALLEST.replace("plant/#", "$share/g/plant"), "shared subscription"),
        (SMALLEST.replace("[[sensors]]", "[sensors]"), "sensors: must be a list"),
        (MQTT, "sensors: is missing"),
        (
            MQTT + 'username = "u"\npassword = { env = "UNSET_HERE" }',
            "mqtt.password: the environment variable",
        ),
        ("[mqtt", "not valid TOML"),
    ],
)
def test_a_mistake_gets_file_key_and_fix(load, text, message):
    with pytest.raises(InputError, match=r"line1\.toml: ") as caught:
        load(text)
    assert message in str(caught.value)


def test_secrets_come_from_the_environment_or_a_file_and_are_never_shown(load, tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "hunter2")
    (tmp_path / "token").write_text("swordfish\n")
    text = SMALLEST.replace("[[", 'username = "u"\npassword = { env = "BROKER_PASSWORD" }\n[[')
    settings = load(text + '[influxdb]\nurl = "http://h"\ntoken = { file = "token" }')
    assert settings.mqtt.password.get_secret_value() == "hunter2"
    assert settings.influxdb.token.get_secret_value() == "swordfish"
    assert "hunter2" not in repr(settings)
    with pytest.raises(InputError) as caught:
        load(SMALLEST.replace("//", "//u:hunter2@"))
    assert "hunter2" not in str(caught.value)


def test_the_narrower_table_wins_whatever_the_order(load):
    settings = load(
        MQTT + '[defaults]\nunit = "bar"\nhigh = 1\n'
        '[[sensors]]\ntopic = "plant/#"\nmatch = "*/temp"\nunit = "K"\n'
        '[[sensors]]\ntopic = "plant/oven"\nhigh = 3\n'
        '[[sensors]]\ntopic = "plant/#"\nhigh = 2\n'
    )
    oven, pump = settings.sensor("plant/oven/temp", "plant/oven"), settings.sensor("plant/pump", "plant/pump")
    assert [(oven.unit, oven.high), (pump.unit, pump.high)] == [("K", 3), ("bar", 2)]
    assert settings.subscriptions == ["plant/#"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_loads(load, encoding, tmp_path):
    settings = load((SMALLEST + 'unit = "µm"\n').replace("\n", "\r\n"), encoding)
    assert settings.sensors[0].unit == "µm"
    assert settings.storage.path == tmp_path / "data"


def test_a_stray_byte_garbles_no_topic(tmp_path):
    (tmp_path / "line.toml").write_bytes(SMALLEST.replace("plant", "kühler").encode() + b'unit = "\xb5m"')
    [table] = load_settings(tmp_path / "line.toml").sensors
    assert (table.topic, table.unit) == ("kühler/#", "µm")


def test_filters_match_as_in_paho_and_subscriptions_cover_each_topic_once():
    def paths(*levels):
        return ["/".join(path) for size in (1, 2, 3) for path in itertools.product(levels, repeat=size)]

    topics, filters = paths("a", "b"), [one for one in paths("a", "b", "+", "#") if "#/" not in one]
    assert all(matches(one, topic) == topic_matches_sub(one, topic) for one in filters for topic in topics)
    for pair in itertools.combinations(filters, 2):
        subscribed = without_overlap(pair)
        for topic in topics:
            copies = sum(matches(one, topic) for one in subscribed)
            assert any(matches(one, topic) for one in pair) <= copies <= 1
