"""Montgomery's and NIST's worked examples, the tables of constants, and sums of probabilities."""

import math

import numpy as np
import pytest

from detectors.baseline import capability, estimate_variation
from detectors.charts import CUSUM, EWMA, CChart, PChart, Shewhart, UChart, XBar
from detectors.charts._xbar import spread_moments


@pytest.fixture
def table(datasets):
    return lambda name: np.genfromtxt(datasets / "spc" / f"{name}.csv", delimiter=",", names=True, dtype=None)


def signalling(chart, readings):
    """The readings that signal, counted from 1."""
    found = []
    for number, x in enumerate(readings, 1):
        chart.update(x)
        if chart.drift_detected:
            found.append(number)
    return found


def test_piston_rings_match_montgomery(table):
    rings = table("pistonrings")
    variation = estimate_variation(rings["diameter"][rings["trial"]], subgroup=5)
    assert variation.centre == pytest.approx(74.00118, abs=5e-6)
    assert variation.within == pytest.approx(0.009785, abs=1e-6)
    chart = XBar(variation.centre, variation.within, size=5)
    assert chart.limits == pytest.approx((73.98805, 74.0143), abs=1e-5)
    assert signalling(chart, rings["diameter"]) == [5 * sample for sample in (37, 38, 39)]
    assert capability(variation, low=73.95, high=74.05).cpk == pytest.approx(1.663, abs=5e-4)


def test_individuals_match_nist(table):
    variation = estimate_variation(table("nist_individuals")["flow"])
    # NIST rounds d2 from 1.1284 to 1.128, which widens its limits by 0.0017.
    assert Shewhart(variation.centre, variation.within).limits == pytest.approx((45.8159, 55.8041), abs=2e-3)


def test_ewma_matches_nist(table):
    chart = EWMA(centre=50, sigma=2.0539, weight=0.3)
    assert chart.limits == pytest.approx((47.4115, 52.5884), abs=1e-4)
    for x, published in table("nist_ewma"):
        chart.update(x)
        assert chart.average == pytest.approx(published, abs=0.006)
        assert not chart.drift_detected


def test_cusum_matches_nist(table):
    chart = CUSUM(centre=325, sigma=1, reference=0.3175, limit=4.1959)
    assert signalling(chart, table("nist_cusum")["group_mean"]) == list(range(14, 21))


def test_juice_cans_match_montgomery(table):
    cans = table("orangejuice")
    defective = cans["D"][cans["trial"]]
    assert signalling(PChart(defective.mean() / 50, 50), defective) == [15, 23]


def test_circuit_boards_match_montgomery(table):
    boards = table("circuit")
    defects = boards["x"][boards["trial"]]
    assert signalling(CChart(defects.mean()), defects) == [6, 20]
    assert signalling(UChart(defects.mean() / 100, 100), defects) == [6, 20]


@pytest.mark.parametrize(
    ("size", "d2", "d3", "c4"),
    [(2, 1.128, 0.853, 0.7979), (5, 2.326, 0.864, 0.9400), (25, 3.931, 0.708, 0.9896)],
)
def test_constants_match_the_tables(size, d2, d3, c4):
    assert spread_moments(size, "range") == pytest.approx((d2, d3), abs=6e-4)
    assert spread_moments(size, "stdev")[0] == pytest.approx(c4, abs=6e-5)


@pytest.mark.parametrize("spread", ["range", "stdev"])
def test_a_wide_subgroup_signals_without_a_direction(spread):
    chart = XBar(size=4, spread=spread)
    assert signalling(chart, [1, -1, 1, -1, 3, -3, 3, -3]) == [8]
    assert chart.direction == 0


@pytest.mark.parametrize(
    ("chart", "chance"),
    [
        (PChart(0.02, 200), lambda k: math.comb(200, k) * 0.02**k * 0.98 ** (200 - k)),
        (PChart(0.4, 50, 1e6), lambda k: math.comb(50, k) * 0.4**k * 0.6 ** (50 - k)),
        (CChart(0.3), lambda k: math.exp(-0.3) * 0.3**k / math.factorial(k)),
        (UChart(2.5, 8, 1000), lambda k: math.exp(-20) * 20**k / math.factorial(k)),
    ],
)
def test_count_limits_are_the_tightest_that_keep_the_budget(chart, chance):
    low, high = map(int, chart.limits)
    below, above = sum(map(chance, range(low))), sum(map(chance, range(high + 1, 100)))
    assert max(below, above) <= 0.5 / chart.false_alarm_every < min(below + chance(low), above + chance(high))


def test_a_sample_is_judged_at_its_own_size():
    chart = UChart(rate=2.0)
    chart.update(20, size=10)
    assert not chart.drift_detected
    chart.update(20)
    assert chart.direction == 1
