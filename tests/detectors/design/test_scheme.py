import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from detectors.design import ShewhartChart, arl0, design_chart, design_scheme


@pytest.mark.parametrize(("budget", "drift"), [(10, 0.05), (370, 0.05), (370, 1e-4), (370, 3), (2000, 0.01)])
def test_false_alarms_match_simulation(simulation, budget, drift):
    lengths = simulation.run_lengths(design_scheme(budget, drift), lambda n: 0, runs=10_000)
    assert lengths.mean() == pytest.approx(budget, rel=0.05)


def test_rare_false_alarms_match_the_joint_chain():
    assert arl0(design_scheme(1e6, 0.05)) == pytest.approx(1e6, rel=0.05)


@pytest.mark.parametrize(
    "charts", [("shewhart",), ("ewma",), ("cusum",), ("shewhart", "cusum"), ("ewma", "cusum")]
)
def test_chosen_charts_alone_spend_the_budget(charts):
    scheme = design_scheme(1000, 0.05, charts=charts)
    limits = {"shewhart": scheme.shewhart_limit, "ewma": scheme.ewma_limit, "cusum": scheme.cusum_limit}
    assert {kind for kind, limit in limits.items() if limit < math.inf} == set(charts)
    assert arl0(scheme) == pytest.approx(1000, rel=0.03)


def test_shewhart_keeps_a_fifth():
    assert arl0(ShewhartChart(design_scheme(3e7, 0.05).shewhart_limit)) == pytest.approx(5 * 3e7)


@pytest.mark.parametrize(("budget", "drift"), [(370, 0.05), (370, 3), (1e5, 1e-3), (3e7, 0.05), (1e10, 0.5)])
def test_simulated_delay_is_close_to_the_best_single_chart(simulation, budget, drift):
    lengths = simulation.run_lengths(design_scheme(budget, drift), lambda n: drift * n, runs=5000)
    assert lengths.mean() < 1.05 * design_chart("best", budget, drift, start="zero").delay.mean


@pytest.mark.parametrize(("size", "budget"), [(20, 50), (100, 370)])
def test_rate_averaged_over_baselines_matches_simulation(simulation, size, budget):
    baselines = simulation.random.normal(size=(20_000, size))
    centres, scales = baselines.mean(axis=1), baselines.std(axis=1, ddof=1)
    widened = design_scheme(budget, 0.05, baseline_size=size)
    assert simulation.signal_rates(widened, centres, scales, readings=400).mean() * budget == pytest.approx(
        1, abs=0.05
    )
    plain = design_scheme(budget, 0.05)
    assert simulation.signal_rates(plain, centres, scales, readings=400).mean() * budget > 1.3


def test_twenty_readings_and_a_long_budget_match_importance_sampling(simulation):
    # The false alarms come from baselines too rare to draw plainly, so draw those and weight them.
    size, budget = 20, 1e8
    variance, centre = stats.gamma((size - 1) / 2, scale=2 / (size - 1)), stats.halfnorm(scale=size**-0.5)
    small_variance, far_centre = stats.gamma(7, scale=0.2 / 7), stats.halfnorm(scale=2.5 * size**-0.5)
    uniform = stats.qmc.Halton(2, seed=1).random(10_000)
    variances, centres = small_variance.ppf(uniform[:, 0]), far_centre.ppf(uniform[:, 1])
    weights = (
        variance.pdf(variances)
        / small_variance.pdf(variances)
        * centre.pdf(centres)
        / far_centre.pdf(centres)
    )
    scheme = design_scheme(budget, 0.05, baseline_size=size)
    rates = simulation.signal_rates(scheme, centres, np.sqrt(variances), readings=6000)
    assert (weights * rates).mean() * budget == pytest.approx(1, abs=0.15)


def test_a_long_baseline_approaches_known_parameters():
    known = astuple(design_scheme(1e4, 0.05))
    assert astuple(design_scheme(1e4, 0.05, baseline_size=1e7)) == pytest.approx(known, rel=0.005)


@pytest.mark.parametrize("size", [10, 1000, math.inf])
@pytest.mark.parametrize("drift", [1e-4, 3])
def test_limits_are_finite_and_rise_with_the_budget(size, drift):
    schemes = [design_scheme(budget, drift, baseline_size=size) for budget in (5, 1e4, 1e10)]
    for limit in "shewhart_limit", "ewma_limit", "cusum_limit":
        low, middle, high = (getattr(scheme, limit) for scheme in schemes)
        assert 0 < low < middle < high < math.inf


def test_threads_get_the_same_design():
    with ThreadPoolExecutor(3) as pool:
        schemes = pool.map(lambda _: design_scheme.__wrapped__(500, 0.05, baseline_size=200), range(3))
    assert set(schemes) == {design_scheme(500, 0.05, baseline_size=200)}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"false_alarm_every": 2}, "false_alarm_every must be"),
        ({"drift": -1}, "drift must be"),
        ({"baseline_size": 3}, "baseline_size must be"),
        ({"baseline_size": math.nan}, "baseline_size must be"),
        ({"charts": ()}, "charts must name"),
        ({"charts": ("ewma", "median")}, "charts must name"),
    ],
)
def test_impossible_goals_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        design_scheme(**{"false_alarm_every": 370, "drift": 0.05} | arguments)
