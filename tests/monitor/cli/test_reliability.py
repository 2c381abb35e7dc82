import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats
from typer.testing import CliRunner

from monitor.cli.reliability import app
from monitor.errors import InputError

EXAMPLES = Path(__file__).parents[3] / "config" / "systems"


def run(command, path, flags=""):
    result = CliRunner().invoke(
        app, [command, *map(str, filter(None, [path])), *flags.split()], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result.output


def as_json(command, path, flags=""):
    return json.loads(run(command, path, f"{flags} --json"), parse_constant=pytest.fail)


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [("fan", 1.0584, 26296.8), ("shockabsorber", 3.1605, 27718.7)],
)
def test_life_reads_public_data_without_flags(datasets, name, shape, scale):
    weibull = as_json("life", datasets / "life" / f"{name}.csv")["weibull"]
    assert (weibull["shape"], weibull["scale"]) == pytest.approx((shape, scale), rel=5e-5)


def test_inspection_data_match_scipy(datasets):
    data = stats.CensoredData(
        left=[1] * 4, interval=[(1, 2)] * 5 + [(2, 3)] * 2, right=[1] * 99 + [2] * 95 + [3] * 95
    )
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    weibull = as_json("life", datasets / "life" / "heatexchanger.csv")["weibull"]
    assert (weibull["shape"], weibull["scale"]) == pytest.approx((shape, scale), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("time,event|10,1|25,0|25,0|40,1", ""),
        ("Time to failure (h);Status;Qty|10,0;F;1|25;S;2|40;F;1", ""),
        ("id,hours,censored|1,10,no|2,25,yes|3,25,yes|4,40,no", ""),
        ("n,km,result|1,10,Failed|2,25,Running|3,25,Running|4,40,Failed", ""),
        ("lower,upper|10,10|25,|25,inf|40,40", ""),
        ("age,entry,failed|10,,TRUE|25,0,FALSE|25,0,FALSE|50,10,TRUE", ""),
        ("a,b,c|10,seal,1|25,motor,2|40,seal,1", "--time a --event b --failed seal --count c"),
    ],
)
def test_usual_ways_to_write_lives(write, text, flags):
    result = as_json("life", write(text), flags)
    assert (result["units"], result["failures"], result["mtbf"]) == (4, 2, 50)


def test_life_without_failures_gives_its_bound(write):
    result = as_json("life", write("hours,status|400,running|600,running"))
    assert (result["weibull"], result["mtbf_interval"]) == (None, [pytest.approx(333.8, abs=0.01), None])


def test_life_answers_in_words_and_draws(write, tmp_path):
    rows = "|".join(
        f"{life:.0f},{'ab'[row % 2]}"
        for row, life in enumerate(900 * np.random.default_rng(0).weibull(3, 30))
    )
    flags = (
        f"--planned-cost 1 --failure-cost 9 --mission 100 --future 5000 --group line --plot {tmp_path}/a.png"
    )
    text = run("life", write(f"hours,line|{rows}"), flags)
    for words in (
        "wear out",
        "is cheapest",
        "lasts 100 hours",
        "next 5,000 hours",
        "2 groups",
        "every row is a failure",
    ):
        assert words in text
    assert imread(tmp_path / "a.png").std() > 0.05


def test_growth_matches_mil_hdbk_189_and_draws(datasets, tmp_path):
    path = datasets / "life" / "mil_hdbk_189_growth.csv"
    result = as_json("growth", path, "--until 300")
    assert (round(result["beta"], 5), round(result["mtbf"], 3)) == (0.71634, 15.511)
    assert "needs 49.59 hours more" in run("growth", path, f"--until 300 --target 10 --plot {tmp_path}/a.png")
    assert imread(tmp_path / "a.png").std() > 0.05


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("10|30|30|70", "--until 100"),
        ("n,hours|1,10|2,30|3,30|4,70|5,120", "--until 100"),
        ("hours,count|10,1|30,2|70,1", "--until 100"),
        ("time between failures|10|20|0|40", "--until 100"),
        ("unit,hours|a b,10|a\u00a0b,30|a  b,30|a b,70", "--until 100"),
        ("gap|10|20|0|40", "--until 100 --between"),
        ("machine,days,event|m,0,Start|m,10,repair|m,30,repair|m,30,repair|m,70,repair|m,100,End", ""),
        ("hours,class|10,|30,systematic|30,residual|50,secondary|70,", "--until 100"),
    ],
)
def test_usual_ways_to_write_repairs(write, text, flags):
    assert as_json("growth", write(text), flags)["beta"] == pytest.approx(
        4 / math.log(1e8 / (10 * 30 * 30 * 70))
    )


def test_a_fleet_needs_no_flags(datasets):
    result = as_json("growth", datasets / "life" / "valveseat.csv")
    assert (result["units"], result["failures"], result["until"]) == (41, 48, 761)


def test_a_test_is_planned_without_a_file():
    plan = as_json("growth", None, "--target 1000")["demonstration"]["plans"][0]
    assert plan["operating_time"] == pytest.approx(1000 * math.log(10))


@pytest.mark.parametrize(
    ("command", "text", "flags", "cause"),
    [
        ("life", "hours,event|5,1|-3,1", "", "line 3.*-3 is negative"),
        ("life", "hours,event|5,1|7,1|soon,1", "", 'line 4.*"soon" is not a number'),
        ("life", "hours,event|5,1|7,2", "", 'line 3.*"2" is not known.*--failed'),
        ("life", "hours,event|5,1|7,", "", "line 3.*empty"),
        ("life", "hours,delta|5,1|7,0", "", "does column delta say"),
        ("life", "hours,miles|5,100|7,200", "", "Give --time"),
        ("life", "hours,event|5,1", "--failed seal", 'no row has "seal"'),
        ("life", "hours|5", "--planned-cost 1", "needs both"),
        ("life", "hours|5", "--confidence 90", "--confidence"),
        ("life", "hours|5", "--mission nan", "--mission must be above zero"),
        ("life", "hours|5|7|9", "--plot /missing/a.png", "cannot write"),
        ("growth", "hours,event|5,fail|6,end|9,fail", "", "line 4.*after watching ended at 6"),
        ("growth", "hours,event|5,end|6,end", "", "line 3.*second end.*--unit"),
        ("growth", "hours,count|5,1.5", "", "line 2.*whole number"),
        ("growth", "hours|5", "--until -1", "--until"),
        ("markov", "hours|5", "", "--phases"),
    ],
)
def test_bad_tables_and_flags_are_named(write, command, text, flags, cause):
    with pytest.raises(InputError, match=cause):
        run(command, write(text), flags)


def test_cooling_example_matches_its_formula():
    pump, controller = math.exp(-((720 / 9000) ** 1.8)), math.exp(-720 * 2e-5)
    expected = stats.binom.sf(1, 3, pump) * (1 - (1 - controller) ** 2) * math.exp(-720 / 120e3 - 720 / 200e3)
    assert as_json("system", EXAMPLES / "cooling.toml")["reliability"] == pytest.approx(expected)
    assert "pump[3]" in run("system", EXAMPLES / "cooling.toml")


@pytest.mark.parametrize(("name", "expected"), [("network", 0.97848 * 0.99**2), ("pipeline", 0.996669)])
def test_system_examples_give_the_published_answers(name, expected):
    assert as_json("system", EXAMPLES / f"{name}.toml")["reliability"] == pytest.approx(expected, abs=1.5e-6)


def test_cuts_and_dependent_parts(write):
    model = write(
        'system.cuts = [["a", "b"], ["a", "c"]]|parts.a.reliability = 0.9|parts.b.failure_probability = 0.2|'
        "parts.c.dependent = { at_least = 2, of = 3, failing_together = [0.25, 0.125, 0.0625] }",
        "model.toml",
    )
    assert as_json("system", model)["failure_probability"] == pytest.approx(0.1 * (1 - 0.8 * 0.75))


def test_parts_take_their_figures_from_a_log_and_from_lives(write):
    write("hours|16|34|53|75|93|120", "lives.csv")
    write(
        "asset,type,time,event|p1,pump,2026-01-01 00:00,start|p1,pump,2026-01-05 04:00,Failure|"
        "p1,pump,2026-01-05 09:00,Repair finished",
        "log.csv",
    )
    text = 'log = "log.csv"|system.series = ["a", "b"]|parts.a.history = "pump"|'
    text += 'parts.b = { lives = "lives.csv", mttr = 1 }'
    shape, _, scale = stats.weibull_min.fit([16, 34, 53, 75, 93, 120], floc=0)
    mean = stats.weibull_min(shape, scale=scale).mean()
    assert as_json("system", write(text, "model.toml"))["availability"] == pytest.approx(
        100 / 105 * mean / (mean + 1)
    )


def test_safety_unit_matches_the_1oo2_formula_of_iec_61508():
    # Part 6's formula, as the PyPFD package also has it.
    hidden, detected, interval, repair = 2.5e-7, 2.25e-6, 8760, 8
    channel, group = (0.1 * (interval / share + repair) + 0.9 * repair for share in (2, 3))
    formula = 2 * (0.99 * detected + 0.98 * hidden) ** 2 * channel * group
    formula += 0.01 * detected * repair + 0.02 * hidden * (interval / 2 + repair)
    result = as_json("markov", EXAMPLES / "safety-unit.toml")
    assert (result["pfd_average"], result["sil"]) == (pytest.approx(formula, rel=0.02), 4)


def test_cascade_example_matches_the_product_of_its_stages():
    end = as_json("markov", EXAMPLES / "cascade.toml")["absorptions"][1]
    assert end == {
        "state": "hall_lost",
        "probability": pytest.approx(0.25 * 0.4 * 0.8),
        "mean_time": pytest.approx(3 + 6 + 8),
    }


def test_queue_example_matches_the_birth_and_death_formula():
    weights = np.cumprod([1, 1.2, *[0.6] * 5])
    assert as_json("markov", EXAMPLES / "defect-queue.toml")["mean_value"] == pytest.approx(
        np.average(range(7), weights=weights)
    )
    assert "At 30" in run("markov", EXAMPLES / "defect-queue.toml", "--at 30")


def test_a_fitted_phase_type_prints_as_a_model(write):
    model = write(run("markov", write("hours|16|34|53|75|93|120"), "--phases 3"), "fitted.toml")
    assert as_json("markov", model)["mttf"] == pytest.approx(391 / 6, rel=1e-4)


CHAIN = 'start = "a"|parameters.lambda = 1|transitions = [{{ from = "a", to = "b", rate = "{}" }}]'


@pytest.mark.parametrize(
    ("command", "text", "cause"),
    [
        ("system", 'system.series = ["b"]|parts.a.mttf = 1', '"b" is not defined'),
        ("system", 'system.series = ["a", "a"]|parts.a.mttf = 1', "give the part a count"),
        ("system", 'system.series = ["b"]|blocks.b.series = ["b"]|parts = {}', "contains itself"),
        (
            "system",
            'system = { at_least = 2, of = ["a"] }|parts.a.mttf = 1',
            "system: .*from 1 to the 1 members",
        ),
        ("system", 'system.series = ["a"]|parts.a.reliability = 99', "parts.a.reliability: must be less"),
        ("system", 'system.series = ["a"]|parts.a.mtf = 1', "parts.a.mtf: unknown key"),
        ("system", 'system.series = ["a"]|parts.a.history = "x"', "parts.a: history needs"),
        ("system", "system = [", "not valid TOML"),
        ("markov", CHAIN.format("0 - lambda"), "must be 0 or .* not -1"),
        ("markov", CHAIN.format("1 / (1 - lambda)"), "divides by zero"),
        ("markov", CHAIN.format("mu"), r'transitions\[0\].rate: "mu" is not among'),
        ("markov", CHAIN.format("print(1)"), "is not a formula"),
        ("markov", CHAIN.format("1") + '|down = ["c"]', 'down: "c" is in no transition'),
    ],
)
def test_bad_models_are_named(write, command, text, cause):
    with pytest.raises(InputError, match=f"model.toml: .*{cause}"):
        run(command, write(text, "model.toml"))


def test_the_commands_load_without_the_numerics():
    code = "import sys, monitor.cli.reliability; print({'scipy', 'matplotlib', 'numba'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, cwd=EXAMPLES.parents[1]) == "set()\n"
    )


def test_a_fitted_rate_says_when_it_rests_on_no_event_and_what_is_wrong_with_it(write):
    seen = "{ events = 0, time = 900 }"
    chain = 'start = "a"|down = ["b"]|transitions = [{ from = "a", to = "b", rate = "x" }]|fitted.x = '
    assert "x rests on no event" in run("markov", write(chain + seen, "m.toml"))
    system = f'system.series = ["a"]|parts.a.observed = {seen}'
    assert "a rests on no event" in run("system", write(system, "s.toml"))
    with pytest.raises(InputError, match=r"m.toml: fitted.x.events: must be a valid integer.$"):
        run("markov", write(chain + "{ events = 1.5, time = 900 }", "m.toml"))


def test_detection_examples_give_the_curve_the_interval_and_a_plot(tmp_path):
    folder = EXAMPLES.parent / "reliability"
    flags = f"--threshold 30 --floor 12 --saturation 100 --critical 12 --plot {tmp_path / 'curve.png'}"
    result = as_json("detection", folder / "crack-signals.csv", f"{flags} --growth {folder}/crack-growth.csv")
    assert result["a90_interval"][0] < 1.88 < result["a90_95"]  # the truth of the simulation
    assert result["inspection"]["growth"]["exponent"] == pytest.approx(3, abs=0.05)
    assert imread(tmp_path / "curve.png").shape[1] > 1500
    assert "Inspect every" in run(
        "detection", folder / "crack-hits.csv", "--critical 9 --rate 1 --exponent 3"
    )


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("size,signal|1,2", "", "for signals --threshold"),
        ("size,hit|1,1|2,maybe", "", "line 3"),
        ("size,hit|0,1|-2,0", "", "line 3.*above zero"),
        ("size,signal|1,0", "--threshold 2", "--floor"),
        ("size,hit|1,1", "--critical 3 --rate 1", "--rate and --exponent"),
    ],
)
def test_detection_names_bad_input(write, text, flags, cause):
    with pytest.raises(InputError, match=cause):
        run("detection", write(text), flags)


def test_spells_are_the_same_from_hours_and_from_dates(write):
    example = EXAMPLES.parent / "reliability" / "jams.csv"
    rows = [["filler-1", "0", "start"], *(line.split(",") for line in example.read_text().split()[1:])]
    dated = [
        f"{name},{np.datetime64('2025-01-01T00:00') + round(60 * float(at))},{what}"
        for name, at, what in rows
    ]
    by_hours, by_dates = (
        as_json("spells", example),
        as_json("spells", write("|".join(["unit,date,event", *dated]))),
    )
    assert by_hours["bad_now"]["filler-3"] > 0.8
    assert by_dates["bad_now"] == pytest.approx(by_hours["bad_now"], rel=0.01)


def test_the_example_of_joint_probabilities_sums_its_cuts_less_their_overlaps(tmp_path):
    result = as_json("system", EXAMPLES / "joint.toml", f"--plot {tmp_path / 'cuts.png'}")
    assert [cut["probability"] for cut in result["cuts"]] == pytest.approx([2e-3, 1e-3, 6e-5, 6e-5])
    assert 3.05e-3 < result["failure_probability"] < 3.12e-3
    assert imread(tmp_path / "cuts.png").std() > 0.05


def test_fitted_rates_give_a_chain_intervals():
    result = as_json("markov", EXAMPLES / "standby.toml")
    low, high = result["unavailability_interval"]
    assert low < result["unavailability"] / 2 < result["unavailability"] * 2 < high
    assert result["long_run_interval"]["none_ready"] == [low, high]


def test_a_common_cause_is_not_called_a_part():
    text = " ".join(run("system", EXAMPLES / "common-cause.toml").split())
    assert "Nothing matters more than the common cause blocked_intake: ruling it out would cut" in text
    assert "blocked_intake (common cause) 0.40" in text
    ranked = as_json("system", EXAMPLES / "common-cause.toml")["importance"]
    assert [row["part"] for row in ranked if row["common_cause"]] == ["blocked_intake"]
