import math

import numpy as np
import pytest

from detectors.baseline import Capability, Variation, capability, estimate_variation

PROCESS = Variation(centre=16.0, within=2.0, overall=4.0)


def test_indices_follow_their_definitions():
    found = capability(PROCESS, low=8, high=20)
    assert (found.cp, found.cpk, found.pp, found.ppk) == pytest.approx((1, 2 / 3, 1 / 2, 1 / 3))


def test_one_limit_gives_only_the_one_sided_indices():
    assert capability(PROCESS, low=4) == Capability(None, 2.0, None, 1.0)
    assert capability(PROCESS, high=10) == Capability(None, -1.0, None, -0.5)


@pytest.mark.parametrize(("subgroup", "spread"), [(1, "range"), (5, "range"), (5, "stdev")])
def test_drift_widens_only_the_overall_sigma(subgroup, spread):
    values = np.random.default_rng(1).normal(0, 2, 20_000) + np.linspace(-6, 6, 20_000)
    values[::997] = math.nan
    variation = estimate_variation(values, subgroup=subgroup, spread=spread)
    assert (variation.within, variation.overall) == pytest.approx((2, 4), rel=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: capability(PROCESS), "specification limit"),
        (lambda: capability(PROCESS, low=20, high=8), "must be below"),
        (lambda: capability(Variation(1, 0, 0), low=0), "do not vary"),
        (lambda: estimate_variation([1.0]), "at least 2"),
        (lambda: estimate_variation([1, 2, 3], subgroup=5), "at least 5"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
