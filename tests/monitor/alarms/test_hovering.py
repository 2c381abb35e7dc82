"""Delays and deadbands, through the engine."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.alarms import AlarmEvent
from monitor.durations import SECOND
from monitor.engine import Engine
from monitor.engine.inputs import Declare, Readings


def transitions(values, kind="limit", **settings):
    """Each raising and clearing, with the second of its reading."""
    engine, count = Engine(), len(values)
    time = (1_767_225_600 + np.arange(count)) * SECOND
    readings = Readings(np.zeros(count, np.int32), time, np.array(values, float), np.zeros(count, "u1"), time)
    output = engine.step([Declare(int(time[0]), ["a"], ["a"], json.dumps(settings)), readings])
    events = output.events + engine.step(job.run(int(time[-1])) for job in output.jobs).events
    return [
        (event.event, (event.time - time[0]) // SECOND)
        for event in events
        if isinstance(event, AlarmEvent) and event.kind == kind and event.event in ("raised", "cleared")
    ]


NOISES = {
    "normal": lambda random: random.normal(size=2000),
    "uniform": lambda random: random.uniform(-1, 1, 2000),
    "rounded": lambda random: random.normal(size=2000).round(),
    "alternating": lambda random: np.resize([1.0, -1.0], 2000),
    "autocorrelated": lambda random: lfilter([0.6], [1, -0.8], random.normal(size=2000)),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("side", "inside"), [("high", 40), ("low", 60)])
def test_a_value_hovering_at_a_limit_gives_one_alarm(noise, side, inside):
    for seed in range(10):
        hovering = 50 + 0.2 * NOISES[noise](np.random.default_rng(seed))
        values = np.concatenate([np.full(50, inside), hovering, np.full(50, inside)])
        assert np.count_nonzero(np.diff(hovering > 50)) > 200

        found = transitions(values, watch=False, **{side: 50})

        assert [event for event, _ in found] == ["raised", "cleared"]
        assert found[1][1] >= 2050


def test_a_slow_wander_gives_one_alarm_with_a_stated_deadband():
    values = 50 + 0.2 * NOISES["autocorrelated"](np.random.default_rng(0))
    assert [event for event, _ in transitions(values, watch=False, high=50, deadband=1)] == ["raised"]


def test_hovering_gives_one_alarm_at_any_scale():
    for limit, sigma in ((0, 1), (0, 1e-6), (1e6, 0.1), (-5, 1)):
        values = np.random.default_rng(1).normal(limit, sigma, 1000)
        assert [event for event, _ in transitions(values, watch=False, high=limit)] == ["raised"]


def test_a_value_hovering_at_a_control_limit_gives_one_alarm():
    values = np.random.default_rng(2).normal(0, 1, 1200) + np.repeat([0, 3, 0], [20, 1000, 180])
    chart = {"centre": 0, "sigma": 1, "limits": "textbook", "charts": ["shewhart"]}
    assert [event for event, _ in transitions(values, "out-of-control", **chart)] == ["raised", "cleared"]


def test_a_stated_deadband_is_exact():
    values = [40, 51, 49, 51, 48.1, 51, 48, 51]
    found = transitions(values, watch=False, high=50, deadband=2)
    assert found == [("raised", 1), ("cleared", 6), ("raised", 7)]


def test_delays_need_an_unbroken_condition():
    values = [60, 60, 60, 40, 60, 60, 60, 60, 40, 40, 60, 40, 40, 40]
    found = transitions(values, watch=False, high=50, deadband=0, on_delay=3, off_delay=2)
    assert found == [("raised", 7), ("cleared", 13)]


def test_a_wide_slow_wander_earns_a_wider_deadband():
    values = lfilter([0.6], [1, -0.9], np.random.default_rng(0).normal(size=2000))
    assert np.count_nonzero(np.diff(values > 0)) > 200
    assert [event for event, _ in transitions(values, watch=False, high=0)].count("raised") <= 4
