import json
import subprocess
import sys

import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from monitor.cli.design import delay, design
from monitor.errors import InputError

app = typer.Typer()
app.command()(delay)
app.command()(design)


def run(line, *more):
    result = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def as_json(line):
    return json.loads(run(line, "--json"), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("flags", "arl0", "adel"),
    [
        ("--chart shewhart --limit 3.024 --drift 0.05", 400.87, 30.923),
        ("--chart shewhart --limit 3.024 --drift 0.05 --cap inf", 400.87, 30.923),
        ("--chart ewma --weight 0.4 --limit 2.986 --drift 0.01", 403.05, 64.3),
        ("--chart ewma --weight 0.4 --limit 2.986 --drift 0.01 --cap 0.5 --start zero", 403.05, 88.09),
        ("--chart cusum --reference 0.5 --limit 4.17 --sides 1 --shift 1 --start zero", 399.46, 8.72),
        ("--chart CUSUM --reference 0.5 --limit 5 --start zero", 465.4, 465.4),
    ],
)
def test_delay_matches_spc(flags, arl0, adel):
    result = as_json(f"delay {flags}")
    assert (result["arl0"], result["adel"]) == pytest.approx((arl0, adel), rel=1e-3)


def test_design_matches_spc():
    result = as_json("design --chart best --false-alarm-every 400 --drift 0.1 --start zero")
    assert (result["chart"], result["reference"]) == ("ewma", None)
    values = [result[key] for key in ("weight", "limit", "arl0", "adel")]
    assert values == pytest.approx([0.175, 2.860, 400, 12.83], rel=5e-3)
    assert [candidate["chart"] for candidate in result["candidates"]] == ["ewma", "cusum", "shewhart"]


def test_delay_confirms_a_design():
    found = as_json("design --chart cusum --false-alarm-every 3e7 --drift 0.05")
    again = as_json(
        f"delay --chart cusum --reference {found['reference']} --limit {found['limit']} --drift 0.05"
    )
    assert (again["arl0"], again["adel"]) == pytest.approx((3e7, found["adel"]))


def test_a_duration_is_counted_in_readings():
    result = as_json("design --chart shewhart --false-alarm-every 30d --interval 10s --drift 0.05")
    assert (result["arl0"], result["arl0_seconds"]) == pytest.approx((259_200, 30 * 86400))


def test_the_table_compares_the_charts():
    table = run("design --false-alarm-every 400 --drift 0.1 --start zero")
    rows = [row.split() for row in table.splitlines()]
    assert ["EWMA", "(best)", "CUSUM", "Shewhart"] in rows
    assert any(row[:4] == ["Mean", "delay", "(ADEL)", "12.83"] for row in rows)


def test_the_plot_shows_a_curve(tmp_path):
    run("delay --chart shewhart --limit 3 --drift 0.1 --plot", str(tmp_path / "delay.png"))
    pixels = imread(tmp_path / "delay.png")
    coloured = pixels[..., 2] - pixels[..., 0] > 0.3
    assert coloured.any(axis=0).mean() > 0.7


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("delay --chart median --limit 3", '"median" is not a chart'),
        ("delay --chart best --limit 3", '"best" is not a chart'),
        ("delay --chart ewma --limit 3", "needs --weight"),
        ("delay --chart cusum --limit 3", "needs --reference"),
        ("delay --chart ewma --limit 3 --weight 2", "--weight must be"),
        ("delay --chart shewhart --limit 3 --weight 0.2", "--weight belongs"),
        ("delay --chart shewhart --limit nan", "--limit must be"),
        ("delay --chart shewhart --limit 99", "hardly ever signal"),
        ("delay --chart shewhart --limit 3 --sides 3", "--sides must be"),
        ("delay --chart shewhart --limit 3 --cap 1", "needs --drift"),
        ("delay --chart shewhart --limit 3 --start warm", "--start"),
        ("delay --chart shewhart --limit 3 --plot delay.txt", "must end in .png"),
        ("delay --chart shewhart --limit 3 --plot no/such/folder/delay.png", "cannot write"),
        ("design --false-alarm-every 1 --drift 0.1", "--false-alarm-every must be"),
        ("design --false-alarm-every 30d --drift 0.1", "give --interval"),
        ("design --false-alarm-every 30dys --drift 0.1", "not a duration"),
        ("design --false-alarm-every 30d --interval 0s --drift 0.1", "longer than zero"),
        ("design --false-alarm-every 370 --drift 0", "--drift must be"),
        ("design --false-alarm-every 370 --drift 0.1 --sides 0", "--sides must be"),
    ],
)
def test_bad_input_names_its_cause(line, cause):
    with pytest.raises(InputError, match=cause):
        run(line)


def test_importing_the_commands_loads_no_numerics():
    code = "import sys, monitor.cli.design; print({'numpy', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
