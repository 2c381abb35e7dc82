import json
import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.engine.summary import states
from monitor.errors import InputError
from monitor.ingest.tables import FileOptions
from monitor.replay import Replay
from monitor.web.report import Report, _recorder
from tests.console import HOSTILE, noise
from tests.plant import START


def table(path, columns, timed=True):
    rows = np.column_stack(list(columns.values()))
    heading = ",".join(["time"] * timed + ['"{}"'.format(name.replace('"', '""')) for name in columns])
    lines = (
        ",".join([f"{np.datetime64(START // 1000 + 60 * place, 's')}Z"] * timed + [*map(str, row)])
        for place, row in enumerate(rows.round(4).tolist())
    )
    path.write_text("\n".join([heading, *lines]), "utf-8")
    return path


def report(path, baseline=None, title="line.csv"):
    run = Replay(FileOptions(), None, {"false_alarm_every": 100_000})
    page = Report(run, path.with_suffix(".html"))
    list(run.run(path, baseline))
    page.write(title)
    text = path.with_suffix(".html").read_text("utf-8")
    return run, json.loads(re.search('id="data">(.*?)</script>', text)[1])


@pytest.mark.parametrize("baseline", [None, "file"])
def test_a_long_file_keeps_its_extremes_and_ends_where_the_engine_did(tmp_path, monkeypatch, baseline):
    monkeypatch.setattr(_recorder, "_BATCH", 1)
    values = noise(60_000)
    values[41_234] = 99
    baseline = baseline and table(tmp_path / "before.csv", {"a": noise(500, 1)})
    run, data = report(table(tmp_path / "long.csv", {"a": values}), baseline)
    [chart] = data["charts"]
    assert len(chart["traces"]["time"]) <= 4000
    assert (max(chart["traces"]["max"]), min(chart["traces"]["min"])) == (99, values.round(4).min())
    assert any(chart["traces"]["baseline"]) == (baseline is None)
    assert START + 41_234 * 60_000 in [mark["from"] for mark in chart["alarms"]]
    final = states(run.engine, np.array([0])).fields["ewma"][0]
    assert chart["traces"]["ewma_min"][-1] - 1e-3 <= final <= chart["traces"]["ewma_max"][-1] + 1e-3


def test_the_charts_cross_their_limits_where_the_alarm_was_raised(tmp_path):
    run, data = report(
        table(tmp_path / "a.csv", {"a": noise(900) + 0.01 * np.arange(-600, 300).clip(0)}), 500
    )
    traces = {name: np.array(column[500:], float) for name, column in data["charts"][0]["traces"].items()}
    beyond = (traces["ewma_max"] > traces["ewma_limit"]) | (traces["cusum_upper"] > traces["cusum_limit"])
    assert 500 + np.argmax(beyond | (traces["max"] > traces["high"])) == run.alarms[0].row > 600


@pytest.mark.parametrize("timed", [True, False])
def test_the_page_stands_alone_and_names_stay_text(tmp_path, page, timed):
    columns = {"calm": noise(900, 1), HOSTILE[0]: np.append(noise(800), noise(100) + 3)}
    report(table(tmp_path / "line.csv", columns, timed), title="</title><b id=hit>")
    page.goto((tmp_path / "line.html").as_uri())
    expect(page.get_by_role("heading", level=1)).to_have_text("</title><b id=hit>")
    expect(page.locator("canvas")).to_have_count(3)
    page.get_by_role("row").filter(has_text="Out of control").last.get_by_role("link").click()
    page.get_by_role("button", name="Show all").click()
    page.get_by_label("Sensor", exact=True).select_option(label="calm")
    expect(page.get_by_role("img", name="Control charts of calm")).to_be_visible()
    assert page.locator("#hit, img").count() == 0
    assert page.requested == [page.url]


def test_a_bad_path_is_refused_before_the_run_and_nothing_is_overwritten(tmp_path):
    run = Replay(FileOptions(), None, {})
    with pytest.raises(InputError, match="cannot be written: No such file"):
        Report(run, tmp_path / "nowhere" / "out.html")
    with pytest.raises(InputError, match="a report is a web page"):
        Report(run, tmp_path / "readings.csv")
    (tmp_path / "old.html").write_text("kept")
    Report(run, tmp_path / "old.html")
    Report(run, tmp_path / "new.html")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.html": "kept"}


def test_a_report_loads_no_server():
    code = "import sys, monitor.web.report; sys.exit(bool({'fastapi', 'uvicorn'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_young_sensors_caveat_is_a_footnote(tmp_path, page):
    report(table(tmp_path / "young.csv", {"a": noise(1300) + 9 * (np.arange(1300) > 1200)}))
    page.goto((tmp_path / "young.html").as_uri())
    expect(page.get_by_text("is expected. *")).to_be_visible()
    expect(page.get_by_text("* The sensor had seen less than a week")).to_be_visible()
