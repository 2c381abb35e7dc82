import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import mahalanobis
from scipy.stats import chi2

from benchmarks.multivariate import (
    alarms_over_budget,
    broken_relation,
    learn,
    readings,
    related,
    skab,
    tennessee_eastman,
)
from detectors.charts._bank import BEGAN, ENDED
from detectors.multivariate._chart import CHART, SCORE, step_charts
from detectors.multivariate._learn import Relations, chart, learn_relations
from detectors.multivariate._rows import align


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def squared_distances(rows, baseline):
    inverse = np.linalg.inv(np.cov(baseline.T))
    return np.array([mahalanobis(row, baseline.mean(axis=0), inverse) ** 2 for row in rows])


def test_on_independent_rows_the_statistics_match_the_textbook(rng):
    baseline, watched = np.split(related(rng, 20_100, 4), [20_000])
    relations = learn(baseline)
    scores = chart(relations, *readings(watched))
    assert_allclose(scores["t2"][2:] * relations.t2_limit, squared_distances(watched[2:], baseline), atol=0.4)
    assert relations.t2_limit == pytest.approx(chi2.isf(0.5 / 370, 4), rel=0.05)
    averages = [baseline.mean(axis=0)]
    for row in watched:
        averages.append(0.9 * averages[-1] + 0.1 * row)
    expected = squared_distances(averages[1:], baseline) * 1.9 / 0.1
    assert_allclose(scores["mewma"] * relations.mewma_limit, expected, rtol=0.1)


def test_without_a_channel_t2_is_that_of_the_others(rng):
    baseline, watched = np.split(related(rng, 20_100, 4), [20_000])
    relations = learn(baseline)
    watched[:, 1] = np.nan
    t2 = chart(relations, *readings(watched))["t2"][2:] * relations.t2_limit
    assert_allclose(t2, squared_distances(watched[2:, [0, 2, 3]], baseline[:, [0, 2, 3]]), atol=0.4)


@pytest.mark.parametrize("memory", [0.0, 0.9, 1.0])
def test_the_false_alarm_budget_is_kept(memory):
    assert 0.25 < alarms_over_budget(4, 1000, runs=12, memory=memory) < 1.3


def test_a_broken_relation_is_found_and_its_sensor_named():
    delay, named = broken_relation(2, runs=30)
    assert delay < 15
    assert named >= 0.9


@pytest.mark.parametrize("shift", [30, 3.4e38])
def test_one_disturbance_is_one_alarm_that_ends_soon_after_it(rng, shift):
    table = related(rng, 1300, 3)
    table[1100:1200, 0] += shift
    scores = chart(learn(table[:1000], 1e5), *readings(table[1000:]))
    changes = scores[scores["change"] != 0]
    assert changes["change"].tolist() == [BEGAN, ENDED]
    assert changes["time"][0] == 100 * 10**9
    assert changes["time"][1] < 230 * 10**9
    assert changes["contributors"][0, 0] == 0


def test_a_wandering_process_may_have_moved_during_a_pause(rng):
    table = rng.normal(size=(1200, 3))
    table[:, 0] = np.cumsum(table[:, 0] + 0.1)
    relations = learn(table[:500], 1e4)
    channels, times, values = readings(np.r_[table[500:550], table[1150:]])
    assert chart(relations, channels, times, values)["in_alarm"].any()
    times[150:] += 600 * 10**9
    assert not chart(relations, channels, times, values)["in_alarm"].any()


def test_constant_and_dependent_channels_are_handled_and_named(rng):
    free = rng.normal(size=(800, 3))
    table = np.c_[free, free[:, 0] + free[:, 1], np.full(800, 7.0)]
    relations = learn(table[:500], 1e4)
    assert "s4 is constant" in relations.warnings[0]
    assert "s0, s1, s3 follow from one another" in relations.warnings[1]
    table[700:, 3] += 0.1
    assert np.flatnonzero(chart(relations, *readings(table[500:]))["change"]).tolist() == [200]


def test_bad_baselines_are_named(rng):
    with pytest.raises(ValueError, match="at least 50 complete rows, and there are 20"):
        learn(rng.normal(size=(20, 3)))
    with pytest.raises(ValueError, match=r"two sensors that vary\. s1 is constant"):
        learn(np.c_[rng.normal(size=100), np.ones(100)])
    with pytest.raises(ValueError, match="2 to 64 sensors"):
        learn(rng.normal(size=(100, 1)))
    with pytest.raises(ValueError, match="s0 is missing"):
        learn(np.empty((0, 2)))


def test_a_budget_in_seconds_is_turned_into_rows(rng):
    channels, times, values = readings(related(rng, 500, 2))
    assert learn_relations(channels, 10 * times, values, ("a", "b"), 36_000, "seconds").budget == 3600


def test_rows_gather_staggered_channels_and_a_silent_one_goes_missing():
    arrivals = [(c, 10 * row + 3 * c) for row in range(20) for c in range(3) if c < 2 or row < 5]
    channels, times = np.array(arrivals).T.copy()
    table = align(3, channels, times, (times // 10).astype(float))
    assert_array_equal(table.values[:, :2].T, [np.arange(20)] * 2)
    assert_array_equal(table.values[:, 2], [0, 1, 2, 3] + [4] * 6 + [np.nan] * 10)
    assert table.fresh[:, 2].sum() == 5


def test_batches_storage_and_other_charts_change_nothing(rng):
    table = related(rng, 800, 3, memory=0.8)
    relations = learn(table[:500])
    table[600:650, 1] += 20
    table[rng.random(table.shape) < 0.1] = np.nan
    expected = chart(relations, *readings(table[500:]))
    bank, parts = np.zeros(2, CHART), []
    for row in bank:
        msgspec.msgpack.decode(msgspec.msgpack.encode(relations), type=Relations).install(row)
    channels, times, values = (np.repeat(column, 2) for column in readings(table[500:]))
    charts = np.arange(len(values)) % 2
    stream = charts, channels, times, values + charts, np.zeros(len(values), bool)
    cuts = np.sort(rng.integers(0, len(values), 200))
    for batch in zip(*(np.split(column, cuts) for column in stream), strict=True):
        bank, scores = np.frombuffer(bank.tobytes(), CHART).copy(), np.zeros(2 * len(batch[0]), SCORE)
        parts.append(scores[: step_charts(bank, *batch, scores)])
    scores = np.concatenate(parts)
    assert expected["change"].any()
    for name in ("time", "t2", "mewma", "change", "contributors"):
        assert_array_equal(scores[name][scores["chart"] == 0], expected[name])


def test_tennessee_eastman_beats_the_published_scores(datasets):
    missed, normal = tennessee_eastman(datasets)
    assert (np.mean(list(missed.values()), axis=0) <= 0.35).all()
    assert (normal["change"] == BEGAN).sum() <= len(normal) / 370


def test_skab(datasets):
    f1, false_alarms = skab(datasets)
    assert f1 >= 0.80
    assert false_alarms < 0.13
