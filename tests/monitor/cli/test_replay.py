import json

import numpy as np
import pytest
from scipy.signal import lfilter
from typer.testing import CliRunner

from monitor.cli import app, main
from monitor.engine.stages.charts import Charts, FitLimits
from monitor.errors import InputError
from tests.plant import linewatch


def replay(*arguments):
    result = CliRunner().invoke(app, ["replay", *map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture
def config(tmp_path):
    def write(keys):
        path = tmp_path / "line.toml"
        path.write_text(f'[mqtt]\nurl = "mqtt://127.0.0.1"\n[[sensors]]\ntopic = "#"\n{keys}')
        return path

    return write


@pytest.fixture
def stepped(tmp_path):
    """1,200 rows without times. Column b steps up from row 900 to row 1,000."""
    values = np.random.default_rng(0).normal(size=(1200, 2))
    values[900:1000, 1] += 8
    np.savetxt(tmp_path / "stepped.csv", values, delimiter=",", header="a,[red]b", comments="")
    return tmp_path / "stepped.csv"


def test_piston_rings_match_montgomery(datasets, config):
    keys = 'limits = "textbook"\ncharts = ["shewhart"]\nsubgroup = 5\nspec_low = 73.95\nspec_high = 74.05'
    found = replay(
        datasets / "spc/pistonrings.csv", "--columns", "diameter", "--baseline", 125, "--config", config(keys)
    )
    limits = found["sensors"]["diameter"]["limits"]
    assert [limits[key] for key in ("centre", "low", "high")] == pytest.approx(
        [74.00118, 73.98805, 74.0143], abs=1e-5
    )
    assert limits["capability"]["cpk"] == pytest.approx(1.663, abs=1e-3)
    assert [alarm["row"] // 5 + 1 for alarm in found["alarms"]] == [37]


def test_cusum_signals_at_nists_point(datasets, config):
    keys = 'limits = "textbook"\ncharts = ["cusum"]\ncentre = 325\nsigma = 0.635\ncusum_limit = 6.6077'
    found = replay(datasets / "spc/nist_cusum.csv", "--config", config(keys))
    assert [alarm["row"] + 1 for alarm in found["alarms"]] == [14]


@pytest.mark.parametrize(
    ("file", "baseline"), [("tep/normal.csv", "tep/baseline.csv"), ("skab/anomaly-free.csv", 3000)]
)
def test_the_budget_holds_on_fault_free_plant_data(datasets, file, baseline):
    baseline = datasets / baseline if isinstance(baseline, str) else baseline
    found = replay(datasets / file, "--baseline", baseline, "--false-alarm-every", 370)
    monitored, in_alarm = (
        sum(one[key] for one in found["sensors"].values()) for key in ("monitored", "in_alarm")
    )
    assert 0.3 < len(found["alarms"]) / (monitored / 370) <= 2
    assert in_alarm / monitored <= 0.1


def test_rows_and_counts(stepped):
    found = replay(stepped, "--baseline", 400, "--false-alarm-every", "1e6")
    [alarm] = found["alarms"]
    assert (alarm["sensor"], alarm["kind"], alarm["row"]) == ("[red]b", "out-of-control", 900)
    assert 1000 < alarm["cleared_row"] < 1050
    assert found["sensors"]["[red]b"]["in_alarm"] == alarm["cleared_row"] - 900
    assert [one["monitored"] for one in found["sensors"].values()] == [800, 800]


def test_a_baseline_file_leaves_every_row_charted(stepped, tmp_path):
    (tmp_path / "before.csv").write_text("\n".join(stepped.read_text().splitlines()[:501]))
    found = replay(stepped, "--baseline", tmp_path / "before.csv", "--false-alarm-every", "1e6")
    assert [one["monitored"] for one in found["sensors"].values()] == [1200, 1200]
    assert [alarm["row"] for alarm in found["alarms"]] == [900]


def test_the_summary_shows_names_as_they_are(stepped):
    shown = linewatch("replay", stepped, "--false-alarm-every", "1e6").stdout
    assert shown.startswith("1 alarm in 1,200 rows.\n")
    assert shown.index("Lasted") < shown.index("What is normal")
    assert shown.count("[red]b") >= 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--baseline", 5], "at least 20 readings"),
        (["--baseline", 5000], "leaves none to chart"),
        (["--baseline", "absent.csv"], "absent.csv"),
        (["--false-alarm-every", 0], "--false-alarm-every: no chart keeps"),
        (["--false-alarm-every", "30d"], "has no times"),
        (["--columns", "c"], "--columns"),
    ],
)
def test_bad_flags_name_their_cause(stepped, flags, message):
    with pytest.raises(InputError, match=message):
        replay(stepped, *flags)


@pytest.mark.parametrize(("part", "method"), [(Charts, "step"), (FitLimits, "run")])
def test_a_fault_of_the_engine_is_told_without_a_traceback(stepped, monkeypatch, capsys, part, method):
    monkeypatch.setattr(part, method, lambda *_: 1 / 0)
    monkeypatch.setattr("sys.argv", ["linewatch", "replay", str(stepped)])
    with pytest.raises(SystemExit, match="1"):
        main()
    assert "a fault in Linewatch, not in the file: ZeroDivisionError" in capsys.readouterr().err


STREAMS = {
    "white": lambda random, shape: random.normal(size=shape),
    "ar1": lambda random, shape: lfilter([1], [1, -0.95], random.normal(size=shape), axis=0),
    "ar2": lambda random, shape: lfilter([1], [1, -1.2, 0.4], random.normal(size=shape), axis=0),
    "student": lambda random, shape: random.standard_t(3, shape),
    "lognormal": lambda random, shape: random.lognormal(size=shape),
    "quantised": lambda random, shape: random.normal(size=shape).round(),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_with_validation_in_front_the_budget_holds_and_a_ramp_is_caught(kind, tmp_path):
    values = STREAMS[kind](np.random.default_rng(7), (6100, 40))
    values[6000:] += 0.05 * np.arange(1, 101)[:, None] * values[:1000].std(axis=0)
    np.savetxt(
        tmp_path / "a.csv", values, "%.5f", ",", header=",".join(f"s{n}" for n in range(40)), comments=""
    )
    alarms = replay(tmp_path / "a.csv", "--baseline", 1000, "--false-alarm-every", 370)["alarms"]
    assert 0.5 <= sum(alarm["row"] < 6000 for alarm in alarms) / (40 * 5000 / 370) <= 1.5
    assert len({alarm["sensor"] for alarm in alarms if alarm["row"] >= 6000}) >= 36


def test_a_young_sensors_caveat_is_a_footnote_in_the_table_and_whole_in_json(tmp_path):
    values = np.random.default_rng(0).normal(size=1300) + 9 * (np.arange(1300) >= 1200)
    np.savetxt(path := tmp_path / "young.csv", values, header="a", comments="")
    text = CliRunner().invoke(app, ["replay", str(path), "--false-alarm-every", "100000"]).output
    assert text.count(" *") == 1
    assert text.count("less than a week") == 1
    assert "rests on" not in text
    assert "Seen for" not in text
    assert (
        "This rests on only 20 min of readings."
        in replay(path, "--false-alarm-every", 100_000)["alarms"][-1]["message"]
    )
