from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.stats import norm, weibull_min

from detectors.inspection import (
    Belief,
    Costs,
    Policy,
    Process,
    RiskRule,
    best_fixed,
    fixed_cost,
    simulate,
    solve,
    update,
)
from monitor.storage.codec import decode, encode

COSTS = Costs(inspection=10, sample=2, false_alarm=200, repair=100, out_of_control=20)
STEP = Process(500, shape=3, shift=1, direction="up")
PROCESSES = {
    "ageing step": STEP,
    "either way": Process(500, shift=2, centre=7, sigma=0.1),
    "drift down": Process(500, shape=2, drift=0.02, direction="down"),
}
every_process = pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)


def fault(process, rng):
    """When a fault begins, and the mean at each age."""
    life, sign = process.scale * rng.weibull(process.shape), 1 if rng.random() < process.upward else -1

    def mean(age):
        return process.centre + (age >= life) * sign * process.sigma * (
            process.shift + process.drift * (age - life)
        )

    return life, mean


@every_process
def test_the_posterior_matches_integration_over_the_onset(process):
    ages, scores = np.array([90.0, 200, 260, 400]), np.array([0.3, -0.8, -1.1, -1.6])
    edges = np.linspace(0, 400, 4001)
    onsets, law = (edges[1:, None] + edges[:-1, None]) / 2, weibull_min(process.shape, scale=process.scale)
    sizes = (ages > onsets) * (process.shift + process.drift * (ages - onsets))
    up, down = (norm.pdf(scores, sign * sizes).prod(axis=1) for sign in (1, -1))
    faulty = np.diff(law.cdf(edges)) @ (process.upward * up + (1 - process.upward) * down)
    belief = Belief()
    for age, score in zip(ages, scores, strict=True):
        belief = update(process, belief, age, [process.centre + process.sigma * score])
    exact = faulty / (faulty + law.sf(400) * norm.pdf(scores).prod())
    assert belief.probability == pytest.approx(exact, rel=3e-3 if process.drift else 1e-9)


@every_process
def test_the_posterior_is_calibrated(process):
    rng, said, true = np.random.default_rng(0), [], []
    for _ in range(3000):
        (life, mean), belief = fault(process, rng), Belief()
        for age in np.sort(rng.uniform(0, 700, 4)):
            belief = update(process, belief, age, rng.normal(mean(age), process.sigma, rng.integers(1, 3)))
        said.append(belief.probability)
        true.append(life <= belief.age)
    said, true = np.array(said), np.array(true)
    for low, high in pairwise([0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.01]):
        band = (low <= said) & (said < high)
        assert band.sum() > 50
        assert abs((true - said)[band].sum()) < 3.5 * np.sqrt((said * (1 - said))[band].sum())


def test_a_wild_measurement_can_be_undone_and_a_missing_one_is_refused():
    belief = update(STEP, Belief(), 100, [1e300])
    assert belief.probability == pytest.approx(1)
    assert update(STEP, belief, 101, [0.0] * 100).probability < 0.01
    with pytest.raises(ValueError, match="must be numbers"):
        update(STEP, belief, 101, [np.nan])
    with pytest.raises(ValueError, match="before the last inspection"):
        update(STEP, belief, 99)


@every_process
def test_the_fixed_scheme_costs_what_a_simulation_does(process):
    rng, total, length, ages = np.random.default_rng(0), 0, 0, 40 * np.arange(1, 200)
    for _ in range(8000):
        life, mean = fault(process, rng)
        z = (mean(ages) - process.centre) / process.sigma * 2 + rng.normal(size=len(ages))
        signals = {"up": z, "down": -z, "both": abs(z)}[process.direction] > 2
        last = np.argmax(signals & (ages >= life))
        total += 18 * (last + 1) + 200 * signals[:last].sum() + 100 + 20 * (ages[last] - life)
        length += ages[last]
    assert fixed_cost(process, COSTS, 40, 4, 2) == pytest.approx(total / length, rel=0.02)


def test_no_fixed_scheme_on_a_grid_beats_the_best():
    grid = product(np.geomspace(10, 120, 14), range(1, 16), np.linspace(0.5, 3, 11))
    cheapest = min(fixed_cost(STEP, COSTS, *scheme) for scheme in grid)
    assert 0.99 * cheapest < best_fixed(STEP, COSTS).cost <= cheapest


@pytest.fixture(scope="module")
def policy():
    return solve(STEP, COSTS)


def test_following_the_advice_costs_what_was_predicted(policy):
    rng, total, length = np.random.default_rng(0), 0, 0
    for _ in range(2500):
        (life, mean), belief = fault(STEP, rng), Belief()
        while not ((advice := policy.advise(belief)).stop and belief.age >= life):
            if advice.stop:
                total, belief = total + 200, Belief(belief.age)
            else:
                age = belief.age + advice.interval
                belief = update(STEP, belief, age, rng.normal(mean(age), 1, advice.samples).tolist())
                total += 10 + 2 * advice.samples
        total, length = total + 100 + 20 * (belief.age - life), length + belief.age
    assert policy.cost == pytest.approx(total / length, rel=0.03)


@pytest.mark.parametrize("name", ["either way", "drift down"])
def test_the_predicted_cost_holds_in_another_simulation(name):
    policy = solve(PROCESSES[name], COSTS, most_samples=6)
    assert policy.cost == pytest.approx(simulate(PROCESSES[name], COSTS, policy, 10_000, seed=5), rel=0.03)
    assert policy.saving > 0


def test_an_ageing_process_is_inspected_ever_sooner_and_saves(policy):
    waits = [policy.advise(Belief(age)).interval for age in (0, 250, 700)]
    assert waits[0] > waits[1] > waits[2]
    assert policy.saving > 0.15


def test_a_policy_and_a_belief_can_be_stored(policy):
    belief = update(PROCESSES["drift down"], Belief(), 100, [-1.0])
    assert decode(encode(policy), Policy) == policy
    assert decode(encode(belief), Belief) == belief


def test_the_rule_waits_until_the_risk_is_reached():
    rule, belief = RiskRule(STEP, risk=0.1), update(STEP, Belief(), 200, [0.2])
    assert update(STEP, belief, 200 + rule.advise(belief).interval).probability == pytest.approx(0.1)
    assert rule.advise(update(STEP, belief, 300, [3.0, 3.0])).stop


def test_the_rule_checks_a_doubtful_result_soon_even_on_a_young_process():
    rule, doubtful = RiskRule(STEP), Belief(10, ((5, 0.6, 0.0),))
    assert rule.advise(doubtful).interval == pytest.approx(rule.advise(Belief(10)).interval / 10)


def test_costs_at_which_inspection_does_not_pay_are_named():
    with pytest.raises(ValueError, match="does not pay"):
        solve(STEP, replace(COSTS, out_of_control=0.01))
