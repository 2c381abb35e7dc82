import math

import numpy as np
import pytest
from scipy import stats

from monitor.reliability.life import (
    LifeData,
    analyse_life,
    constant_rate_test,
    forecast_failures,
    mtbf_interval,
)


def test_mtbf_bounds_match_the_chi_square_table():
    by_time, by_failure = mtbf_interval(1000, 5), mtbf_interval(1000, 5, ended_by_failure=True)
    assert (2000 / by_time.low, 2000 / by_failure.low) == pytest.approx((21.026, 18.307), abs=1e-3)
    assert 2000 / by_time.high == 2000 / by_failure.high == pytest.approx(3.940, abs=1e-3)


def test_no_failures_give_a_lower_bound_and_say_so():
    result = analyse_life(LifeData.of([400, 600], False), unit="hours")
    assert (result.mtbf.low, result.mtbf.high) == (pytest.approx(1000 / -math.log(0.05)), math.inf)
    assert "at least 333.8 hours with 95 % confidence" in result.findings[1]
    assert "no failures" in result.warnings[0]


@pytest.mark.parametrize(("failures", "duration"), [(0, 500), (3, 2000), (11, 1000), (40, 300)])
def test_prediction_keeps_the_counts_that_a_binomial_test_keeps(failures, duration):
    share = duration / (1000 + duration)
    kept = [
        count
        for count in range(200)
        if min(
            stats.binom.cdf(count, count + failures, share),
            stats.binom.sf(count - 1, count + failures, share),
        )
        > 0.05
    ]
    assert forecast_failures(1000, failures, duration).prediction == (kept[0], kept[-1])


def test_tolerance_interval_covers_its_share_at_its_confidence():
    counts = np.arange(45)
    bounds = np.array([forecast_failures(1000, count, 2000).tolerance for count in counts])
    covered = stats.poisson.cdf(bounds[:, 1], 30) - stats.poisson.cdf(bounds[:, 0] - 1, 30) >= 0.9
    assert 0.9 <= stats.poisson.pmf(counts, 15) @ covered < 0.995


@pytest.mark.parametrize(("shape", "least", "most"), [(1, 0.03, 0.07), (2.5, 0.9, 1), (0.4, 0.6, 1)])
def test_constant_rate_test_has_its_size_and_power(shape, least, most):
    random, rejected = np.random.default_rng(0), []
    for _ in range(600):
        life, entry = random.weibull(shape, 40), random.uniform(0, 0.3, 40) * (random.random(40) < 0.5)
        life, entry = life[life > entry], entry[life > entry]
        rejected.append(
            constant_rate_test(LifeData.of(np.minimum(life, 1.2), life < 1.2, entry=entry)).rejects
        )
    assert least <= np.mean(rejected) <= most


def test_an_mtbf_under_wear_gets_a_warning():
    result = analyse_life(LifeData.of(np.random.default_rng(0).weibull(3, 40)))
    assert "wear out" in result.findings[1]
    assert "not constant" in result.warnings[0]
