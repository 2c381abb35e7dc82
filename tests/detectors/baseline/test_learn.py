import math

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from benchmarks.false_alarms import learn, watch
from detectors.baseline._backtest import backtest
from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Plan


def noise(size, seed=5):
    return np.random.default_rng(seed).normal(size=size)


def test_autoregression_matches_statsmodels():
    values = 50 + lfilter([1], [1, -1.2, 0.4], noise(5000))
    baseline, theirs = learn(values, Plan()).baseline, AutoReg(values, 2).fit()
    assert baseline.coefficients == pytest.approx(theirs.params[1:], abs=0.002)
    assert baseline.residual_sigma == pytest.approx(math.sqrt(theirs.sigma2), rel=0.01)


def test_white_noise_seldom_gets_a_model_and_never_a_warning():
    learned = [learn(noise(1000, seed), Plan()) for seed in range(100)]
    assert sum(each.baseline.coefficients == () for each in learned) >= 85
    assert sum(each.baseline.scores.shape == "normal" for each in learned) >= 95
    assert not any(each.warnings for each in learned)


def test_outliers_do_not_widen_the_limits():
    dirty = noise(1000)
    dirty[[10, 400, 401, 900]] = 80, -9999, 65535, 40
    limits = learn(dirty, Plan())
    assert limits.baseline.outliers == 4
    assert limits.residual == pytest.approx(learn(noise(1000), Plan()).residual, rel=0.02)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e7), (-1, 0)])
def test_the_unit_does_not_matter(scale, offset):
    values = lfilter([1], [1, -0.9], noise(4000))

    def alarms(values):
        return watch(learn(values[:1000], Plan()), values[1000:]).alarms.tolist()

    assert alarms(scale * values + offset) == alarms(values) != []


def test_a_constant_is_silent_until_it_changes():
    limits = learn(np.full(100, 20.1), Plan())
    assert "constant" in limits.warnings[0]
    assert watch(limits, np.array([20.1, float(np.float32(20.1))] * 500 + [20.2])).alarms.tolist() == [1000]


@pytest.mark.parametrize(
    ("values", "plan", "warning"),
    [
        (noise(30), Plan(), "too short"),
        (noise(500).cumsum(), Plan(), "not stationary"),
        (noise(500), Plan(1e6), "come from only 500 readings"),
        (np.round(np.exp(2 + noise(500))), Plan(counts="c"), "vary more"),
    ],
)
def test_a_doubtful_baseline_says_why(values, plan, warning):
    assert [warning in each for each in learn(values, plan).warnings] == [True]


def test_a_budget_in_time_follows_an_uneven_pace_and_ignores_a_stop():
    steps = np.random.default_rng(6).exponential(2.0, 2000)
    steps[700] = 86_400
    limits = learn_limits(noise(2000), steps.cumsum(), Plan(3600, "seconds"))
    assert limits.budget == pytest.approx(1800, rel=0.05)


def test_a_slow_signal_may_resume_elsewhere_after_a_gap():
    limits = learn(lfilter([1], [1, -0.95], noise(3000)), Plan())
    values, seconds = np.repeat([-3.0, 3.0], 20), np.arange(40)
    assert backtest(limits, values, seconds * 10**9).alarms.tolist() == [20]
    assert backtest(limits, values, (seconds + 3600 * (seconds >= 20)) * 10**9).alarms.tolist() == []


def test_a_drift_per_hour_is_the_same_as_in_sigma_per_reading():
    values, times = 2 * noise(1000), 36.0 * np.arange(1000)
    hourly = learn_limits(values, times, Plan(drift=2.0, drift_unit="per-hour")).scheme
    assert hourly == learn_limits(values, times, Plan(drift=0.01)).scheme
    assert hourly.ewma_weight < learn_limits(values, times, Plan(drift=0.1)).scheme.ewma_weight


def test_similar_sensors_share_one_design():
    schemes = [learn(seed + seed * noise(990 + seed, seed), Plan(1e5 + seed)).scheme for seed in range(1, 20)]
    assert all(scheme is schemes[0] for scheme in schemes)


@pytest.mark.parametrize(
    ("values", "plan", "cause"),
    [
        (noise(19), Plan(), "at least 20 readings, and there are 19"),
        (np.full(100, np.nan), Plan(), "there are 0"),
        (noise(50), Plan(subgroup=5), "at least 20 subgroups"),
        (noise(100), Plan(3), "false_alarm_every"),
        (noise(100), Plan(1e13), "false_alarm_every"),
        (noise(100), Plan(counts="c"), "whole counts"),
        (np.full(100, 9.0), Plan(counts="p", sample_size=5), "sample_size"),
    ],
)
def test_what_cannot_be_learned_names_its_cause(values, plan, cause):
    with pytest.raises(ValueError, match=cause):
        learn(values, plan)


def test_a_live_sensor_gets_the_nearest_budget():
    limits = learn_limits(noise(100), np.arange(100.0), Plan(3), nearest_budget=True)
    assert limits.budget == 10
    assert "nearest" in limits.warnings[-1]
