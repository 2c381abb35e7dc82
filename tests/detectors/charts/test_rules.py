import numpy as np
import pytest

from detectors.charts import Shewhart


def first_signal(rules, scores):
    chart = Shewhart(rules=rules)
    for number, score in enumerate(scores, 1):
        chart.update(score)
        if chart.drift_detected:
            return number
    return None


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("scores", "western_electric", "nelson"),
    [
        pytest.param([2.1, 0.0, 2.1], 3, 3, id="two of three"),
        pytest.param([2.1, 0.0, -2.1], None, None, id="two of three on opposite sides"),
        pytest.param([2.1, 0.0, 0.0, 2.1], None, None, id="two of four"),
        pytest.param([1.1, 1.1, -0.5, 1.1, 1.1], 5, 5, id="four of five"),
        pytest.param([0.5] * 9, 8, 9, id="a run on one side"),
        pytest.param([-0.9, -0.6, -0.3, 0.1, 0.4, 0.7], None, 6, id="six rising"),
        pytest.param([-0.9, -0.6, -0.6, 0.1, 0.4, 0.7], None, None, id="a tie breaks a rise"),
        pytest.param([1.5, -0.5] * 7, None, 14, id="fourteen alternating"),
        pytest.param([0.5, 0.4, -0.5] * 5, None, 15, id="fifteen near the centre"),
        pytest.param([1.5, 1.5, -1.5, -1.5] * 2, None, 8, id="eight far from the centre"),
    ],
)
def test_each_pattern_signals_at_its_last_point(scores, western_electric, nelson, side):
    scores = [side * score for score in scores]
    assert first_signal("none", scores) is None
    assert first_signal("western-electric", scores) == western_electric
    assert first_signal("nelson", scores) == nelson


def test_western_electric_run_length_matches_champ_and_woodall():
    chart, count = Shewhart(rules="western-electric"), 0
    for score in (scores := np.random.default_rng(3).normal(size=200_000).tolist()):
        chart.update(score)
        if chart.drift_detected:
            count += 1
            chart.reset()
    assert len(scores) / count == pytest.approx(91.75, rel=0.06)
