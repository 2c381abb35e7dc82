import numpy as np
import pytest
from lifelines import KaplanMeierFitter, NelsonAalenFitter
from lifelines.statistics import multivariate_logrank_test

from monitor.reliability.life import (
    LifeData,
    fit_life,
    hazard_regression,
    kaplan_meier,
    log_rank,
    median_rank_regression,
    nelson_aalen,
)


def lives(text):
    """A + marks a unit that had not failed."""
    return LifeData.of(
        [float(each.rstrip("+")) for each in text.split()], ["+" not in each for each in text.split()]
    )


SYSTEMS = lives("69 176 195+ 208 215 233 289 300 384 390 393+ 401 452 567 617+ 717+ 783 783 806 1000+ 1022")
GEARBOXES = lives(
    "110+ 539+ 543+ 718+ 995+ 1210 1286 1462+ 1563+ 1574+ 2129 2523+ 2807 3152+ 3766+ 3802 4150+ 4255 4268 "
    "4322 6247+ 6439 6696 7298+ 7350+ 7576 7760 8002 9792+"
)


def test_published_life_table():
    survival, hazard = kaplan_meier(SYSTEMS), nelson_aalen(SYSTEMS)
    assert [round(survival.at(age).value, 5) for age in (68, 69, 401, 783)] == [1, 0.95238, 0.49762, 0.23222]
    assert [round(hazard.at(age).value, 5) for age in (401, 1022)] == [0.67285, 2.64229]
    assert survival.at(1022).high == survival.at(806).high < 1


def test_published_log_rank():
    first = lives("164 164 218 230 263 467 538 639 669 917 1148 1678+ 1678+ 1678+ 1678+")
    second = lives("76 82 210 315 385 412 491 504 522 646+ 678 775 884 1131 1446 1824 1827 2248 2385 3077")
    test = log_rank([first, second])
    assert (round(test.statistic, 5), round(test.p_value, 3)) == (0.04855, 0.826)


def test_published_median_ranks():
    line = median_rank_regression(lives("16 34 53 75 93 120"))
    assert (round(line.shape.value, 3), round(line.scale.value, 2)) == (1.427, 76.35)


def test_published_hazard_plot():
    line, fit = hazard_regression(GEARBOXES), fit_life(GEARBOXES).parameters
    assert (line.ages[-1], round(line.hazards[-1], 6)) == (8002, 1.893462)
    assert (round(line.shape.value, 3), round(line.scale.value)) == (1.685, 7023)
    assert (round(fit["shape"].value, 4), round(fit["scale"].value, 1)) == (2.0279, 7072.7)


def test_censored_ranks_match_johnsons_increments():
    line = median_rank_regression(LifeData.of([10, 20, 30, 40], [1, 0, 1, 1], weight=[1, 1, 2, 1]))
    ranks = np.array([1, 2.25, 3.5, 4.75])
    assert 1 - np.exp(-line.hazards) == pytest.approx((ranks - 0.3) / 5.4)


def test_a_line_through_many_failures_has_the_interval_that_simulation_gives():
    random = np.random.default_rng(0)
    heights = np.log(np.cumsum(1 / np.arange(6000, 0, -1)))
    slopes = [np.polyfit(np.log(np.sort(random.weibull(2, 6000))), heights, 1)[0] for _ in range(200)]
    shape = hazard_regression(LifeData.of(random.weibull(2, 6000))).shape
    assert shape.high - shape.low == pytest.approx(np.ptp(np.quantile(slopes, [0.05, 0.95])), rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_curves_and_log_rank_match_lifelines(seed):
    random = np.random.default_rng(seed)
    entry = random.integers(0, 5, 120) * (random.random(120) < 0.4)
    time = entry + random.integers(1, 40, 120)
    failed, weight, group = random.random(120) < 0.7, random.integers(1, 4, 120), random.integers(0, 3, 120)
    data = LifeData.of(time, failed, entry=entry, weight=weight)

    theirs = KaplanMeierFitter(alpha=0.1).fit(time, failed, entry=entry, weights=weight)
    ours = kaplan_meier(data)
    ages = ours.times[1:-1]
    assert ours.values[1:-1] == pytest.approx(theirs.survival_function_.loc[ages].to_numpy().ravel())
    assert np.c_[ours.low, ours.high][1:-1] == pytest.approx(theirs.confidence_interval_.loc[ages].to_numpy())

    theirs = NelsonAalenFitter(alpha=0.1, nelson_aalen_smoothing=False).fit(
        time, failed, entry=entry, weights=weight
    )
    assert nelson_aalen(data).values[1:-1] == pytest.approx(
        theirs.cumulative_hazard_.loc[ages].to_numpy().ravel()
    )

    theirs = multivariate_logrank_test(*(np.repeat(each, weight) for each in (time, group, failed)))
    ours = log_rank([LifeData.of(time, failed, weight=weight * (group == each)) for each in range(3)])
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.test_statistic, theirs.p_value))
