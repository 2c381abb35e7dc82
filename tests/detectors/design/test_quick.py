import math

import pytest

from detectors.design import design_scheme
from detectors.design._quick import quick_scheme


@pytest.mark.parametrize(
    ("budget", "drift"), [(370, 0.05), (43_200, 0.05), (2_592_000, 0.05), (43_200, 0.005)]
)
def test_the_closed_form_has_the_limits_of_the_full_design(budget, drift):
    assert vars(quick_scheme(budget, drift)) == pytest.approx(vars(design_scheme(budget, drift)), rel=0.06)


def test_a_chart_that_is_left_out_has_no_limit_and_no_share():
    alone = quick_scheme(370.4, 0.05, ("shewhart",))
    assert (alone.shewhart_limit, alone.ewma_limit, alone.cusum_limit) == (
        pytest.approx(3, abs=1e-3),
        math.inf,
        math.inf,
    )
