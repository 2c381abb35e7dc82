import numpy as np
import pandas as pd
import pytest
from lifelines import ExponentialFitter, LogNormalFitter, WeibullFitter
from scipy import integrate, optimize, stats

from monitor.reliability import FitError, RowError
from monitor.reliability.life import (
    FAMILY_NAMES,
    LifeData,
    LifeQuestions,
    analyse_life,
    cheapest_replacement,
    fit_life,
)

SCIPY = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "inverse_gaussian": lambda mean, shape: stats.invgauss(mean / shape, scale=shape),
    "gumbel": stats.gumbel_l,
    "normal": stats.norm,
}


def values(fit):
    return [each.value for each in fit.parameters.values()]


def sample(seed, size=150):
    """Censored, truncated and weighted."""
    random = np.random.default_rng(seed)
    life = 100 * random.weibull(random.uniform(0.7, 4), size)
    entry = random.uniform(0, 60, size) * (random.random(size) < 0.5)
    end = entry + random.uniform(1, 200, size)
    seen = life > entry
    return np.minimum(life, end)[seen], (life <= end)[seen], entry[seen], random.integers(1, 4, size)[seen]


@pytest.mark.parametrize(
    ("name", "shape", "scale"), [("fan", 1.0584, 26296.8), ("shockabsorber", 3.1605, 27718.7)]
)
def test_weibull_matches_meeker_and_escobar(datasets, name, shape, scale):
    table = pd.read_csv(datasets / "life" / f"{name}.csv")
    data = LifeData.of(table.iloc[:, 0], table["event"] != "Censored", weight=table.get("count", 1))
    assert values(fit_life(data)) == [pytest.approx(shape, abs=5e-5), pytest.approx(scale, abs=0.05)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("family", "fitter", "names"),
    [
        ("weibull", WeibullFitter, ["rho_", "lambda_"]),
        ("lognormal", LogNormalFitter, ["mu_", "sigma_"]),
        ("exponential", ExponentialFitter, ["lambda_"]),
    ],
)
def test_censored_truncated_fit_matches_lifelines(seed, family, fitter, names):
    time, failed, entry, weight = sample(seed)
    theirs = fitter().fit(time, failed, entry=entry, weights=weight)
    ours = fit_life(LifeData.of(time, failed, entry=entry, weight=weight), family)
    assert values(ours) == pytest.approx([getattr(theirs, name) for name in names], rel=2e-4)
    assert ours.aic == pytest.approx(theirs.AIC_, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_inspection_data_match_lifelines(seed):
    life = 100 * np.random.default_rng(seed).weibull(1.8, 200)
    lower = np.minimum(life // 30 * 30, 150)
    upper = np.where(life > 150, np.inf, lower + 30)
    theirs = WeibullFitter().fit_interval_censoring(np.maximum(lower, 1e-9), upper)
    assert values(fit_life(LifeData.between(lower, upper))) == pytest.approx(
        [theirs.rho_, theirs.lambda_], rel=2e-4
    )


@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_every_family_peaks_where_a_plain_search_does(family):
    lower, upper = np.array([[0, 20, 35, 50, 60, 80, 90], [30, 20, 35, 70, np.inf, 80, np.inf]])
    entry, weight = np.array([0, 0, 10, 0, 25, 0, 0]), np.array([2, 1, 3, 4, 2, 2, 1])
    fit = fit_life(LifeData.between(lower, upper, entry=entry, weight=weight), family)

    def minus_log_likelihood(parameters):
        life = SCIPY[family](*parameters)
        each = np.where(lower == upper, life.pdf(lower), life.sf(lower) - life.sf(upper))
        return -weight @ np.log(each / np.where(entry > 0, life.sf(entry), 1))

    found = optimize.minimize(minus_log_likelihood, 1.1 * np.array(values(fit)), method="Nelder-Mead")
    life = SCIPY[family](*found.x)
    assert values(fit) == pytest.approx(found.x, rel=1e-3)
    assert fit.bic == pytest.approx(2 * found.fun + len(found.x) * np.log(15))
    assert (fit.mean.value, fit.life(0.1).value) == pytest.approx((life.mean(), life.ppf(0.1)), rel=1e-3)
    assert fit.reliability(10, age=40).value == pytest.approx(life.sf(50) / life.sf(40), rel=1e-3)


@pytest.mark.parametrize("survivors", [0, 5, 5000])
def test_b10_bounds_lie_on_the_profile_likelihood(survivors):
    failures = np.array([31.0, 58, 77, 90])
    fit = fit_life(LifeData.of([*failures, 100], [1, 1, 1, 1, 0], weight=[1, 1, 1, 1, survivors]))

    def profile(b10):
        def minus(shape):
            life = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
            return -life.logpdf(failures).sum() - survivors * life.logsf(100)

        return -optimize.minimize_scalar(minus, bounds=(0.2, 15)).fun

    for bound in fit.life(0.1).low, fit.life(0.1).high:
        assert 2 * (fit.log_likelihood - profile(bound)) == pytest.approx(stats.chi2.ppf(0.9, 1), rel=0.01)


def test_intervals_hold_the_truth_as_often_as_stated():
    random, held = np.random.default_rng(1), []
    for _ in range(200):
        life = 100 * random.weibull(2, 40)
        fit = fit_life(LifeData.of(np.minimum(life, 90), life < 90))
        pairs = (fit.parameters["shape"], 2), (fit.parameters["scale"], 100), (fit.life(0.1), 32.46)
        held.append([found.low < truth < found.high for found, truth in pairs])
    assert np.mean(held, axis=0) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(("shape", "scale"), [(0.25, 1e-6), (1, 1), (60, 1e12)])
def test_extreme_shapes_and_units_match_scipy(shape, scale):
    life = np.random.default_rng(2).weibull(shape, 60)
    found, _, size = stats.weibull_min.fit(life, floc=0)
    result = analyse_life(LifeData.of(life * scale))
    assert values(result.weibull) == pytest.approx([found, size * scale], rel=1e-3)
    assert len(result.fits) == len(FAMILY_NAMES)


def test_replacement_age_matches_a_search_over_integrated_costs():
    fit = fit_life(LifeData.of(100 * np.random.default_rng(3).weibull(2.5, 50)))
    life = SCIPY["weibull"](*values(fit))
    found = optimize.minimize_scalar(
        lambda age: (life.sf(age) + 8 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0], bounds=(1, 300)
    )
    plan = cheapest_replacement(fit, planned_cost=1, failure_cost=8)
    assert (plan.age.value, plan.cost_rate.value) == pytest.approx((found.x, found.fun), rel=1e-5)
    assert plan.saving.value == pytest.approx(1 - found.fun * life.mean() / 8)
    assert plan.age.low < found.x < plan.age.high


@pytest.mark.parametrize(("shape", "failure_cost"), [(0.6, 50), (3, 1), (3, 0.5)])
def test_replacement_does_not_pay_without_wear_or_a_dearer_failure(shape, failure_cost):
    fit = fit_life(LifeData.of(np.random.default_rng(4).weibull(shape, 80)))
    plan = cheapest_replacement(fit, planned_cost=1, failure_cost=failure_cost)
    assert (plan.age.value, plan.saving.value) == (np.inf, 0)


@pytest.mark.parametrize(("time", "failed"), [([5], [1]), ([5, 5, 5], [1, 1, 1]), ([2, 3, 9], [0, 0, 1])])
def test_failures_all_at_the_greatest_age_give_an_mtbf_but_no_weibull(time, failed):
    data = LifeData.of(time, failed)
    with pytest.raises(FitError, match="do not determine the Weibull"):
        fit_life(data)
    result = analyse_life(data, LifeQuestions(costs=(1, 5)))
    assert [fit.family for fit in result.fits] == ["exponential"]
    assert result.mtbf.value == sum(time) / sum(failed)
    assert "No replacement age: it needs a Weibull fit." in result.warnings


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"lower": [1, -2], "upper": [1, 4]}, "-2 is negative"),
        ({"lower": [1, np.nan], "upper": [1, 4]}, "missing"),
        ({"lower": [1, 5], "upper": [1, 4]}, "4 is before the lower time 5"),
        ({"lower": [1, 0], "upper": [1, 0]}, "failure at time 0"),
        ({"lower": [1, 4], "upper": [1, 4], "entry": [0, 6]}, "began at 6, not before the life's end at 4"),
        ({"lower": [1, 4], "upper": [1, 4], "weight": [1, -1]}, "count -1"),
    ],
)
def test_bad_rows_are_named(columns, cause):
    with pytest.raises(RowError, match=f"row 2: .*{cause}"):
        LifeData.between(**columns)
