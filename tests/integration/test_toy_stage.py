"""A copy of the source gets a new stage as docs/development.md says, and is then used like the real one."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from tests import plant
from tests.console import chromium, watched_page

SENSORS = '[[sensors]]\ntopic = "press"\nmax_step = 5\n'
VALUES, MESSAGE = [20, 21, 22, 31], "It stepped by 9."


def put_after(path, anchor, addition):
    text = path.read_text("utf-8")
    assert text.count(anchor) == 1
    path.write_text(text.replace(anchor, anchor + addition), "utf-8")


@pytest.fixture
def with_toy(tmp_path, monkeypatch):
    root = tmp_path / "source"
    monitor = shutil.copytree(plant.ROOT / "monitor", root / "monitor")
    (root / "detectors").symlink_to(plant.ROOT / "detectors")
    shutil.copy(plant.ROOT / "tests/toy_stage.py", monitor / "engine/stages/steps.py")
    stages = monitor / "engine/stages/__init__.py"
    put_after(stages, " import Charts\n", "from monitor.engine.stages.steps import Steps\n")
    put_after(stages, "    Charts,\n", "    Steps,\n")
    settings = monitor / "settings/_sensor.py"
    put_after(settings, "class SensorSettings(Table):\n", "    max_step: _Positive | None = None\n")
    monkeypatch.setattr(plant, "ROOT", root)


def test_a_new_stages_alarm_appears_in_replay(with_toy, tmp_path):
    (tmp_path / "line.toml").write_text(f'[mqtt]\nurl = "mqtt://127.0.0.1"\n{SENSORS}')
    (tmp_path / "press.csv").write_text("\n".join(map(str, ["press", *[20] * 100, *VALUES, 31])))
    [alarm] = plant.linewatch_json("replay", tmp_path / "press.csv", "--config", tmp_path / "line.toml")[
        "alarms"
    ]
    assert (alarm["message"], alarm["row"], alarm["cleared_row"]) == (MESSAGE, 103, 104)


def test_it_appears_in_the_api_the_console_and_influxdb_and_outlasts_a_restart(
    with_toy, mosquitto, influxdb, service, client
):
    running, press = service(mosquitto, SENSORS, influxdb).start(), client(mosquitto)
    press.series("press", VALUES)
    stored = running.wait_for(lambda: influxdb.query("SELECT message FROM alarm"), "the alarm")
    assert [row["message"] for row in stored] == [MESSAGE]
    running.stop()
    assert influxdb.query("SELECT last(step) FROM state")[0]["last"] == 9

    [alarm] = json.loads(running.start().get("/api/v1/alarms")[1])["items"]
    assert (alarm["sensor"], alarm["message"], alarm["state"]) == ("press", MESSAGE, "unacknowledged")
    with chromium() as browser, watched_page(browser) as page:
        page.goto(f"{running.url}/#/alarms")
        expect(page.locator("tbody tr")).to_contain_text(MESSAGE)
        page.get_by_role("link", name="press").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("press")
        expect(page.locator("main")).to_contain_text(MESSAGE)
