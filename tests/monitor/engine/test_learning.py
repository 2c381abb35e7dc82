"""Sensors with no settings, on simulated plants whose truth is known."""

import re

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import lfilter

from monitor.alarms import AlarmEvent
from monitor.demo._line import INTERVAL, PAST, Line
from monitor.durations import SECOND
from monitor.engine import history
from monitor.engine.inputs import Action, Mode, Sample, Tick
from monitor.engine.stages.learning import Learning
from monitor.engine.summary import states, summarise
from monitor.settings import WholeSensorSettings
from monitor.storage.codec import encode
from tests.rig import EPOCH, Rig, at, declare, readings

DAY = 1440  # readings, a minute apart


@pytest.fixture
def noise():
    random = np.random.default_rng(7)
    return lambda days, sigma=1.0: random.normal(0, sigma, int(days * DAY))


def feed(rig, columns, start=0, step=60):
    values = np.column_stack(list(columns))
    rows, sensors = np.indices(values.shape)
    known = ~np.isnan(values.ravel())
    return rig.feed(
        readings(values.ravel()[known], step * (start + rows.ravel()[known]), sensors.ravel()[known])
    )


def watch(columns, step=60, **settings):
    return feed(Rig().feed(declare(*columns, **settings)), columns.values(), step=step)


def spans(rig, sensor=None, after=0.0, kind=None):
    """Each alarm's days."""
    day = lambda time: None if time is None else (time - EPOCH) / SECOND / 86_400  # noqa: E731
    found = [one for one in rig.alarms(kind) if sensor in (None, one.sensor) and one.kind != "stale"]
    return [(day(one.raised), day(one.cleared)) for one in found if day(one.raised) >= after]


def learned(rig, name):
    return summarise(rig.engine, rig.engine.sensors.find(name)).learned


def days(count):
    return np.arange(int(count * DAY)) / DAY


def wander(innovations, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], innovations)


def shifts(day):
    """It starts in the morning, so that the first stop comes after the sensors are watched."""
    hour = (day + 6 / 24) % 1 * 24
    return ((hour >= 6) & (hour < 22) & ~((hour >= 17) & (hour < 17.5)) & (day % 7 < 5)) * 1.0


def test_a_steady_sensor_is_watched_after_500_readings(noise):
    rig = watch({"a": 20 + noise(1)[:499]})
    assert summarise(rig.engine, 0).status == "learning"
    feed(rig, [np.array([20.0, 20.0, 28.0, 28.0])], 499)
    assert summarise(rig.engine, 0).status == "watching"
    assert [one.raised for one in rig.alarms("out-of-control")] == [at(501 * 60)]


@pytest.mark.parametrize(
    "fault", [lambda since: 2.0 * (since > 0), lambda since: 0.2 * np.clip(since, 0, None)]
)
def test_a_step_or_a_slow_drift_on_a_steady_sensor_is_never_learned(noise, fault):
    rig = watch({"a": 20 + noise(60) + fault(days(60) - 10)})
    assert (last := spans(rig)[-1])[1] is None
    assert 10 < last[0] < 17.5


def test_the_return_to_normal_ends_the_alarm_and_is_no_new_one(noise):
    day = days(30)
    rig = watch({"a": 20 + noise(30) + 5 * ((day > 10) & (day < 25))})
    assert spans(rig, after=9) == [(pytest.approx(10, abs=0.01), pytest.approx(25, abs=0.02))]


def test_a_relearn_accepts_the_new_level(noise):
    rig = watch({"a": 20 + noise(12) + 5 * (days(12) > 10)})
    feed(rig.feed(Action(int(at(12 * 86_400)), "relearn", "a", "me")), [25 + noise(2)], 12 * DAY)
    assert spans(rig, after=9) == [(pytest.approx(10, abs=0.01), 12)]
    assert summarise(rig.engine, 0).limits.centre == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize("memory", [0.0, 0.998])
def test_a_fault_that_recurs_goes_on_being_reported(noise, memory):
    day, starts = days(70), 15 + 2.7 * np.arange(20)
    faulty = ((day[:, None] > starts) & (day[:, None] < starts + 0.05)).any(axis=1)
    rig = watch({"a": 50 + wander(noise(70), memory) + 8 * faulty})
    raised = np.array([start for start, _ in spans(rig)])
    assert all(((raised > start) & (raised < start + 0.01)).any() for start in starts)


def test_on_a_wandering_sensor_a_level_far_outside_its_record_stands(noise):
    rig = watch({"a": 50 + wander(noise(45), 0.998) - 15 * (days(45) > 25)})
    assert spans(rig, after=24)[-1] == (pytest.approx(25, abs=0.01), None)
    assert learned(rig, "a").behaviour == "wandering"


def test_a_lesser_change_on_a_wandering_sensor_settles_and_says_so(noise):
    day = days(45)
    rig = watch({"a": 50 + wander(noise(45), 0.995) + 6 * np.clip(day - 25, 0, 1)})
    [end] = [one for one in rig.events if isinstance(one, AlarmEvent) and one.comment and one.time > at(2e6)]
    assert end.event == "cleared"
    assert "higher for 3 d" in end.comment
    assert "now taken as normal" in end.comment
    assert end.alarm.state == "returned", "it waits to be acknowledged"
    assert rig.notices("settled")[-1].text == end.comment
    assert "It settled at a new level on 2026-01-" in learned(rig, "a").words


def test_a_stop_is_no_alarm_and_a_drift_while_running_is(noise):
    day = days(24)
    running = shifts(day)
    current = running * (42 + noise(24, 0.8) + np.clip(day - 15, 0, 4))
    rig = watch({"tag1": current, "tag2": running, "tag3": running * (1450 + noise(24, 4))}, unit="A")
    assert len(spans(rig)) - len(spans(rig, "tag1", after=15)) <= 1
    assert (last := spans(rig, "tag1")[-1])[1] is None
    assert last[0] < 17.5, "it stands through a weekend"
    words = learned(rig, "tag1").words
    assert re.fullmatch(
        r"Stops with tag2\. While running it reads 4[12]\.\d+ ± 0\.[78]\d A\. Seen for 24 d\.", words
    )


def test_sensors_that_stop_together_need_no_switch(noise):
    running = shifts(days(10))
    rig = watch({"a": running * (42 + noise(10, 0.8)), "b": running * (1450 + noise(10, 4))})
    assert len(spans(rig)) <= 1


def test_a_sensor_that_falls_to_zero_while_its_machine_runs_raises_an_alarm(noise):
    day = days(17)
    running = shifts(day)
    rig = watch({"current": running * (42 + noise(17, 0.8)) * (day < 15.2), "running": running})
    assert spans(rig, "current", after=15)[0] == (pytest.approx(15.2, abs=0.01), None)


def test_a_lone_sensor_is_taken_to_stop_after_two_falls_to_zero(noise):
    day = days(20)
    rig = watch({"a": (42 + noise(20, 0.8)) * ((day % 1.9) < 1.89)})
    stops = [start for start, _ in spans(rig) if start % 1.9 > 1.88]
    assert stops == pytest.approx([1.89, 3.79], abs=0.01)


def test_a_set_point_explains_what_follows_it(noise):
    day = days(20)
    target = np.array([180.0, 200.0, 185.0])[(day * 1.7).astype(int) % 3]
    followed = 180 + lfilter([0.1], [1, -0.9], target - 180)
    rig = watch({"oven": followed + noise(20, 0.4) - 4 * (day > 18.5), "target": target})
    assert not spans(rig, "target")
    assert len(spans(rig, after=7)) <= 4, "of 22 changes"
    assert spans(rig)[-1] == (pytest.approx(18.5, abs=0.02), None)
    assert learned(rig, "oven").follows == ("target",)
    assert learned(rig, "target").behaviour == "switch"


def test_a_counter_is_watched_by_what_it_adds_across_a_reset(noise):
    day = days(12)
    total = np.cumsum(10 + noise(12, 0.5) + 2 * (day > 11))
    total[9 * DAY :] -= total[9 * DAY - 1]
    door = np.arange(len(day)) % 100 == 0
    rig = watch({"tag": total, "door": door * 1.0})
    assert spans(rig, after=8.5) == [(pytest.approx(11, abs=0.01), None)]
    assert learned(rig, "tag").counter
    assert not learned(rig, "door").counter
    assert "a reading, where 10.0" in rig.alarms()[-1].finding.message


def test_a_daily_cycle_is_expected(noise):
    day = days(21)
    rig = watch({"a": 20 + 5 * np.sin(2 * np.pi * day) + noise(21, 0.2) + 1.5 * (day > 20.5)})
    assert learned(rig, "a").cycles == ("day",)
    assert spans(rig, after=10)[-1] == (pytest.approx(20.5, abs=0.01), None)


@pytest.mark.parametrize("failure", ["step", "drift", "zero", "frozen", "silent"])
def test_a_failed_neighbour_does_not_set_off_those_that_lean_on_it(noise, failure):
    day, load = days(24), 10 * wander(noise(24), 0.998)
    columns = {
        name: 100 + weight * load + noise(24, 0.3)
        for name, weight in zip("abcd", (1, 2, -1, 1.5), strict=True)
    }
    assert "b" in {name for one in "acd" for name in learned(watch(columns), one).follows}
    b, failed = columns["b"], day > 20
    broken = {
        "step": b + 15,
        "drift": b + 10 * (day - 20),
        "zero": 0,
        "frozen": b[20 * DAY],
        "silent": np.nan,
    }
    rig = watch(columns | {"b": np.where(failed, broken[failure], b)})
    assert {one.sensor for one in rig.alarms() if one.raised > at(20 * 86_400)} == set(
        "b" * (failure != "silent")
    )


def test_a_sensor_that_is_not_watched_still_explains_the_others(noise):
    running = shifts(days(9))
    rig = Rig().feed(declare("current"), declare("running", watch=False))
    feed(rig, [running * (42 + noise(9, 0.8)), running])
    assert learned(rig, "current").follows == ("running",)
    assert summarise(rig.engine, 1).status == "unwatched"


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("frozen", lambda x: np.full(len(x), x[0])),
        ("noise", lambda x: x + 6 * np.random.default_rng(1).normal(size=len(x))),
        ("range", lambda x: x + 1000),
        ("range", lambda x: x + 3e38),
    ],
)
def test_a_broken_sensor_is_a_sensor_fault_until_it_is_mended(noise, reason, spoil):
    values = 20 + noise(4)
    values[2 * DAY : 3 * DAY] = spoil(values[2 * DAY : 3 * DAY])
    rig = watch({"a": values}, **({"valid_range": (0, 100)} if values.max() < 1e9 else {}))
    fault = rig.alarms("sensor-fault")[-1]
    assert fault.finding.charts == (reason,)
    assert spans(rig, kind="sensor-fault")[-1] == pytest.approx((2, 3), abs=0.05)
    assert all(end and end < 3.1 for _, end in spans(rig))


def test_readings_flagged_bad_are_a_fault_and_are_not_learned(noise):
    values, flags = 20 + noise(1), np.zeros(DAY, np.uint8)
    values[100:300], flags[100:300] = 900, 1
    rig = Rig().feed(declare("a"), readings(values, 60 * np.arange(DAY), flags=flags))
    assert [one.finding.charts for one in rig.alarms()] == [("quality",)]
    assert summarise(rig.engine, 0).limits.sigma == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("off", [{"watch": False}, {"validation": False}])
def test_a_fault_that_began_before_the_sensor_was_watched_is_raised(noise, off):
    rig = Rig().feed(declare("a", **off), readings(20 + noise(0.5), 0, flags=np.arange(DAY // 2) > 600))
    rig.feed(declare("a"), readings([20] * 5, DAY // 2, flags=1))
    assert [one.finding.charts for one in rig.alarms("sensor-fault")] == [("quality",)]


def test_an_alarm_gives_the_present_and_the_expected_value_and_keeps_up(noise):
    values = 20 + noise(2, 0.25) - np.clip(np.arange(2 * DAY) - 2 * DAY + 400, 0, None) / 100
    for settings in ({}, {"baseline": 500}):
        [*_, alarm] = watch({"coating": values}, unit="µm", **settings).alarms()
        words = r"Down by about (.+) µm since 2026-01-02 17:.. UTC, seen by .+\. "
        words += r"It reads (.+) µm, where (.+) ± (.+) µm is"
        size, present, expected, sigma = map(float, re.match(words, alarm.finding.message).groups())
        assert 3.1 < size < 4.1
        assert 15.5 < present < 17.2
        assert alarm.finding.size == pytest.approx(-size, abs=0.1)
        assert (expected, sigma) == pytest.approx((20, 0.25), abs=0.04)


def test_a_young_sensor_owns_up(noise):
    [alarm] = watch({"a": 20 + noise(0.5) + 9 * (days(0.5) > 0.49)}).alarms()
    assert alarm.finding.message.endswith("This rests on only 12 h of readings.")


def test_delays_hold(noise):
    day = days(3)
    values = 20 + noise(3) + 9 * (((day > 1) & (day < 1.005)) | ((day > 2) & (day < 2.5)))
    rig = watch({"a": values}, on_delay="30m", off_delay="2h")
    assert spans(rig) == [(pytest.approx(2 + 1 / 48, abs=0.003), pytest.approx(2.5 + 1 / 12, abs=0.003))]


def test_each_stated_mode_is_learned_apart_and_a_pause_ends_no_fault(noise):
    rig = Rig().feed(declare("a", mode_topic="recipe", pause_in=["off"]))
    for day, (mode, level) in enumerate([("x", 10), ("y", 50), ("x", 15), ("off", 0), ("x", 15), ("y", 50)]):
        feed(rig.feed(Mode(int(at(day * 86_400)), "recipe", None, mode)), [level + noise(1)], day * DAY)
    assert spans(rig) == [(pytest.approx(2, abs=0.01), 3), (pytest.approx(4, abs=0.01), 5)]


def test_a_constant_sensor_says_that_it_is_not_charted():
    rig = watch({"a": np.full(DAY, 5.0)})
    assert "never changed, so it is watched only for silence" in learned(rig, "a").words


def test_gaps_and_bursts_leave_it_watched_and_quiet(noise):
    values = 20 + noise(6) + 5 * (days(6) > 5.9)
    seconds = np.arange(len(values)) // 100 * 600 + np.arange(len(values)) % 100 * 0.001
    rig = Rig().feed(declare("a", stale_after="never"), readings(values, seconds + 1e6 * (days(6) > 3)))
    assert [one.cleared for one in rig.alarms()] == [None]
    assert summarise(rig.engine, 0).limits.interval == pytest.approx(6, rel=0.5)


@pytest.mark.parametrize(
    ("settings", "learns"),
    [
        ({}, True),
        ({"false_alarm_every": 370, "drift": "0.5/h", "charts": ["cusum"]}, True),
        ({"baseline": 500}, False),
        ({"centre": 20, "sigma": 1}, False),
        ({"limits": "textbook"}, False),
        ({"subgroup": 5}, False),
        ({"learning": False}, False),
        ({"learning": True, "baseline": 600}, True),
    ],
)
def test_the_settings_choose_between_learning_and_fixed_limits(noise, settings, learns):
    rig = watch({"a": 20 + noise(1) + 4 * (days(1) > 0.9)}, **settings)
    assert bool(learned(rig, "a")) == learns
    assert spans(rig)[-1] == (pytest.approx(0.9, abs=0.02), None)


def test_learning_with_a_key_that_needs_fixed_limits_is_refused():
    with pytest.raises(ValidationError, match="subgroup needs fixed limits"):
        WholeSensorSettings(learning=True, subgroup=5)


def test_learning_takes_over_from_fixed_limits_once_their_alarm_is_over_and_with_no_blind_spell(noise):
    rig = watch({"a": 20 + noise(2) + 5 * (days(2) > 1.5)}, baseline=500)
    feed(
        rig.feed(declare("a"), Tick(int(at(2 * 86_400)))), [20 + noise(1.25) + 5 * (days(1.25) < 1)], 2 * DAY
    )
    assert not learned(rig, "a")
    feed(rig.feed(Tick(int(at(3.25 * 86_400)))), [23 + noise(20)], 3.25 * DAY)
    assert spans(rig) == [pytest.approx((1.5, 3), abs=0.02), (pytest.approx(3.25, abs=0.01), None)]
    assert learned(rig, "a").behaviour == "steady"


def test_the_band_of_past_readings_is_the_one_that_they_were_judged_by(noise):
    running = shifts(days(10))
    columns = {"current": running * (42 + noise(10, 0.8)), "running": running}
    rig = Rig().feed(declare(*columns))
    rig.engine.trace()
    traces, step = [], rig.engine.step
    rig.engine.step = lambda inputs: (out := step(inputs), traces.extend(out.traces))[0]
    feed(rig, columns.values())
    judged = np.concatenate(traces)
    judged = judged[judged["sensor"] == 0][-600:]
    expectation, time = history.expectation(rig.engine, 0), at(60 * np.arange(9 * DAY, 10 * DAY))
    again = expectation.trace([Sample(time, columns[name][9 * DAY :]) for name in expectation.names])
    again = again[np.isin(again["time"], judged["time"])]
    assert np.ptp(judged["expected"]) > 40
    for name in ("expected", "low", "high"):
        assert again[name] == pytest.approx(judged[name], rel=0.02, abs=0.1)
    figures = states(rig.engine, np.array([0])).fields
    assert (figures["low"][0], figures["high"][0]) == (judged["low"][-1], judged["high"][-1])


@pytest.mark.parametrize("hours", [720, 8760])
def test_its_state_is_under_11_kb_a_sensor_after_a_year_as_after_a_month(hours):
    values = np.random.default_rng(0).normal(size=(50, hours))
    rig = watch({f"s{i}": one for i, one in enumerate(values)}, step=3600)
    assert 7000 < len(encode(rig.engine.stage(Learning))) / len(values) < 11_000


def test_the_demos_dryer_stops_and_starts_without_an_alarm():
    line, seconds = Line(), INTERVAL * np.arange(-PAST, 3000)
    dryer = [dict(line.messages(second))["plating/dryer"] for second in seconds.tolist()]
    columns = {name: np.array([one[name] for one in dryer]) for name in ("current", "running")}
    rig = watch(columns, step=INTERVAL, false_alarm_every="1d")
    assert not rig.alarms()
    assert learned(rig, "current").words.startswith("Stops with running.")
