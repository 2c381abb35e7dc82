import numpy as np
import pytest
from lifelines import WeibullFitter
from scipy import optimize, stats

from monitor.reliability import FitError
from monitor.reliability.growth import RepairData, analyse_growth, fit_crow_amsaa
from monitor.reliability.life import (
    FAMILY_NAMES,
    LifeData,
    LifeQuestions,
    analyse_life,
    constant_rate_test,
    fit_life,
)
from monitor.reliability.markov import fit_phase_type

INF = np.inf


@pytest.mark.parametrize("unit", [1, 3.7, 1e-4])
@pytest.mark.parametrize(
    ("lower", "upper", "entry", "cause"),
    [
        ([2, 3, 9], [INF, INF, 9], 0, "outlived another's failure"),
        ([9, 9, 9], [9, 9, INF], 0, "outlived another's failure"),
        ([2, 4, 5], [6, 7, 5], 0, "outlived another's failure"),
        ([0, 10], [10, 20], 0, "outlived another's failure"),
        ([5, 8], [5, 9], [0, 8], "outlived another's failure"),
        ([0, 0, 8, 20], [3, 10, INF, INF], 0, "no older than those found working"),
    ],
)
def test_lives_that_show_no_spread_fit_the_exponential_alone(lower, upper, entry, cause, unit):
    lower, upper, entry = (unit * np.array(each) for each in (lower, upper, entry))
    result = analyse_life(LifeData.between(lower, upper, entry=entry))
    assert [fit.family for fit in result.fits] == ["exponential"]
    assert result.constant_rate is result.weibull_against_exponential is None
    assert result.warnings[0].startswith("No Weibull fit")
    assert cause in result.warnings[0]


def test_units_all_found_failed_fit_nothing():
    data = LifeData.between([0, 0], [4, 9])
    assert not analyse_life(data).fits
    with pytest.raises(FitError, match="found failed at its first check"):
        fit_phase_type(data)


def test_one_failure_that_another_unit_outlived_has_lifelines_fit_and_no_verdict():
    time, failed = [2, 3, 9, 10], [0, 0, 1, 0]
    groups = {"a": LifeData.of(time[:3], failed[:3]), "b": LifeData.of([10], False)}
    result = analyse_life(LifeData.of(time, failed), LifeQuestions(groups=groups))
    assert result.weibull.parameters["shape"].value == pytest.approx(
        WeibullFitter().fit(time, failed).rho_, rel=1e-3
    )
    assert len(result.fits) == len(FAMILY_NAMES)
    assert result.constant_rate is result.weibull_against_exponential is result.log_rank is None
    assert "It takes 5 failures to say whether the units wear out" in result.findings[1]
    assert "With only 1 failure, the intervals are far too narrow." in result.warnings


@pytest.mark.parametrize("family", ["weibull", "gumbel"])
def test_late_entries_are_fitted_just_where_a_free_search_finds_a_rising_rate(family):
    random, fitted = np.random.default_rng(0), []
    for _ in range(25):
        entry = random.uniform(1, 3, 4)
        time, failed = entry + np.append(random.uniform(0.1, 6, 3), 9), np.array([1, 1, 1, 0], bool)
        start, end = np.log([entry, time]) if family == "weibull" else (entry, time)

        def minus_profile(slope, start=start, end=end, failed=failed):
            exposure = (np.exp(slope * end) - np.exp(slope * start)).sum() / slope
            return 3 * np.log(exposure) - slope * end[failed].sum()

        slope = optimize.minimize_scalar(minus_profile, bounds=(-9, 10)).x
        fitted.append(slope > 0)
        if slope > 0.02:  # a flatter peak can be lost in rounding
            found = fit_life(LifeData.of(time, failed, entry=entry), family).parameters
            ours = found["shape"].value if family == "weibull" else 1 / found["scale"].value
            assert ours == pytest.approx(slope, abs=1e-3)
        elif slope < 0:
            with pytest.raises(FitError, match="no unit was watched from new"):
                fit_life(LifeData.of(time, failed, entry=entry), family)
    assert 0 < sum(fitted) < len(fitted)


def test_a_failure_that_ends_the_watch_is_no_evidence_against_a_constant_rate():
    random = np.random.default_rng(0)
    lives = np.sort(random.exponential(size=(600, 4)))
    tests = [constant_rate_test(LifeData.of([row[0] / 2, *row], [0, 1, 1, 1, 1])) for row in lives]
    assert stats.kstest([test.p_value for test in tests], "uniform").pvalue > 0.01


def test_failures_at_one_instant_show_no_trend():
    result = analyse_growth(RepairData.of([99, 99, 99, 99], end=100))
    assert result.trend is result.crow_amsaa.goodness_of_fit is None
    assert "too early to test for a trend" in result.findings[1]


def test_growth_of_units_watched_late_needs_failures_that_thin_out_slower_than_one_over_age():
    assert fit_crow_amsaa(RepairData.of([5, 21], start=1, end=100)).beta.value < 0.05
    with pytest.raises(FitError, match="No unit was watched from new"):
        fit_crow_amsaa(RepairData.of([5, 19], start=1, end=100))
