import math

import numpy as np
import pytest
import skfuzzy
from numpy.testing import assert_allclose
from skfuzzy import control

from detectors.fuzzy import Gaussian, Mamdani, TakagiSugeno, Trapezoid

GRID = np.linspace(0, 10, 501)
CORNERS = {"low": (0, 0, 2, 6), "medium": (1, 5, 5, 9), "high": (4, 8, 10, 10)}


def test_sets_match_scikit_fuzzy():
    for corners in CORNERS.values():
        assert_allclose(Trapezoid(*corners)(GRID), skfuzzy.trapmf(GRID, corners), atol=1e-12)
    assert_allclose(Gaussian(4, 1.5)(GRID), skfuzzy.gaussmf(GRID, 4, 1.5))
    assert Trapezoid(0, 2, math.inf, math.inf)([-1, 1, 1e300]).tolist() == [0, 0.5, 1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_mamdani_matches_scikit_fuzzy():
    a, b, out = control.Antecedent(GRID, "a"), control.Antecedent(GRID, "b"), control.Consequent(GRID, "out")
    for name, corners in CORNERS.items():
        a[name] = b[name] = out[name] = skfuzzy.trapmf(GRID, corners)
    table = [
        ("low", "low", "low"),
        ("medium", None, "medium"),
        ("high", "high", "high"),
        (None, "high", "low"),
    ]
    premises = [a["low"] & b["low"], a["medium"], a["high"] & b["high"], b["high"]]
    rules = [control.Rule(premise, out[row[2]]) for premise, row in zip(premises, table, strict=True)]
    theirs = control.ControlSystemSimulation(control.ControlSystem(rules))
    sets = {name: Trapezoid(*corners) for name, corners in CORNERS.items()}
    ours = Mamdani([([sets.get(x), sets.get(y)], sets[z]) for x, y, z in table], span=(0, 10))
    for x, y in np.random.default_rng(1).uniform(1.1, 8.9, (25, 2)):
        theirs.inputs({"a": x, "b": y})
        theirs.compute()
        assert ours(x, y) == pytest.approx(theirs.output["out"], abs=1e-3)


def test_takagi_sugeno_is_the_weighted_mean_of_its_planes():
    low, high = Trapezoid(0, 0, 0, 10), Trapezoid(0, 10, 10, 10)
    model = TakagiSugeno([([low, low], (1, 2, 0)), ([high, None], (0, 0, 3))])
    assert model(2, 5) == pytest.approx((0.8 * 0.5 * 5 + 0.2 * 15) / (0.8 * 0.5 + 0.2))


def test_there_is_no_output_where_no_rule_fires():
    near = Trapezoid(0, 1, 1, 2)
    assert np.isnan(Mamdani([([near], near)], span=(0, 2))(5))
    assert np.isnan(TakagiSugeno([([near], (1, 1))])(5))


def test_bad_sets_and_rules_are_named():
    with pytest.raises(ValueError, match="rising order"):
        Trapezoid(0, 3, 2, 4)
    with pytest.raises(ValueError, match="about 1 inputs, but 2"):
        TakagiSugeno([([None], (1, 1))])(1, 2)
