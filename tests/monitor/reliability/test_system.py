import math
from itertools import permutations, product

import numpy as np
import pytest
from scipy import special, stats

from monitor.errors import InputError
from monitor.reliability.markov import Chain
from monitor.reliability.system import (
    AtLeast,
    Consecutive,
    Part,
    analyse_system,
    dependent_failure_bounds,
    parallel,
    series,
)


def parts(*reliabilities):
    return tuple(Part(str(place), 1 - each) for place, each in enumerate(reliabilities))


def works(block, state):
    if isinstance(block, Part):
        return state[block]
    members = [works(each, state) for each in block.members]
    if isinstance(block, AtLeast):
        return sum(members) >= block.needed
    text = "".join("x" if each == block.working else "." for each in members) * (1 + block.ring)
    return ("x" * block.run in text) == block.working


def random_block(random, pool, depth, shared):
    if not depth or (len(pool) == 1):
        return pool[0]
    if shared:
        groups = [list(random.permutation(pool))[: random.integers(1, 5)] for _ in range(3)]
    else:
        groups = np.array_split(pool, random.integers(2, len(pool) + 1) if depth > 1 else len(pool))
    members = tuple(random_block(random, list(group), depth - 1, shared) for group in groups)
    if shared and random.random() < 0.4:
        members += (members[0],)
    count = int(random.integers(1, len(members) + 1))
    if random.random() < 0.4:
        return AtLeast(count, members)
    return Consecutive(count, members, ring=random.random() < 0.5, working=random.random() < 0.5)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_random_systems_match_enumeration(seed, shared):
    random = np.random.default_rng(seed)
    pool = [Part(str(place), mttf=random.uniform(5, 50), mttr=random.uniform(1, 9)) for place in range(7)]
    system = random_block(random, pool, 1 + seed % 3, shared)
    result = analyse_system(system, mission=8)
    used = [pool[int(row.part)] for row in result.importance]
    states = np.array(list(product([False, True], repeat=len(used))))
    up = np.array([works(system, dict(zip(used, state, strict=True))) for state in states])
    rates, repairs = (np.array([1 / getattr(part, name) for part in used]) for name in ("mttf", "mttr"))

    def weights(chances):
        return np.where(states, chances, 1 - chances).prod(axis=1)

    lasting, available = weights(np.exp(-8 * rates)), weights(repairs / (rates + repairs))
    assert (result.reliability, result.failure_probability) == pytest.approx((lasting @ up, lasting @ ~up))
    assert result.availability == pytest.approx(available @ up)

    bits, numbers = 2 ** np.arange(len(used))[::-1], np.arange(len(states))
    hangs = up[numbers[:, None] | bits] & ~up[numbers[:, None] & ~bits]
    assert [row.birnbaum for row in result.importance] == pytest.approx(lasting @ hangs)
    assert [row.structural for row in result.importance] == pytest.approx(hangs.mean(axis=0))
    frequency = available @ (hangs & states) @ rates
    assert (result.mean_up_time, result.mttr) == pytest.approx(
        (available @ up / frequency, available @ ~up / frequency)
    )

    left = np.zeros(len(states))
    for number in np.flatnonzero(up):
        left[number] = (1 + (states[number] * rates) @ left[number & ~bits]) / (states[number] @ rates)
    assert result.mttf == pytest.approx(left[-1], rel=1e-7)
    lasts = [up[states.sum(axis=1) == size].mean() for size in range(len(used) + 1)]
    assert result.signature == pytest.approx(np.diff(lasts)[::-1])


def test_published_k_out_of_n():
    assert analyse_system(AtLeast(5, parts(*[0.9] * 11))).reliability == pytest.approx(
        0.9999771003, abs=1e-10
    )
    members = tuple(Part("", unavailability=each) for each in (0.15, 0.15, 0.1, 0.05, 0.05))
    assert round(analyse_system(AtLeast(2, members)).availability, 6) == 0.999666


def test_published_network():
    p, pool = 0.83, parts(*[0.83] * 7)
    paths = [[pool[int(digit) - 1] for digit in path] for path in ("1237", "1457", "12567", "13467")]
    system = parallel(*(series(*path) for path in paths))
    result = analyse_system(system)
    assert result.reliability == pytest.approx(2 * p**4 + 2 * p**5 - 5 * p**6 + 2 * p**7)
    assert result.signature[::-1] == pytest.approx([0, 0, 0, 2 / 35, 34 / 105, 1 / 3, 2 / 7])
    first_is_fatal = [
        not works(system, {part: part is not order[0] for part in pool}) for order in permutations(pool, 1)
    ]
    assert result.signature[0] == pytest.approx(np.mean(first_is_fatal))


@pytest.mark.parametrize(
    ("ring", "answers"),
    [(False, [0.496412, 0.844884, 0.958004, 0.989065]), (True, [0.466719, 0.816352, 0.943455, 0.982984])],
)
def test_published_consecutive(ring, answers):
    systems = [Consecutive(run, parts(*[0.7] * 10), ring) for run in range(2, 6)]
    assert [round(analyse_system(each).reliability, 6) for each in systems] == answers


@pytest.mark.parametrize(
    ("chances", "answer"), [(np.linspace(0.96, 0.93, 7), 0.996228), ([0.95] * 7, 0.996669)]
)
def test_published_markov_dependence(chances, answer):
    result = analyse_system(Consecutive(3, parts(*chances), after_failed=(0.95, 0.95**2)))
    assert result.reliability == pytest.approx(answer, abs=1.5e-6)


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.parametrize(("run", "factors"), [(3, (0.8,)), (2, (0.9, 0.5, 0.3)), (4, (0.7, 0.6, 0.5))])
def test_markov_dependence_matches_enumeration(ring, run, factors):
    chances = np.linspace(0.5, 0.9, 7)
    block = Consecutive(run, parts(*chances), ring, after_failed=factors)
    totals = {False: 0, True: 0}
    for state in product([False, True], repeat=7):
        weight = 1
        for place, is_up in enumerate(state):
            before = [*(state if ring else ()), *state[:place]][::-1]
            chance = chances[place] * (1, *factors)[min([*before, True].index(True), len(factors))]
            weight *= chance if is_up else 1 - chance
        totals[works(block, dict(zip(block.members, state, strict=True)))] += weight
    assert analyse_system(series(block, Part("", 0.5))).reliability == pytest.approx(
        totals[True] / sum(totals.values()) / 2
    )


def test_tiny_probabilities_keep_their_digits():
    pool = tuple(Part("", mttf=1e12) for _ in range(10))
    result = analyse_system(AtLeast(3, pool), mission=1)
    assert result.failure_probability == pytest.approx(45e-96, rel=1e-9, abs=0)
    assert result.importance[0].birnbaum == pytest.approx(36e-84, rel=1e-9, abs=0)
    assert analyse_system(series(*pool), mission=1e-8).failure_probability == pytest.approx(
        1e-19, rel=1e-9, abs=0
    )


def test_half_of_a_thousand_matches_the_binomial():
    result = analyse_system(AtLeast(500, tuple(Part("", mttf=1) for _ in range(1000))), mission=0.3)
    assert result.failure_probability == pytest.approx(
        stats.binom.cdf(499, 1000, math.exp(-0.3)), rel=1e-9, abs=0
    )
    assert result.mttf == pytest.approx(sum(1 / count for count in range(500, 1001)))


@pytest.mark.parametrize("shape", [0.2, 1, 3, 40])
def test_mttf_of_weibull_parts_matches_its_formula(shape):
    pair = [Part("", mttf=each, shape=shape) for each in (1e-2, 1e5)]
    first = (1e-2**-shape + 1e5**-shape) ** (-1 / shape)
    assert analyse_system(series(*pair)).mttf == pytest.approx(first, rel=1e-6)
    assert analyse_system(parallel(*pair)).mttf == pytest.approx(1e-2 + 1e5 - first, rel=1e-6)


@pytest.mark.parametrize("needed", [1, 2, 4])
def test_resting_parts_match_their_markov_chain(needed):
    pool = tuple(Part("", mttf=10 + 5 * place, mttr=7 - place) for place in range(4))
    moves = [
        (
            state,
            state[:place] + "10"[int(state[place])] + state[place + 1 :],
            1 / (part.mttf if state[place] == "1" else part.mttr),
        )
        for state in map("".join, product("01", repeat=4))
        for place, part in enumerate(pool)
        if state[place] == "0" or state.count("1") >= needed
    ]
    chain = Chain.of(moves, "1111")
    shares, up = chain.long_run(), np.array([state.count("1") >= needed for state in chain.states])
    frequency = shares[up] @ chain.rates[np.ix_(up, ~up)].sum(axis=1)
    result = analyse_system(AtLeast(needed, pool), parts_rest_while_down=True)
    assert (result.availability, result.mttr) == pytest.approx((shares @ up, shares @ ~up / frequency))
    assert result.mean_up_time == pytest.approx(shares @ up / frequency)


def test_dependent_parts_are_bounded_ever_closer_around_the_beta_binomial():
    together = [special.beta(1 + size, 30) / special.beta(1, 30) for size in range(1, 9)]
    truth = stats.betabinom.sf(2, 8, 1, 30)
    low, high = np.array([dependent_failure_bounds(6, 8, together[:known]) for known in range(1, 9)]).T
    assert (low[:-1] < truth).all()
    assert (high[:-1] > truth).all()
    assert (np.diff(high - low) < 0).all()
    assert (low[-1], high[-1]) == pytest.approx((truth, truth))
    with pytest.raises(InputError, match="contradict"):
        dependent_failure_bounds(2, 3, [0.1, 0.2])


def test_a_system_too_large_is_refused():
    with pytest.raises(InputError, match="too large"):
        analyse_system(Consecutive(500, parts(*[0.5] * 2000), ring=True))
