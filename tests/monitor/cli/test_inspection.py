import json

import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from monitor.cli.inspection import inspection
from monitor.errors import InputError

app = typer.Typer()
app.command()(inspection)
COSTS = "--inspection-cost 10 --false-alarm-cost 200 --repair-cost 100 --out-of-control-cost 20"


def run(flags, *more):
    arguments = ["--mean-life", "500", "--shape", "3", "--direction", "up", *flags.split(), *map(str, more)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_policy_stands_beside_the_best_fixed_scheme(tmp_path):
    result = json.loads(run(f"--shift 2 {COSTS} --json --plot", tmp_path / "policy.png"))
    assert result["saving"] == pytest.approx(1 - result["cost"] / result["fixed"]["cost"])
    first, *_, last = (row["clear"]["interval"] for row in result["schedule"])
    assert first > result["fixed"]["interval"] > last
    assert imread(tmp_path / "policy.png").std() > 0.05
    assert f"Adapting saves {100 * result['saving']:.1f} %" in run(f"--shift 2 {COSTS}")


def test_without_costs_the_first_inspection_is_at_the_weibull_quantile():
    result = json.loads(run("--shift 2 --risk 0.1 --json"))
    assert result["schedule"][0]["clear"]["interval"] == pytest.approx(264.46, abs=0.01)


@pytest.mark.parametrize(("last", "words"), [(7.0, "1 sample after"), (7.3, "likely: stop.")])
def test_measurements_in_a_file_lead_to_advice(tmp_path, last, words):
    path = tmp_path / "lab.csv"
    path.write_text(f"age,ph\n200,7.02\n200,6.95\n300,{last}\n300,{last}\n")
    assert words in run("--shift 2 --time age --value ph --centre 7 --sigma 0.1", path).splitlines()[-1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give --shift or --drift"),
        ("--shift -1", "--shift must be above zero"),
        ("--shift 1 --mean-life nan", "--mean-life must be above zero"),
        ("--shift 1 --repair-cost 5", "also needs --inspection-cost, --false-alarm-cost"),
        (f"--shift 1 {COSTS} --repair-cost -5", "--repair-cost must be zero or more"),
        (f"--shift 1 {COSTS} --risk 0.2", "without costs"),
        (f"--shift 1 {COSTS} --out-of-control-cost 0.001", "does not pay"),
        ("--shift 1 --sigma 2", "give all of FILE"),
    ],
)
def test_bad_input_is_named(flags, words):
    with pytest.raises(InputError, match=words):
        run(flags)
