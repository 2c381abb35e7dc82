import math

import numpy as np
import pytest
from scipy.special import ndtr

from detectors.design import CusumChart, EwmaChart, Scheme, ShewhartChart, arl0, run_length

INF = math.inf
CHARTS = ShewhartChart(3.024), EwmaChart(0.4, 2.986), CusumChart(0.5, 4.17, sides=1)

# Zero-state values from R's spc 0.6.7, a column for each of CHARTS.
LINEAR_DRIFT = {
    0: (400.87, 403.05, 399.46),
    0.01: (91.796, 64.591, 49.589),
    0.02: (58.529, 40.973, 32.585),
    0.05: (30.923, 21.990, 18.577),
    0.1: (18.665, 13.676, 12.226),
    0.2: (11.130, 8.5554, 8.1410),
    0.5: (5.5660, 4.7105, 4.8502),
    1: (3.3009, 3.0799, 3.3248),
    2: (1.9867, 2.0624, 2.2681),
    3: (1.5103, 1.7683, 1.9555),
}
# The delay for a drift of 0.01 that stops at the key, and the run length after a step of that size.
CAPPED_AND_STEP = {
    0.1: ((381.99, 381.70), (344.06, 343.29), (207.39, 205.81)),
    0.2: ((335.09, 332.95), (238.88, 233.96), (119.38, 112.88)),
    0.5: ((184.95, 166.28), (88.09, 61.78), (53.72, 28.46)),
    1: ((100.33, 46.48), (64.72, 13.13), (49.59, 8.72)),
    2: ((91.80, 6.54), (64.59, 3.40), (49.59, 3.46)),
}


@pytest.mark.parametrize("drift", LINEAR_DRIFT)
def test_linear_drift_matches_spc(drift):
    delays = [run_length(chart, drift=drift, start="zero").mean for chart in CHARTS]
    assert delays == pytest.approx(LINEAR_DRIFT[drift], rel=1e-4)


@pytest.mark.parametrize("size", CAPPED_AND_STEP)
def test_capped_drift_and_step_match_the_table(size):
    for chart, (capped, step) in zip(CHARTS, CAPPED_AND_STEP[size], strict=True):
        assert run_length(chart, drift=0.01, cap=size, start="zero").mean == pytest.approx(capped, rel=2e-3)
        assert run_length(chart, shift=size, start="zero").mean == pytest.approx(step, rel=2e-3)


def test_steady_state_drift_matches_the_table():
    assert [run_length(chart, drift=0.01).mean for chart in CHARTS[1:]] == pytest.approx(
        [64.3, 49.0], abs=0.05
    )


def test_two_sided_cusum_matches_spc():
    assert arl0(CusumChart(0.5, 5)) == pytest.approx(465.4, abs=0.05)
    assert arl0(CusumChart(0.5, 4.17)) == pytest.approx(199.7, abs=0.05)


@pytest.mark.parametrize(
    ("chart", "change", "expected"),
    [
        (EwmaChart(0.1, 5.7), {"start": "zero"}, 1.04335557e8),
        (EwmaChart(0.1, 3, sides=1), {"start": "zero"}, 1023.04),
        (EwmaChart(0.1, 3, sides=1), {"shift": 1, "start": "zero"}, 11.26694),
        (EwmaChart(0.1, 3, sides=1), {"shift": -0.3, "start": "zero"}, 27954.95),
        (CusumChart(0.5, 17, sides=1), {"start": "zero"}, 1.53845905e8),
        (CusumChart(0.5, 4, sides=1), {"shift": -0.5, "start": "zero"}, 14511.46),
        (EwmaChart(0.1, 2.8), {"shift": 1}, 10.04457),
        (CusumChart(0.5, 4, sides=1), {"shift": 1}, 7.72186),
    ],
)
def test_other_charts_and_starts_match_spc(chart, change, expected):
    assert run_length(chart, **change).mean == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("chart", "shift", "expected"),
    [
        (EwmaChart(0.1, 2.8), 0, [32, 336, 1425]),
        (EwmaChart(0.1, 2.8), 0.5, [8, 25, 75]),
        (CusumChart(0.5, 4, sides=1), 0.5, [5, 20, 70]),
    ],
)
def test_quantiles_match_spc(chart, shift, expected):
    length = run_length(chart, shift=shift, start="zero")
    assert [length.quantile(0.05), length.median, length.quantile(0.95)] == expected


def nystrom_ewma(weight, limit, nodes):
    """The textbook method, on nodes that resolve one step: the transitions at a mean, and the start."""
    top = limit * math.sqrt(weight / (2 - weight))
    points, weights = (top * each for each in np.polynomial.legendre.leggauss(nodes))
    readings = (points - (1 - weight) * points[:, None]) / weight
    scale = weights / weight / math.sqrt(2 * math.pi)
    return lambda mean: np.exp(-((readings - mean) ** 2) / 2) * scale, np.eye(nodes)[nodes // 2]


@pytest.mark.parametrize(
    ("weight", "limit", "nodes"), [(0.3, 5.73, 81), (0.02, 5.5, 201), (0.1, 6.4, 121), (0.001, 5.0, 601)]
)
def test_rare_false_alarms_match_nystrom(weight, limit, nodes):
    transitions, start = nystrom_ewma(weight, limit, nodes)
    expected = np.linalg.solve(np.eye(nodes) - transitions(0), np.ones(nodes)) @ start
    assert 5e7 < expected < 2e10
    assert arl0(EwmaChart(weight, limit)) == pytest.approx(expected, rel=5e-4)


def test_slow_drift_matches_nystrom_at_every_reading():
    transitions, state = nystrom_ewma(0.1, 5.7, 71)
    survivals = [1.0]
    while survivals[-1] > 1e-10:
        state = state @ transitions(1e-4 * len(survivals))
        survivals.append(state.sum())
    length = run_length(EwmaChart(0.1, 5.7), drift=1e-4, start="zero")
    assert length.mean == pytest.approx(sum(survivals), rel=2e-4)
    assert length.median == pytest.approx(np.argmax(np.array(survivals) <= 0.5), rel=5e-4)


@pytest.mark.parametrize(
    "mean_at",
    [
        lambda n: 1e-6 * n,
        lambda n: 2 * (1 - np.exp(-n / 5e4)),
        lambda n: 1.5 * (n > 12_345),
        lambda n: -1e-3 * np.sqrt(n),
        lambda n: 0.8 + 3 / n,
    ],
    ids=["linear", "levelling", "late step", "falling root", "dying away"],
)
def test_any_monotone_path_matches_the_shewhart_product(mean_at):
    means = mean_at(np.arange(1, 1_500_000))
    survivals = np.cumprod(ndtr(4.8 - means) - ndtr(-4.8 - means))
    chances = -np.diff(survivals, prepend=1)
    length = run_length(ShewhartChart(4.8), mean_at=mean_at)
    assert length.mean == pytest.approx(1 + survivals.sum(), rel=1e-3)
    assert length.shift_at_detection == pytest.approx(chances @ means, rel=1e-3)
    assert length.quantile(0.9) == pytest.approx(1 + np.argmax(survivals <= 0.1), rel=2e-3)
    assert length.survival(20_000) == pytest.approx(survivals[19_999], rel=2e-3)


def test_a_path_may_overflow_far_beyond_the_signal():
    unbounded = run_length(CHARTS[1], mean_at=lambda n: math.expm1(n / 50))
    assert unbounded.mean == run_length(CHARTS[1], mean_at=lambda n: math.expm1(min(n, 999) / 50)).mean


@pytest.mark.parametrize(
    ("chart", "scheme", "sides"),
    [
        # With so small a reference value both sums are positive most of the time.
        (CusumChart(0.1, 10), Scheme(INF, 1, INF, 0.1, 10), 2),
        (CusumChart(0.5, 4), Scheme(INF, 1, INF, 0.5, 4), 2),
        (CusumChart(0.25, 7, 2, 2.8), Scheme(2.8, 1, INF, 0.25, 7), 2),
        (CusumChart(0.25, 6, 1, 2.6), Scheme(2.6, 1, INF, 0.25, 6), 1),
        (EwmaChart(0.1, 2.6, 2, 2.8), Scheme(2.8, 0.1, 2.6, 0, INF), 2),
        (EwmaChart(0.1, 2.6, 1, 2.6), Scheme(2.6, 0.1, 2.6, 0, INF), 1),
        (Scheme(3, 0.2, 2.7, 0.25, 7), Scheme(3, 0.2, 2.7, 0.25, 7), 2),
    ],
    ids=str,
)
@pytest.mark.parametrize(("drift", "start"), [(0, "zero"), (0.03, "zero"), (0.03, "steady")])
def test_two_sided_and_combined_charts_match_simulation(simulation, chart, scheme, sides, drift, start):
    warm_up = 100 if start == "steady" else 0
    lengths = simulation.run_lengths(scheme, lambda n: drift * n, warm_up=warm_up, sides=sides)
    length = run_length(chart, drift=drift, start=start)
    assert length.mean == pytest.approx(lengths.mean(), abs=3.5 * lengths.std() / math.sqrt(len(lengths)))
    assert length.survival(20) == pytest.approx(
        (lengths > 20).mean(), abs=3.5 * 0.5 / math.sqrt(len(lengths))
    )


def test_two_sided_charts_see_a_fall_as_soon_as_a_rise():
    chart = CusumChart(0.25, 8)
    rise, fall = run_length(chart, drift=0.02, cap=0.4), run_length(chart, drift=-0.02, cap=0.4)
    assert (fall.mean, fall.shift_at_detection) == pytest.approx((rise.mean, -rise.shift_at_detection))


def test_an_ewma_without_memory_is_a_shewhart_chart():
    assert arl0(EwmaChart(1, 6.4)) == pytest.approx(0.5 / ndtr(-6.4), rel=1e-6)


@pytest.mark.parametrize("chart", [*CHARTS, Scheme(3, 0.2, 2.7, 0.25, 7)], ids=str)
def test_a_huge_step_signals_at_once(chart):
    length = run_length(chart, shift=1e6)
    assert (length.mean, length.quantile(0.999)) == (pytest.approx(1), 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ShewhartChart(0), "limit must be a positive"),
        (lambda: ShewhartChart(math.nan), "limit must be a positive"),
        (lambda: ShewhartChart(3, sides=3), "sides must be 1 or 2"),
        (lambda: EwmaChart(1.5, 3), "weight must be"),
        (lambda: CusumChart(-1, 3), "reference must be"),
        (lambda: Scheme(INF, 0.1, INF, 0.5, INF), "at least one finite limit"),
        (lambda: arl0(ShewhartChart(50)), "hardly ever signal"),
        (lambda: arl0(EwmaChart(0.1, 30)), "hardly ever signal"),
        (lambda: arl0(EwmaChart(1e-9, 3)), "raise the weight"),
        (lambda: arl0(Scheme(6, 1e-4, 6, 0.02, 400)), "each on its own"),
        (lambda: run_length(CHARTS[0], drift=math.nan), "drift must be a finite"),
        (lambda: run_length(CHARTS[0], drift=0.1, cap=-1), "cap must be"),
        (lambda: run_length(CHARTS[0], start="warm"), "start must be"),
        (lambda: run_length(CHARTS[2], drift=-0.1), "may never signal"),
        (lambda: run_length(CHARTS[0], drift=0.1, mean_at=math.sqrt), "either mean_at"),
        (lambda: run_length(CHARTS[0], mean_at=lambda n: math.sin(n / 5)), "only rise or only fall"),
        (lambda: run_length(CHARTS[0], mean_at=lambda n: math.nan), "not a number"),
        (lambda: run_length(CHARTS[0]).quantile(1), "between 0 and 1"),
    ],
)
def test_impossible_arguments_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
