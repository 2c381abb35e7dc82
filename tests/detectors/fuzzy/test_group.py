import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.validation import (
    CASES,
    SECOND,
    bath,
    blamed,
    columns,
    dust,
    inject,
    learn,
    pair,
    readings,
    restless,
    side_by_side,
    watch,
)
from detectors.charts._bank import BEGAN, ENDED
from detectors.fuzzy._agreement import Agreement, Voting, learn_agreement, validate_group
from detectors.fuzzy._group import GROUP, GROUP_ALARM, GROUP_CHANGE, VALUE, step_groups
from detectors.fuzzy._sensor import REASONS


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def alarms(changes):
    began = changes[(changes["channel"] == GROUP_ALARM) & (changes["change"] == BEGAN)]
    return [REASONS[reason] for reason in began["reason"]]


@pytest.mark.parametrize(("fault", "faulty", "size"), CASES)
def test_the_faulty_channels_are_named_and_the_value_is_no_worse_than_the_median(fault, faulty, size):
    right, error, median_error, _ = inject(fault, faulty, size, runs=40, seed=2)
    assert right >= 0.95
    assert error <= median_error + 1e-9


@pytest.mark.parametrize("size", [2, 3, 5, 16])
@pytest.mark.parametrize("step", [0, 10, -1000])
def test_a_common_step_passes_at_once_and_blames_nobody(rng, size, step):
    for _ in range(3):
        truth, table, agreement = bath(rng, size)
        table[100:] += step
        truth[100:] += step
        values, _, changes = watch(agreement, table)
        assert not len(changes)
        assert_allclose(values, truth, atol=4)


def test_two_channels_are_told_apart_by_their_history_or_else_disagree(rng):
    for fault in ("frozen", "spikes", "noise", "dropout"):
        assert pair(fault, runs=20)[0] >= 0.95
    assert pair("drift", runs=20)[2] >= 0.95
    truth, table, agreement = bath(rng, 2)
    drifting = table + np.outer(np.arange(600), [0.03, 0])
    assert alarms(watch(agreement, drifting)[2]) == ["disagree"]
    table[100:, 1] += 20
    values, _, changes = watch(agreement, table)
    assert (blamed(changes), alarms(changes)) == ({1}, ["too-few"])
    assert_allclose(values, truth, atol=4.5)


@pytest.mark.parametrize(
    ("weather", "size"),
    [("unequal precision", 2), ("unequal response times", 2), ("lasting gusts", 3), ("lasting gusts", 5)],
)
def test_weather_that_makes_every_channel_restless_is_seldom_blamed_on_one(weather, size):
    assert restless(weather, size, runs=40)[1] <= (0.3 if weather == "lasting gusts" else 0)


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("fault", ["noise", "frozen"])
def test_a_channel_that_fails_in_such_weather_is_still_named(fault, size):
    assert restless("alike", size, fault, runs=10)[0] >= 0.9


def test_a_channel_that_recovers_is_trusted_again_gradually(rng):
    _, table, agreement = bath(rng, 3)
    table[100:200, 2] += 15
    _, trust, changes = watch(agreement, table)
    assert changes[["change", "channel"]].tolist() == [(BEGAN, 2), (ENDED, 2)]
    assert trust[199, 2] == 0 < trust[260, 2] < 0.5 < trust[350, 2] < trust[-1, 2] == 1


def test_fewer_than_k_trusted_channels_is_an_alarm(rng):
    table = rng.normal(size=(1000, 3))
    table[600:, 0] = np.nan
    assert not alarms(watch(learn(table[:500]), table[500:])[2])
    assert alarms(watch(learn(table[:500], least=3), table[500:])[2]) == ["too-few"]


@pytest.mark.parametrize("vote", ["fuzzy", "median", "m-of-n"])
def test_with_every_channel_missing_there_is_no_value(rng, vote):
    table = 60 + rng.normal(size=(600, 3))
    channels, times, values = readings(table[500:])
    values[150:] = np.nan
    rows, changes = validate_group(learn(table[:500], vote=vote), channels, times, values)
    silent = rows["time"] >= 50 * SECOND
    assert_array_equal(np.isnan(rows["value"]), silent)
    assert silent.any()
    assert not rows["confidence"][silent].any()
    assert alarms(changes) == ["too-few"]


def test_the_median_and_m_of_n_votes(rng):
    table = rng.normal(size=(600, 3))
    table[550:] += [0, 200, 400]
    assert_allclose(watch(learn(table[:500], vote="median"), table)[0], np.median(table, axis=1))
    assert_allclose(watch(Agreement(Voting(("A", "B", "C"))), table)[0], np.median(table, axis=1))
    voted = watch(learn(table[:500], vote="m-of-n"), table)[0]
    assert_allclose(voted[:550], table[:550].mean(axis=1))
    assert np.isnan(voted[550:]).all()


def test_channels_may_come_at_different_times_and_rates(rng):
    clocks = [np.arange(start, 9000, period) for start, period in ((0, 1), (0.4, 1.03), (0.7, 30))]
    seconds, channels = np.concatenate(clocks), np.repeat([0, 1, 2], list(map(len, clocks)))
    order = np.argsort(seconds)
    seconds, channels = seconds[order], channels[order]
    values = 60 + np.sin(seconds / 300) + np.array([0, 5, -3])[channels] + rng.normal(size=len(seconds))
    values += 12 * (channels == 1) * (seconds > 7000)
    stream, early = (channels, (seconds * SECOND).astype(np.int64), values), seconds < 3000
    agreement = learn_agreement(*(column[early] for column in stream), Voting(("A", "B", "C")))
    assert_allclose([channel.offset for channel in agreement.channels], [0, 5, -3], atol=0.3)
    rows, changes = validate_group(agreement, *(column[~early] for column in stream))
    assert changes["channel"].tolist() == [1]
    assert 0 < changes["time"][0] / SECOND - 7000 < 15
    assert np.nanmean((rows["value"] - 60 - np.sin(rows["time"] / SECOND / 300)) ** 2) < 1


def test_an_imprecise_channel_does_not_hide_a_fault_in_a_precise_one(rng):
    table = rng.normal(size=(1000, 3)) * [1, 1, 5]
    table[600:, 0] += 10
    assert blamed(watch(learn(table[:500]), table[500:])[2]) == {0}


def test_a_stop_of_all_channels_blames_nobody(rng):
    _, table, agreement = bath(rng, 3)
    table[100:] = table[100]
    values, _, changes = watch(agreement, table)
    assert not len(changes)
    assert np.isfinite(values).all()


@pytest.mark.parametrize("glitch", [3.4e38, 1.7e308])
def test_absurd_values_do_not_blind_it(rng, glitch):
    _, table, agreement = bath(rng, 3)
    table[50] = glitch
    table[200:, 0] += 10
    assert blamed(watch(agreement, table)[2]) == {0}


def test_the_dust_channel_that_jumps_is_blamed_and_kept_out(datasets):
    table, values, _, changes = dust(datasets, "example_pat_failure_B")
    assert blamed(changes) == {0}
    assert np.nanmax(table[:, 0]) > 3000
    assert np.nanmax(values) < np.nanmax(table[:, 1]) + 3


@pytest.mark.parametrize("baseline", [200, 500, 2000, 5000])
def test_healthy_dust_channels_are_trusted_through_real_peaks(datasets, baseline):
    table, values, trust, changes = dust(datasets, "example_pat", baseline)
    assert not len(changes)
    assert np.mean((trust < 0.8).any(axis=1)) < 0.01
    assert np.nanmax(values) > 0.98 * np.nanmax(table)


def test_coarse_thermometers_side_by_side_are_trusted(datasets):
    table = columns(datasets / "redundant/dht.csv")[:, 1::2]
    assert not len(watch(learn(table[:500]), table[500:])[2])


def test_real_thermometers_are_seldom_blamed_for_noise_unless_it_is_added(datasets):
    noisy, _, found = side_by_side(columns(datasets / "redundant/dht.csv")[:, 1::2])
    assert noisy <= 2
    assert found >= 0.9


def test_bad_groups_are_named(rng):
    for voting, message in (
        ({"names": ("a",)}, "2 to 16 channels"),
        ({"names": ("a", "b", "a")}, '"a" is in the group twice'),
        ({"names": ("a", "b"), "least": 3}, "from 1 to 2"),
    ):
        with pytest.raises(ValueError, match=message):
            Voting(**voting)
    table = np.c_[rng.normal(size=100), np.full(100, np.nan), np.ones(100)]
    assert [warning[:13] for warning in learn(table).warnings] == ["B was missing", "C is constant"]
    with pytest.raises(ValueError, match="A has 100, B has 0"):
        learn(table[:, :2])


def test_batches_storage_and_other_groups_change_nothing(rng):
    _, table, agreement = bath(rng, 3)
    table[100:200, 0] += 15
    table[rng.random(table.shape) < 0.1] = np.nan
    expected_rows, expected_changes = validate_group(agreement, *readings(table))
    bank = np.zeros(2, GROUP)
    for row in bank:
        msgspec.msgpack.decode(msgspec.msgpack.encode(agreement), type=Agreement).install(row)
    channels, times, values = (np.repeat(column, 2) for column in readings(table))
    groups = np.arange(len(values)) % 2
    stream = groups, channels, times, values * (1 + groups), np.zeros(len(values), bool)
    start, rows, changes = 0, [], []
    while start < len(values):
        bank = np.frombuffer(bank.tobytes(), GROUP).copy()
        end, outputs = start + rng.integers(1, 40), (np.zeros(4, VALUE), np.zeros(34, GROUP_CHANGE))
        taken, row_count, change_count = step_groups(bank, *(c[start:end] for c in stream), *outputs)
        start += taken
        rows.append(outputs[0][:row_count])
        changes.append(outputs[1][:change_count])
    rows, changes = np.concatenate(rows), np.concatenate(changes)
    for name in ("time", "value", "confidence", "trust"):
        assert_array_equal(rows[name][rows["group"] == 0], expected_rows[name])
    names = ["time", "change", "channel", "reason"]
    assert changes[changes["group"] == 0][names].tolist() == expected_changes[names].tolist() != []
