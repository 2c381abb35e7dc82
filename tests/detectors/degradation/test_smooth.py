import numpy as np
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

from detectors.degradation import Dynamics, FitError, State, estimate, follow_counts, smooth

SEASON = {"level": "lltrend", "freq_seasonal": [{"period": 12, "harmonics": 2}]}
MODELS = {
    "level": ({"level": "llevel"}, [0.5, 0.1], Dynamics(0.5, 0.1)),
    "trend": ({"level": "lltrend"}, [0.5, 0.1, 0.01], Dynamics(0.5, 0.1, 0.01)),
    "season": (SEASON, [0.5, 0.1, 0.01, 0.02], Dynamics(0.5, 0.1, 0.01, 0.02, period=12, harmonics=2)),
    "reverting": (
        {"level": "lltrend", "autoregressive": 1},
        [0.5, 0.1, 0.01, 0.7 * (1 - np.exp(-2 / 5)), np.exp(-1 / 5)],
        Dynamics(0.5, 0.1, 0.01, deviation=0.7, memory=5),
    ),
}


def series(count=120, seed=0):
    rng = np.random.default_rng(seed)
    ages = np.arange(count)
    return 0.1 * ages + np.sin(ages * np.pi / 6) + rng.normal(0, 0.3, count).cumsum() + rng.normal(size=count)


@pytest.mark.parametrize("gaps", ["none", "as NaN", "as irregular times"])
@pytest.mark.parametrize("name", MODELS)
def test_filter_smoother_and_likelihood_match_statsmodels(name, gaps):
    form, parameters, dynamics = MODELS[name]
    values = series()
    if gaps != "none":
        values[np.random.default_rng(1).choice(np.arange(1, 120), 40)] = np.nan
    reference = UnobservedComponents(values, **form)
    size = reference.k_states
    reference.update(parameters)
    if size > 1:
        # Their rate moves only at whole steps. Ours moves all the time, which also reaches the level.
        reference["state_cov", :2, :2] += 0.01 * np.array([[1 / 3, 1 / 2], [1 / 2, 0]])
    reference.ssm.initialize_known(np.zeros(size), 10 * np.eye(size))
    reference.ssm.tolerance = 0
    theirs = reference.ssm.smooth()

    covariance = np.zeros((dynamics.size, dynamics.size))
    covariance[:size, :size] = 10 * np.eye(size)
    kept = np.flatnonzero(np.isfinite(values)) if gaps == "as irregular times" else np.arange(120)
    ours = smooth(dynamics, kept, values[kept], start=State.of(np.zeros(dynamics.size), covariance))

    assert ours.log_likelihood == pytest.approx(theirs.llf_obs.sum(), abs=1e-6)
    for got, expected in [
        (ours.filtered[:, :size], theirs.filtered_state.T),
        (ours.mean[:, :size], theirs.smoothed_state.T),
        (ours.filtered_covariance[:, :size, :size], theirs.filtered_state_cov.T),
        (ours.covariance[:, :size, :size], theirs.smoothed_state_cov.T),
    ]:
        np.testing.assert_allclose(got, expected[kept], rtol=0, atol=1e-6)


def test_estimated_noises_match_statsmodels():
    values = series(300)
    theirs = UnobservedComponents(values, "llevel").fit(disp=False).params
    ours = estimate(np.arange(300), values, trend=False)
    assert [ours.noise, ours.level_noise] == pytest.approx(theirs, rel=0.03)


def test_the_gate_ignores_a_spike_and_follows_a_step():
    dynamics, ages = Dynamics(0.01, 1e-4), np.arange(60)
    clean = np.random.default_rng(0).normal(0, 0.1, 60)
    spiked = smooth(dynamics, ages, clean + 50 * (ages == 30), gate=5)
    assert np.abs(spiked.mean[:, 0]).max() < 0.1
    level, rate = smooth(dynamics, ages, clean + 50 * (ages >= 30), gate=5).filtered[33]
    assert level == pytest.approx(50, abs=0.3)
    assert abs(rate) < 0.02


def test_a_clock_that_goes_back_is_refused():
    with pytest.raises(ValueError, match="never go back"):
        smooth(Dynamics(1.0), [0, 2, 1], [1, 2, 3])


def test_steady_growth_of_counts_matches_poisson_regression():
    from statsmodels.api import GLM, add_constant, families

    ages = np.arange(60.0)
    counts = np.round(3 * np.exp(0.03 * ages))
    theirs = GLM(counts, add_constant(ages), families.Poisson()).fit().fittedvalues
    np.testing.assert_allclose(follow_counts(ages, counts).rate, theirs, rtol=0.005)


def test_counts_follow_a_rate_that_turns():
    ages = np.arange(120.0)
    rate = 8 * np.exp(np.sin(ages / 15))
    result = follow_counts(2 * ages, np.random.default_rng(0).poisson(2 * rate))
    errors = np.log(result.rate / rate)
    assert errors.std() < 0.15
    assert np.mean(np.abs(errors) < 1.645 * result.log_spread) > 0.85


@pytest.mark.parametrize(
    ("counts", "words"), [([1, 2, 0.5, 3, 4], "whole numbers"), ([0, 0, 1, 0, 0], "Too few failures")]
)
def test_unusable_counts_are_named(counts, words):
    with pytest.raises(FitError, match=words):
        follow_counts(range(5), counts)
