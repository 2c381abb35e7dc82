"""An import must leave no sensor less well watched than it would have been without."""

import time

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.durations import SECOND, format_time
from monitor.service import Core
from monitor.service._intake import Intake
from monitor.settings import load_settings
from monitor.storage import DataFolder

SETTINGS = """
mqtt.url = "mqtt://127.0.0.1:1"
storage.path = "data"
[[sensors]]
topic = "plant/#"
stale_after = "never"
"""
TOKEN = '[[http.tokens]]\nname = "Ada"\ntoken = "0123456789abcdef0123456789abcdef"\n'
PRESS = '[[sensors]]\ntopic = "plant/press"\n'


@pytest.fixture
def config(tmp_path):
    (tmp_path / "line.toml").write_text(SETTINGS)
    return tmp_path / "line.toml"


def import_oil(config, values, days_ago):
    """A reading a minute, the last so many days ago."""
    times = time.time_ns() - (86_400 * days_ago + 60 * np.arange(len(values))[::-1]) * SECOND
    rows = (f"{format_time(int(when))},{value}\n" for when, value in zip(times, values, strict=True))
    (file := config.with_name("past.csv")).write_text("time,oil\n" + "".join(rows))
    result = CliRunner().invoke(app, ["import", str(config), str(file), "--prefix", "plant/press/"])
    assert result.exit_code == 0, result.output
    return result.output


def live_alarms(config, values):
    settings = load_settings(config)
    with DataFolder(settings.storage.path) as folder:
        intake = Intake(core := Core(folder), print)
        intake.configure(settings, time.time_ns())
        for value in values:
            intake.take([(b"plant/press", b'{"oil": %f}' % value, 0)], time.time_ns())
        return [alarm.kind for alarm in core.engine.book]


def test_an_imported_sensor_gets_the_settings_of_the_topic_that_it_is_heard_on(config):
    def check():
        return CliRunner().invoke(app, ["check", str(config), "--offline", "--json"]).output

    import_oil(config, [1, 2, 3], 0)
    assert "no reading on MQTT" in check()
    live_alarms(config, [2])
    assert "no reading on MQTT" not in check()
    config.write_text(SETTINGS + PRESS + "high = 10\n")
    assert live_alarms(config, [11]) == ["limit"]


def test_a_counter_is_imported_as_rates_under_the_table_of_its_topic(config):
    config.write_text(SETTINGS + PRESS + "counter = true\n")
    assert "Imported 2 readings" in import_oil(config, [0, 60, 120], 0)


def test_no_more_sensors_are_imported_than_there_is_room_for(config):
    config.write_text("storage.max_sensors = 1" + SETTINGS)
    (file := config.with_name("two.csv")).write_text("time,a,b\n2026-01-13,1.5,2.5\n2026-01-14,1.2,2.2\n")
    refusal = CliRunner().invoke(app, ["import", str(config), str(file), "--prefix", "plant/"]).exception
    assert "over 1 sensors" in str(refusal)


def test_readings_of_the_future_are_left_out(config):
    assert "left out 55." in import_oil(config, range(1440), -1 / 24)


def test_a_history_of_long_ago_does_not_replace_what_is_known_of_today(config):
    noise = np.random.default_rng(0).normal(size=2020)
    import_oil(config, noise[:800], 0)
    import_oil(config, 50 + noise[800:2000], 300)
    assert not live_alarms(config, noise[2000:])


@pytest.mark.parametrize(("tokens", "by"), [("", "local"), (TOKEN, "ann")])
def test_commands_on_the_folder_are_audited_as_local_unless_there_are_tokens(config, monkeypatch, tokens, by):
    monkeypatch.setenv("LOGNAME", "ann")
    config.write_text(SETTINGS + tokens)
    live_alarms(config, [1.0])
    result = CliRunner().invoke(app, ["limits", "relearn", str(config), "*", "--why", "New pump."])
    assert result.exit_code == 0, result.output
    with DataFolder(load_settings(config).storage.path) as folder:
        [notice] = folder.records.notices_in("relearn", 0, time.time_ns())
    assert notice.by == by
