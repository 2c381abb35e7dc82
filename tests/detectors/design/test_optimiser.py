import math
from dataclasses import replace

import pytest
from scipy.optimize import brentq

from detectors.design import EwmaChart, arl0, design_chart, run_length


@pytest.mark.parametrize(
    ("kind", "drift", "sides", "parameter", "value", "limit", "delay"),
    [
        ("ewma", 0.01, 2, "weight", 0.050, 2.525, 50.12),
        ("cusum", 0.01, 1, "reference", 0.217, 7.47, 46.09),
        ("ewma", 0.1, 2, "weight", 0.175, 2.860, 12.83),
    ],
)
def test_optima_match_spc(kind, drift, sides, parameter, value, limit, delay):
    design = design_chart(kind, 400, drift, sides=sides, start="zero")
    assert getattr(design.chart, parameter) == pytest.approx(value, abs=0.001)  # given to three decimals
    assert design.chart.limit == pytest.approx(limit, rel=0.005)
    assert design.delay.mean == pytest.approx(delay, abs=0.005)


@pytest.mark.parametrize(("budget", "drift"), [(370, 0.05), (1e8, 0.01), (1e4, 1)])
@pytest.mark.parametrize(("kind", "parameter"), [("ewma", "weight"), ("cusum", "reference")])
def test_no_neighbour_within_the_budget_is_quicker(budget, drift, kind, parameter):
    design = design_chart(kind, budget, drift)
    assert budget <= design.arl0 == pytest.approx(budget, rel=1e-6)
    for factor in 0.85, 1.15:
        varied = replace(design.chart, **{parameter: getattr(design.chart, parameter) * factor})
        limit = brentq(
            lambda limit, varied=varied: math.log(arl0(replace(varied, limit=limit)) / budget),
            varied.limit * 0.7,
            varied.limit * 1.3,
            rtol=1e-7,
        )
        assert run_length(replace(varied, limit=limit), drift=drift).mean > design.delay.mean


def test_shewhart_limits_match_the_normal_table():
    assert design_chart("shewhart", 370.4, 0.1).chart.limit == pytest.approx(3, abs=1e-4)
    assert design_chart("shewhart", 1000, 0.1, sides=1).chart.limit == pytest.approx(3.0902, abs=1e-4)


def test_best_is_the_quickest_kind():
    best = design_chart("best", 400, 0.01, start="zero")
    assert isinstance(best.chart, EwmaChart)
    assert best.delay.mean < design_chart("cusum", 400, 0.01, start="zero").delay.mean


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ewma", 1, 0.1), "false_alarm_every must be"),
        (("ewma", math.inf, 0.1), "false_alarm_every must be"),
        (("ewma", 370, 0), "drift must be"),
        (("median", 370, 0.1), "chart must be"),
    ],
)
def test_impossible_goals_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        design_chart(*arguments)
