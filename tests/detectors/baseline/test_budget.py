"""The budget holds, and not by deafness or chatter. The measures are those of the benchmark."""

import numpy as np
import pytest

from benchmarks.false_alarms import (
    MONTH,
    STREAMS,
    generated,
    lasting_fault,
    learn,
    measure,
    public,
    watch,
    white_noise_delays,
)
from detectors.baseline._plan import Plan


@pytest.mark.parametrize("name", ["Tennessee Eastman", "SKAB"])
def test_fault_free_plants_keep_the_budget_and_show_ramps(datasets, name):
    got = measure(public(datasets)[name], Plan(370))
    assert got.rate <= 2
    assert got.in_alarm <= 0.1
    assert got.caught >= 0.9


@pytest.mark.parametrize("name", STREAMS)
def test_generated_streams_keep_the_budget_and_show_ramps(name):
    got = measure(generated(name, watched=4000, sensors=30, seed=7), Plan(370))
    assert 0.5 <= got.rate <= 1.5
    assert got.in_alarm <= 0.1
    assert got.caught >= 0.9


@pytest.mark.parametrize(("budget", "baseline"), [(370, 500), (MONTH, 5000)])
def test_white_noise_delay_is_close_to_the_best_single_chart(budget, baseline):
    ours, best = white_noise_delays(budget, baseline, sensors=40)
    assert ours <= 1.25 * best


@pytest.mark.parametrize("budget", [370, MONTH])
@pytest.mark.parametrize(
    ("name", "fault", "most"),
    [("white", "Step of 1 σ", 1.5), ("white", "Step of 3 σ", 1.1), ("white", "Noise × 3", 2.5)]
    + [(name, "Step of 5 σ", 2) for name in ("AR(1) 0.95", "lognormal")],
)
def test_a_lasting_fault_does_not_chatter(name, fault, most, budget):
    alarms, in_alarm = lasting_fault(name, fault, budget, sensors=20)
    assert alarms <= most
    assert in_alarm >= 0.8


@pytest.mark.parametrize("size", [50, 500])
@pytest.mark.parametrize("name", ["white", "AR(1) 0.95", "AR(2) 1.2, −0.4", "Student t, 3 df"])
def test_a_month_from_a_short_baseline_sees_drift_and_warns_of_extra_alarms(name, size):
    for baseline, watched in generated(name, size, 500, sensors=10):
        limits = learn(baseline, Plan(MONTH))
        assert any("Expect extra alarms" in warning for warning in limits.warnings)
        assert len(watch(limits, watched + 0.05 * baseline.std() * np.arange(500)).alarms)


@pytest.mark.parametrize(
    ("plan", "draw"),
    [
        (Plan(subgroup=5), lambda random, size: random.normal(size=size)),
        (Plan(subgroup=5, spread="stdev"), lambda random, size: random.normal(size=size)),
        (Plan(counts="c"), lambda random, size: random.poisson(4, size)),
        (Plan(counts="u", sample_size=2.5), lambda random, size: random.poisson(30, size)),
        (Plan(counts="p", sample_size=50), lambda random, size: random.binomial(50, 0.05, size)),
        (Plan(counts="c"), lambda random, size: random.negative_binomial(3, 0.2, size)),
        (Plan(), lambda random, size: np.repeat(random.normal(size=size // 4), 4)),
    ],
    ids=["X-bar R", "X-bar S", "c", "u", "p", "overdispersed", "held"],
)
def test_subgroups_counts_and_held_values_keep_the_budget(plan, draw):
    random = np.random.default_rng(8)
    got = measure([np.split(draw(random, 5000).astype(float), [1000]) for _ in range(30)], plan)
    assert 0.5 <= got.rate <= 1.5
    assert got.caught >= 0.9


def test_a_long_budget_allows_for_the_error_of_the_model():
    alarms = 0
    for baseline, watched in generated("AR(1) 0.95", 500, 20_000, sensors=150):
        alarms += len(watch(learn(baseline, Plan(300_000)), watched).alarms)
    assert alarms <= 2 * 10
