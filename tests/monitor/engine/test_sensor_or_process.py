import numpy as np
import pytest

from monitor.engine import quality
from monitor.engine.inputs import Action, Mode
from monitor.engine.outputs import Stored
from monitor.engine.summary import states, summarise
from tests.rig import Rig, at, declare, group, readings, table


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def raised(rig):
    return [(alarm.sensor, alarm.kind) for alarm in rig.alarms()]


def watch(values, flags=0, **settings):
    return Rig().feed(declare("a", **settings), readings(values, 0, flags=flags))


def test_a_frozen_sensor_is_a_sensor_fault_and_no_process_alarm():
    values = 20 + noise(900)
    values[700:800] = 20.4
    [alarm] = watch(values).alarms()
    assert (alarm.kind, alarm.finding.charts) == ("sensor-fault", ("frozen",))
    assert at(700) < alarm.raised < at(720) < at(800) < alarm.cleared


def test_a_huge_step_is_the_process_from_its_first_reading():
    [alarm] = watch(np.r_[noise(700), 40 + noise(100)]).alarms()
    assert (alarm.kind, alarm.raised, alarm.cleared) == ("out-of-control", at(700), None)


def test_a_lone_spike_is_a_passing_sensor_fault_and_still_meets_the_fixed_limits():
    values = noise(900)
    values[700] = 40
    rig = watch(values, high=30)
    assert raised(rig) == [("a", "limit"), ("a", "sensor-fault")]
    assert at(700) == rig.alarms()[1].raised < rig.alarms()[1].cleared <= at(705)
    assert summarise(rig.engine, 0).monitored == 400
    assert raised(watch(values, validation=False)) == [("a", "out-of-control")]


def test_the_devices_own_flag_is_one_fault_however_long():
    rig = watch(noise(900), np.r_[np.zeros(600), np.full(300, quality.BAD)], stale_after="10s")
    assert [(alarm.kind, alarm.finding.charts) for alarm in rig.alarms()] == [("sensor-fault", ("quality",))]


def test_a_frozen_stretch_does_not_spoil_the_baseline():
    values = 20 + noise(500)
    values[100:250] = 21.5
    limits = summarise(watch(values, baseline=500).engine, 0).limits
    assert (limits.centre, limits.sigma, limits.autoregression) == pytest.approx((20, 1, 0), abs=0.15)


def test_a_users_rule_and_range_hold():
    values = np.r_[5 + 0.1 * noise(600), np.full(5, -1.0) + 0.1 * noise(5)]
    assert raised(watch(values, valid_range=(0, 10))) == [("a", "sensor-fault")]
    assert raised(watch(values, validation_rules=["if range is high then confidence is low"])) == [
        ("a", "sensor-fault")
    ]
    assert raised(watch(values)) == [("a", "out-of-control")]


class TestRedundant:
    def watch(self, change):
        channels = 50 + 0.1 * noise(3, 1200) + np.array([[0.0], [0.4], [-0.3]])
        change(channels[:, 800:])
        self.rig = Rig().feed(
            declare("a", "b", "c"), group("bath", "redundant", ["a", "b", "c"]), table(channels)
        )
        stored = Stored.join(self.rig.stored)
        return stored.value[stored.sensor == 3]

    def test_a_drifting_channel_is_blamed_and_kept_out_of_the_value(self):
        value = self.watch(lambda late: late[1].__iadd__(0.02 * np.arange(400)))
        assert raised(self.rig) == [("b", "sensor-fault")]
        assert len(value) == 1200
        assert value[-100:].mean() == pytest.approx(50, abs=0.05)
        fields = states(self.rig.engine, np.arange(4)).fields
        assert fields["trust"][:3].round().tolist() == [1, 0, 1]
        assert 0.5 < fields["confidence"][3] < 1

    def test_a_step_in_all_channels_is_one_process_alarm(self):
        self.watch(lambda late: late.__iadd__(5))
        assert raised(self.rig) == [("bath", "out-of-control")]

    def test_with_every_channel_missing_there_is_no_value(self):
        assert len(self.watch(lambda late: late.fill(np.nan))) == 800
        assert ("bath", "redundancy") in raised(self.rig)

    def test_relearning_ends_the_blame(self):
        self.watch(lambda late: late[1].__iadd__(5))
        self.rig.feed(Action(int(at(1200)), "relearn", "bath", "ann", "recalibrated"))
        assert [alarm.cleared for alarm in self.rig.alarms()] == [at(1200)]
        assert summarise(self.rig.engine, 3).status == "learning"


def related(rows, seed=0):
    common = noise(rows, seed=seed)
    return common + 0.1 * noise(4, rows, seed=seed + 1)


def test_a_broken_relation_that_no_single_chart_sees_names_its_sensor():
    columns = related(1000)
    columns[2, 800:] = np.roll(columns[2, 800:], 7)
    rig = Rig().feed(declare(*"abcd"), group("line", "multivariate", list("abcd")), table(columns))
    assert set(raised(rig)) == {("line", "multivariate")}
    assert rig.alarms()[0].finding.contributors[0] == "c"
    assert at(800) <= rig.alarms()[0].raised <= at(805)


def test_a_multivariate_chart_learns_each_mode():
    rig = Rig().feed(
        declare(*"abcd", watch=False), group("line", "multivariate", list("abcd"), mode_topic="recipe")
    )
    for place, (mode, offsets) in enumerate([("x", 0), ("y", [[0], [5], [0], [9]]), ("x", 0)]):
        rig.feed(
            Mode(int(at(700 * place)), "recipe", None, mode),
            table(related(700, 2 * place) + offsets, 700 * place),
        )
    assert (raised(rig), len(rig.notices("limits"))) == ([], 2)
    assert raised(rig.feed(table(related(20) + [[0], [5], [0], [9]], 2100))) == [("line", "multivariate")]  # noqa: RUF005
