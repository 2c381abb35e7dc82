import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from monitor.reliability.life import LifeData
from monitor.reliability.markov import Chain, MarkovModel, ProofTest, analyse_markov, fit_phase_type


def random_chain(seed, absorbing=0):
    random = np.random.default_rng(seed)
    rates = random.exponential(size=(6, 6)) * (1 - np.eye(6))
    rates[6 - absorbing :] = 0
    return Chain(tuple("abcdef"), rates, np.eye(6)[0]), rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("seed", range(3))
def test_probabilities_match_scipy(seed):
    chain, generator = random_chain(seed)
    result = analyse_markov(MarkovModel(chain, down=("f",)), time=0.7)
    assert list(result.at_time.values()) == pytest.approx(linalg.expm(0.7 * generator)[0])
    average = integrate.quad_vec(lambda time: linalg.expm(time * generator)[0], 0, 0.7)[0] / 0.7
    assert list(result.until_time.values()) == pytest.approx(average)
    null = linalg.null_space(generator.T).ravel()
    assert list(result.long_run.values()) == pytest.approx(null / null.sum())
    assert result.mttf == pytest.approx(np.linalg.solve(-generator[:5, :5], np.ones(5))[0])
    assert result.reliability == pytest.approx(linalg.expm(0.7 * generator[:5, :5])[0].sum())


def test_absorption_matches_the_fundamental_matrix():
    chain, generator = random_chain(5, absorbing=2)
    dwell = np.linalg.inv(-generator[:4, :4])
    chances = dwell[0] @ generator[:4, 4:]
    assert [end.probability for end in chain.absorptions()] == pytest.approx(chances)
    assert [end.mean_time for end in chain.absorptions()] == pytest.approx(
        dwell[0] @ dwell @ generator[:4, 4:] / chances
    )
    assert analyse_markov(MarkovModel(chain, down=("f",))).mttf == math.inf


def test_a_stiff_chain_keeps_its_digits():
    fail, mend = 1e-12, 10.0
    chain = Chain.of([("2", "1", 2 * fail), ("1", "0", fail), ("1", "2", mend), ("0", "1", 2 * mend)], "2")
    result = analyse_markov(MarkovModel(chain, down=("0",)), time=1e6)
    mttf = (3 * fail + mend) / (2 * fail**2)
    assert result.mttf == pytest.approx(mttf, rel=1e-12)
    assert (result.unavailability, result.at_time["0"]) == pytest.approx((1e-26, 1e-26), rel=1e-9, abs=0)
    assert result.failure_probability == pytest.approx(1e6 / mttf, rel=1e-6, abs=0)


def test_a_proof_tested_pair_matches_its_integral():
    chain = Chain.of([("2", "1", 2e-3), ("1", "0", 1e-3)], "2")
    model = MarkovModel(chain, ("0",), ProofTest(100, {"1": "2", "0": "2"}))

    def area(time):
        return integrate.quad(lambda age: (1 - math.exp(-1e-3 * age)) ** 2, 0, time)[0]

    result, failing = analyse_markov(model), (1 - math.exp(-0.1)) ** 2
    assert (result.pfd_average, result.sil) == (pytest.approx(area(100) / 100), 2)
    assert result.mttf == pytest.approx((100 - area(100)) / failing)
    assert analyse_markov(model, time=530).pfd_average == pytest.approx((5 * area(100) + area(30)) / 530)
    assert analyse_markov(model, time=500).reliability == pytest.approx((1 - failing) ** 5)


def test_a_misspelt_state_is_pointed_out():
    chain = Chain.of([("ok", "failed", 1), ("faild", "ok", 5)], "ok")
    assert '"faild"' in analyse_markov(MarkovModel(chain)).warnings[0]


def test_phase_type_fit_finds_a_censored_mixture():
    random = np.random.default_rng(0)
    life = np.where(random.random(4000) < 0.3, random.exponential(2, 4000), random.gamma(3, 20, 4000))
    found = fit_phase_type(LifeData.of(np.minimum(life, 90), life < 90), 4).distribution
    assert [(each.share, each.phases, each.rate) for each in found.branches] == [
        pytest.approx((0.3, 1, 0.5), rel=0.08),
        pytest.approx((0.7, 3, 0.05), rel=0.08),
    ]
    result = analyse_markov(MarkovModel(found.chain(), down=("failed",)), time=40)
    assert (result.mttf, result.reliability) == pytest.approx(
        (found.mean, np.exp(found.logsf(np.array(40.0))))
    )


def test_one_phase_is_the_exponential():
    fit = fit_phase_type(LifeData.of([3, 9, 18]), 1)
    assert fit.log_likelihood == pytest.approx(stats.expon(scale=10).logpdf([3, 9, 18]).sum())
