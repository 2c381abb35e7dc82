import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Plan
from detectors.charts import CUSUM, EWMA, Shewhart, XBar
from detectors.charts._bank import BEGAN, CHANGE, CHARTS, ENDED, JOINED, TRACE, TRACK, restart, step_bank
from detectors.charts._rules import RULE_SETS
from detectors.design import Scheme

SECOND, OFF = 10**9, math.inf
NONE = np.empty(0)
KNOWN = Plan(centre=0.0, sigma=1.0)


def bank_of(*limits, **fields):
    bank = np.zeros(len(limits), TRACK)
    for track, each in zip(bank, limits, strict=True):
        each.install(track)
        restart(track)
    for name, value in fields.items():
        bank[name] = value
    return bank


def known(budget=370.0, **fields):
    return bank_of(learn_limits(NONE, NONE, replace(KNOWN, false_alarm_every=budget)), **fields)


def step(bank, values, *, tracks=None, start=0, outside=None, trace=None):
    values, zeros = np.array(values, dtype=float), np.zeros(len(values), np.int64)
    changes, times = np.empty(len(values), CHANGE), (start + np.arange(len(values))) * SECOND
    tracks, outside = (zeros if each is None else each for each in (tracks, outside))
    trace = np.empty(0, TRACE) if trace is None else trace
    changes = changes[: step_bank(bank, tracks, times, values, outside, changes, trace)]
    changes["position"] += start
    return changes


def at(changes, kind):
    return changes["position"][changes["change"] == kind].tolist()


def spikes(size, *positions):
    values = np.zeros(size)
    values[list(positions)] = 9.0
    return values


@pytest.mark.parametrize(
    ("chart", "scheme", "plan", "rules"),
    [
        (Shewhart(20, 2), Scheme(3, 0.2, OFF, 0.5, OFF), {}, "none"),
        (Shewhart(20, 2, rules="nelson"), Scheme(3, 0.2, OFF, 0.5, OFF), {}, "nelson"),
        (EWMA(20, 2, 0.1, 2.7), Scheme(OFF, 0.1, 2.7, 0.5, OFF), {}, "none"),
        (CUSUM(20, 2, 0.4, 4.5), Scheme(OFF, 0.2, OFF, 0.4, 4.5), {}, "none"),
        (XBar(20, 2, 4), Scheme(3, 0.2, OFF, 0.5, OFF), {"subgroup": 4}, "none"),
        (XBar(20, 2, 6, "stdev"), Scheme(3, 0.2, OFF, 0.5, OFF), {"subgroup": 6, "spread": "stdev"}, "none"),
    ],
)
def test_first_signal_equals_the_one_stream_chart(chart, scheme, plan, rules):
    limits = learn_limits(NONE, NONE, Plan(textbook=scheme, centre=20.0, sigma=2.0, **plan))
    random = np.random.default_rng(2)
    for slope in [0.02, -0.02] * 15:
        values = random.normal(20, 2, 600) + slope * np.arange(600)
        first = step(bank_of(limits, rule_set=RULE_SETS[rules]), values)[0]
        chart.reset()
        said = [chart.update(x) or chart.drift_detected for x in values[: first["position"] + 1]]
        assert said.index(True) == first["position"]
        assert rules != "none" or chart.direction == first["direction"]


def test_the_trace_equals_the_one_stream_statistics():
    limits = learn_limits(NONE, NONE, replace(KNOWN, textbook=Scheme(6, 0.2, 6, 0.5, 20)))
    values, trace = np.random.default_rng(3).normal(size=300), np.empty(300, TRACE)
    step(bank_of(limits), values, trace=trace)
    ewma, cusum = EWMA(), CUSUM()
    for x, row in zip(values, trace, strict=True):
        ewma.update(x)
        cusum.update(x)
        expected = ewma.average, cusum.upper, cusum.lower
        assert (row["ewma"], row["upper"], row["lower"]) == pytest.approx(expected, abs=1e-6)


@pytest.fixture(scope="module")
def three_limits():
    noise, times = np.random.default_rng(4).normal(size=400), np.arange(400.0)
    return [
        learn_limits(noise, times, Plan()),
        learn_limits(lfilter([1], [1, -0.8], noise), times, Plan()),
        learn_limits(noise, times, Plan(subgroup=3)),
    ]


@given(seed=st.integers(0, 1000), cuts=st.lists(st.integers(0, 900), max_size=6))
def test_batches_and_neighbours_change_nothing(three_limits, seed, cuts):
    random = np.random.default_rng(seed)
    tracks = random.integers(3, size=900)
    values = random.normal(size=900) + np.repeat(random.choice([0, 0, 6, -6], 9), 100)
    values[450], values[random.integers(900, size=3)] = 50, np.nan
    whole = step(bank_of(*three_limits, gap=2**62), values, tracks=tracks)

    bank, edges = bank_of(*three_limits, gap=2**62), [0, *sorted(cuts), 900]
    pieces = [step(bank, values[a:b], tracks=tracks[a:b], start=a) for a, b in itertools.pairwise(edges)]
    assert np.concatenate(pieces).tolist() == whole.tolist() != []
    for track, limits in enumerate(three_limits):
        alone = step(bank_of(limits, gap=2**62), values[tracks == track])
        among = whole[tracks[whole["position"]] == track]
        assert np.flatnonzero(tracks == track)[alone["position"]].tolist() == among["position"].tolist()


@pytest.mark.parametrize("side", [1, -1])
def test_a_step_is_one_alarm_with_its_direction_size_and_start(side):
    changes = step(known(), [0] * 50 + [1.5 * side] * 500 + [0] * 50)
    assert [kind for kind in changes["change"] if kind != JOINED] == [BEGAN, ENDED]
    began, joined, ended = changes[0], changes[-2], changes[-1]
    assert (began["direction"], began["start"], began["shift"]) == (side, 50 * SECOND, 1.5 * side)
    assert [name for bit, name in enumerate(CHARTS) if joined["seen_by"] >> bit & 1] == ["ewma", "cusum"]
    assert 550 < ended["position"] < 570


def test_a_fault_that_flickers_settles_into_one_alarm():
    flickers = range(10, 1000, 40)
    changes = step(known(1e6), spikes(3000, *flickers, 2000))
    assert at(changes, BEGAN) == [10, 50, 2000]
    _, after_flickering, after_lone_spike = at(changes, ENDED)
    assert flickers[-1] + 40 < after_flickering < flickers[-1] + 150
    assert after_lone_spike < 2020


def test_signals_without_a_budget_do_not_hold_an_alarm():
    outside = np.zeros(1000, np.int64)
    outside[::50] = 1 << len(CHARTS)
    assert at(step(known(1e6), np.zeros(1000), outside=outside), BEGAN) == list(range(0, 1000, 50))


def test_new_limits_with_a_shorter_horizon_still_end_a_flickering_alarm():
    bank = known(1e6)
    step(bank, spikes(200, 0, 90, 180))
    learn_limits(NONE, NONE, KNOWN).install(bank[0])
    assert len(at(step(bank, np.zeros(400), start=200), ENDED)) == 1


def test_the_on_delay_drops_a_blip_and_keeps_what_lasts():
    assert not len(step(known(1e6, on_delay=10 * SECOND), spikes(100, 20)))
    assert at(step(known(1e6, on_delay=10 * SECOND), spikes(100, *range(20, 60))), BEGAN) == [30]


def test_the_off_delay_holds_an_alarm():
    assert at(step(known(off_delay=60 * SECOND), spikes(200, 20)), ENDED)[0] in range(80, 90)


def test_a_break_ends_the_alarm_and_a_lasting_fault_raises_it_again():
    changes = step(known(), [9, 9, math.nan, 9])
    assert (at(changes, BEGAN), at(changes, ENDED)) == ([0, 3], [2])


@pytest.mark.parametrize("wild", [1e30, 1.7e308, -1.7e308])
def test_a_wild_reading_leaves_the_charts_working(three_limits, wild):
    changes = step(bank_of(three_limits[1]), [0] * 20 + [wild] * 3 + [0] * 100 + [20])
    assert at(changes, BEGAN) == [20, 123]
