"""One set of checks for every one-stream chart."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from river.base import DriftDetector

from detectors import charts
from detectors.charts import CUSUM, EWMA, CChart, PChart, Shewhart, UChart, XBar

# Each is in control at a mean of 25 and a standard deviation of 5, or nearly so.
MAKERS = {
    "Shewhart": partial(Shewhart, 25.0, 5.0),
    "Shewhart with rules": partial(Shewhart, 25.0, 5.0, rules="nelson"),
    "EWMA": partial(EWMA, 25.0, 5.0),
    "CUSUM": partial(CUSUM, 25.0, 5.0),
    "XBar": partial(XBar, 25.0, 5.0),
    "XBar with S": partial(XBar, 25.0, 5.0, spread="stdev"),
    "PChart": partial(PChart, 0.025, 1000),
    "CChart": partial(CChart, 25.0),
    "UChart": partial(UChart, 2.5, 10.0),
}
CALM = np.random.default_rng(1).poisson(25, 2000).tolist()
STORY = CALM[:103] + [x + 12 for x in CALM[103:150]] + CALM[150:250]


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def signals(chart, readings):
    said = []
    for x in readings:
        chart.update(x)
        said.append((chart.drift_detected, chart.direction))
    return said


def test_every_public_chart_is_checked():
    assert {maker.func.__name__ for maker in MAKERS.values()} == set(charts.__all__)


def test_starts_as_a_silent_river_detector(make):
    chart = make()
    assert isinstance(chart, DriftDetector)
    assert (chart.drift_detected, chart.direction) == (False, 0)
    assert chart.update(25) is None
    assert type(chart).__name__ in repr(chart)


def test_seldom_signals_in_control(make):
    assert np.mean([detected for detected, _ in signals(make(), CALM)]) < 0.03


@pytest.mark.parametrize(("level", "direction"), [(50, 1), (2, -1)])
def test_goes_on_signalling_while_off_target(make, level, direction):
    assert signals(make(), [level] * 50)[4::5] == [(True, direction)] * 10


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_skips_what_is_not_finite(make, bad):
    said = signals(make(), [each for x in STORY for each in (x, bad)])
    assert said[::2] == signals(make(), STORY)
    assert set(said[1::2]) == {(False, 0)}


def test_reset_and_clone_forget_the_readings_and_keep_the_parameters(make):
    used = make()
    signals(used, [60] * 13)
    clone = used.clone()
    used.reset()
    assert not used.drift_detected
    assert signals(used, STORY) == signals(clone, STORY) == signals(make(), STORY)


def test_a_pickled_chart_carries_on(make):
    chart = make()
    signals(chart, STORY[:107])
    copy = pickle.loads(pickle.dumps(chart))
    said = signals(chart, STORY[107:])
    assert (True, 1) in said
    assert signals(copy, STORY[107:]) == said


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Shewhart(sigma=0), "sigma"),
        (lambda: Shewhart(centre=math.nan), "centre"),
        (lambda: Shewhart(rules="eastern"), "rules"),
        (lambda: EWMA(weight=1.5), "weight"),
        (lambda: CUSUM(reference=-1), "reference"),
        (lambda: CUSUM(limit=math.nan), "limit"),
        (lambda: XBar(size=1), "size"),
        (lambda: XBar(spread="iqr"), "spread"),
        (lambda: PChart(1.2, 50), "probability"),
        (lambda: CChart(0), "rate"),
        (lambda: CChart(3, false_alarm_every=1), "false_alarm_every"),
        (lambda: UChart(3).update(2, size=0), "size"),
    ],
)
def test_bad_parameters_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
