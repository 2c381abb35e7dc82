import numpy as np
import pytest

from monitor.durations import SECOND
from monitor.engine import quality
from monitor.engine.inputs import Action, Declare, Link, Mode, Tick
from monitor.engine.outputs import Stored
from monitor.engine.stages.inspection import Inspections
from monitor.engine.summary import summarise
from tests.rig import EPOCH, Rig, at, declare, readings

GIVEN = {"centre": 0, "sigma": 1, "false_alarm_every": 100_000}


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def test_one_step_is_one_alarm_with_its_charts_direction_size_and_start():
    values = 20 + 0.5 * noise(1500)
    values[1000:1200] -= 1.5
    rig = Rig().feed(
        declare("coating", unit="µm", false_alarm_every=100_000, baseline=500), readings(values, 0)
    )
    [alarm] = rig.alarms()
    assert (alarm.kind, alarm.finding.direction, alarm.state) == ("out-of-control", "down", "returned")
    assert set(alarm.finding.charts) == {"shewhart", "ewma", "cusum"}
    assert alarm.finding.size == pytest.approx(-1.5, abs=0.6)
    assert abs(alarm.finding.start - at(1000)) <= 5 * SECOND
    assert at(1000) <= alarm.raised <= at(1005) < at(1200) <= alarm.cleared <= at(1260)
    assert "µm" in alarm.finding.message


def test_duplicates_are_dropped_and_late_readings_stored_but_not_charted():
    rig = Rig().feed(declare("a", **GIVEN, high=10), readings([0.1, 0.2, 0.2, 50.0, 0.3], [1, 5, 5, 3, 6]))
    assert rig.verdicts == {"accepted": 3, "duplicate": 1, "late": 1}
    assert Stored.join(rig.stored).value.tolist() == [0.1, 0.2, 50.0, 0.3]
    assert [alarm.kind for alarm in rig.alarms()] == ["limit"]


def test_different_readings_at_one_time_are_all_stored():
    stored = Stored.join(Rig().feed(declare("a"), readings([1, 2, 3], [7, 7, 7])).stored)
    assert (stored.time - at(7)).tolist() == [0, 1, 2]


def test_missing_and_overflowing_values_leave_the_charts_as_they_were():
    rig = Rig().feed(declare("a", **GIVEN), readings(noise(50), 0))
    before = rig.engine.charts.bank.tobytes()
    rig.feed(readings([np.nan, np.inf, -1e300], 50))
    assert rig.verdicts == {"missing": 3}
    assert rig.engine.charts.bank.tobytes() == before


def test_a_fixed_limit_holds_while_the_baseline_is_learned():
    [alarm] = Rig().feed(declare("a", high=5), readings([1, 2, 9], 0)).alarms()
    assert (alarm.kind, alarm.finding.value, alarm.raised) == ("limit", 9, at(2))


def test_silence_is_stale_until_a_live_reading():
    rig = Rig().feed(declare("a", stale_after="30s"), readings([1], 0), Tick(int(at(29))))
    assert rig.alarms() == []
    rig.feed(Tick(int(at(31))), readings([2], 40, flags=quality.RETAINED))
    assert [(alarm.kind, alarm.cleared) for alarm in rig.alarms()] == [("stale", None)]
    assert rig.feed(readings([2], 50)).alarms()[0].cleared == at(50)


def test_an_outage_of_the_broker_makes_no_sensor_stale():
    rig = Rig().feed(declare("a", stale_after="30s"), readings([1], 0), Link(int(at(1)), False))
    rig.feed(Tick(int(at(500))), Link(int(at(600)), True), Tick(int(at(620))))
    assert rig.alarms() == []
    assert len(rig.feed(Tick(int(at(631)))).alarms("stale")) == 1


@pytest.mark.parametrize("wrong", [3600, 86_400 * 20])
def test_a_clock_that_was_ahead_does_not_wedge_the_sensor(wrong):
    rig = Rig().feed(declare("a", **GIVEN, high=5), readings([0], wrong, arrival=0))
    rig.feed(readings([0, 9], [1, 2], arrival=[1.01, 2.01]))
    assert len(rig.alarms("limit")) == len(rig.notices("clock")) == 1


def test_a_clock_that_is_set_back_is_followed_after_a_minute():
    rig = Rig().feed(declare("a", high=5), readings([0], 0))
    rig.feed(readings(np.full(100, 9), -3600, arrival=1 + np.arange(100)))
    assert rig.verdicts == {"late": 60, "accepted": 40}
    assert len(rig.alarms("limit")) == 1


def test_a_counter_is_stored_as_its_rate_across_a_reset():
    rig = Rig().feed(declare("a", counter=True), readings([100, 110, 130, 5, 11], [0, 2, 4, 6, 8]))
    assert Stored.join(rig.stored).value.tolist() == [5, 10, 3]


def test_each_mode_has_its_own_baseline_and_a_stop_is_quiet():
    rig = Rig().feed(declare("a", baseline=200, low=1, mode_topic="line", pause_in=["Stopped"]))
    for place, (mode, level) in enumerate([("thin", 10), ("stopped", 0), ("thick", 30), ("thin", 10)]):
        rig.feed(
            Mode(int(at(300 * place)), "line", None, mode), readings(level + noise(300, place), 300 * place)
        )
    assert not [alarm for alarm in rig.alarms() if alarm.kind != "limit"]
    assert {event.alarm.state for event in rig.events if getattr(event, "event", "") == "raised"} == {
        "suppressed"
    }
    assert len(rig.notices("limits")) == 2
    rig.feed(readings(30 + noise(5), 1200))
    assert [alarm.finding.direction for alarm in rig.alarms("out-of-control")] == ["up"]


def test_relearning_ends_the_alarm_and_takes_the_new_level_as_normal():
    rig = Rig().feed(declare("a", baseline=200), readings(np.r_[noise(300), 8 + noise(50)], 0))
    assert rig.alarms()[0].cleared is None
    rig.feed(Action(int(at(350)), "relearn", "a", "ann", "new die"), readings(8 + noise(400, 1), 351))
    assert [alarm.cleared for alarm in rig.alarms()] == [at(350)]
    assert summarise(rig.engine, 0).limits.centre == pytest.approx(8, abs=0.3)


def test_a_sensor_that_leaves_the_settings_ends_its_alarms():
    rig = Rig().feed(declare("a", high=1, stale_after="5s"), readings([2], 0))
    rig.feed(Declare(EPOCH + SECOND, ["a"], ["a"], None), Tick(int(at(100))))
    assert [alarm.cleared for alarm in rig.alarms()] == [at(1)]
    assert summarise(rig.engine, 0).status == "retired"


@pytest.mark.parametrize("name", ["adwin", "page-hinkley", "kswin"])
def test_a_detector_of_river_joins_the_same_alarm(name):
    rig = Rig().feed(declare("a", **GIVEN, detectors=[name]), readings(np.r_[noise(150), 4 + noise(150)], 0))
    assert {name, "cusum"} <= set(rig.alarms()[-1].finding.charts)


def test_an_impossible_budget_leaves_a_live_sensor_watched_and_says_so():
    rig = Rig().feed(declare("a", baseline=50, false_alarm_every="2s"), readings(noise(60), 0))
    assert "The nearest of these is in force" in " ".join(summarise(rig.engine, 0).limits.warnings)


def test_the_budget_in_time_follows_the_sampling_rate():
    rig = Rig().feed(declare("a", false_alarm_every="10d"), readings(noise(600), 60 * np.arange(600)))
    assert summarise(rig.engine, 0).limits.false_alarm_every == pytest.approx(14_400)


def test_readings_that_share_a_time_are_not_overwritten_when_sent_again():
    values, seconds = np.arange(40.0), np.arange(40) // 2
    rig = Rig().feed(
        declare("a"), readings(values, seconds), readings(values[5:], seconds[5:], flags=quality.RESENT)
    )
    assert Stored.join(rig.stored).value.tolist() == values.tolist()
    late = Stored.join(rig.feed(readings([50, 51], [-5, -5])).stored[-1:])
    assert (late.time - at(-5)).tolist() == [0, 1]


def test_limits_for_a_mode_that_is_over_leave_the_present_alarm():
    rig = Rig().feed(
        declare("a", baseline=100, mode_topic="line"), Mode(EPOCH, "line", None, "x"), readings(noise(150), 0)
    )
    [job] = rig.engine.step([Mode(int(at(150)), "line", None, "y"), readings(noise(150), 150)]).jobs
    rig.feed(Mode(int(at(300)), "line", None, "x"), readings(np.full(50, 0.25), 300), job.run(int(at(350))))
    assert [(alarm.kind, alarm.cleared) for alarm in rig.alarms()] == [("sensor-fault", None)]


def test_a_sensor_learns_once_its_given_centre_is_removed():
    rig = Rig().feed(declare("a", centre=0, sigma=100), readings(noise(50), 0), declare("a"))
    assert len(rig.feed(readings(np.r_[noise(600), 20 + noise(5)], 50)).alarms("out-of-control")) == 1


def test_a_fault_is_raised_again_when_validation_comes_back():
    rig = Rig().feed(declare("a"), readings(np.r_[noise(600), np.full(50, 0.25)], 0))
    rig.feed(declare("a", validation=False), declare("a"), readings(np.full(50, 0.25), 650))
    assert [alarm.cleared is None for alarm in rig.alarms("sensor-fault")] == [False, True]


@pytest.mark.parametrize("flags", [quality.RETAINED, quality.BAD])
def test_a_sensor_that_is_dead_from_the_start_goes_stale(flags):
    rig = Rig().feed(declare("a", stale_after="5m"), readings([1], 0, flags=flags), Tick(int(at(301))))
    assert len(rig.alarms("stale")) == 1


def test_one_reading_from_the_future_does_no_lasting_harm():
    def after_the_glitch(values, **settings):
        seconds = np.r_[30 * 86_400, 1 + np.arange(len(values) - 1)]
        return Rig().feed(
            declare("a", **settings), readings(values, seconds, arrival=np.arange(len(values)) + 0.5)
        )

    delayed = after_the_glitch(9 + noise(60), **GIVEN, high=4, on_delay="10s")
    assert {alarm.kind for alarm in delayed.alarms()} == {"limit", "out-of-control"}
    assert after_the_glitch(noise(700), baseline="10m").notices("limits")
    inspected = after_the_glitch([0.0], centre=0, sigma=1, inspection={"mean_life": "10d"})
    assert inspected.engine.stage(Inspections).schedules[0].due < at(86_400)
