import numpy as np
import pytest
from numpy.testing import assert_allclose

from detectors.fuzzy import fit_wear_surface, learn_rules


def wear(days, hours):
    return 2e-3 * days + (hours / 4000) ** 2 + days * hours / 4e6


def fleet(size=200):
    rng = np.random.default_rng(1)
    days = rng.uniform(0, 700, size)
    hours = days * rng.uniform(1, 12, size)
    return days, hours, wear(days, hours) + rng.normal(0, 0.05, size)


def test_learned_rules_follow_a_bend_and_keep_a_plane_plain():
    rng = np.random.default_rng(1)
    x, noise = rng.uniform(-3, 3, 300), rng.normal(0, 0.05, 300)
    assert np.std(learn_rules(x, np.abs(x) + noise)(x) - np.abs(x)) < 0.06
    assert len(learn_rules(x, 2 * x + noise).rules) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_the_contour_lies_on_the_true_one(sign):
    days, hours, measured = fleet()
    surface = fit_wear_surface(days, hours, sign * measured)
    contour = surface.contour(sign * 2.0)
    assert_allclose(surface.model(*contour.T), sign * 2.0, atol=1e-3)
    seen = contour[(contour[:, 1] < 11 * contour[:, 0]) & (contour[:, 0] < 650)]
    assert len(seen) > 30
    assert_allclose(wear(*seen.T), 2.0, rtol=0.05)
    assert surface.rms_error == pytest.approx(0.05, rel=0.3)
    assert not surface.warnings


def test_a_limit_out_of_reach_has_no_contour():
    assert fit_wear_surface(*fleet()).contour(1e3).shape == (0, 2)


def test_clocks_in_step_are_warned_of_and_gaps_left_out():
    days = np.arange(40.0)
    surface = fit_wear_surface(days, 8 * days, np.where(days == 7, np.nan, days / 10))
    assert "in step" in surface.warnings[0]
    assert surface.model(7, 56) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([1, 2], [1, 2], [1, 2]), "at least 7 points"),
        (([1, 2], [1], [1, 2]), "one length"),
        ((range(9), [5] * 9, range(9)), "Operating time never changes"),
    ],
)
def test_bad_input_is_named(columns, message):
    with pytest.raises(ValueError, match=message):
        fit_wear_surface(*columns)
