import msgspec
import numpy as np
import pytest

from monitor.engine.inputs import Action, Declare, Judge, Mode, Tick
from monitor.engine.quality import BAD
from monitor.engine.stages.wear import Wear
from monitor.engine.summary import summarise
from monitor.storage.codec import decode, encode
from tests.monitor.engine.test_health_index import NAMES, feed, pump, rows
from tests.rig import EPOCH, Rig, at, declare, readings

STATED = {"limit": 1, "weights": [0, 0.025, -1 / 60], "offset": 0.25, "sensors": ["./heat", "./flow"]}
STATED |= {"load": ["./speed"]}


def faults(rig):
    return [(alarm.sensor, alarm.cleared is None) for alarm in rig.alarms("sensor-fault")]


def lone(values, size=10_000, **settings):
    """Without its forecasts, which take the time."""
    rig = Rig().feed(declare("a", watch=False, wear={"limit": 99, "lead_time": "200s"}, **settings))
    for start in range(0, len(values), size):
        rig.events += rig.engine.step([readings(values[start : start + size], start)]).events
    return rig


def noisy(count, seed=0):
    return 20 + np.random.default_rng(seed).normal(size=count)


def test_a_frozen_input_of_an_index_is_alarmed_and_does_not_lengthen_the_life():
    rig, table = pump(**STATED), rows(96, 100)
    table[50:95, 1] = 60
    wear = feed(rig, table[:95])
    assert wear.remaining < 15  # 6 are left, and counting the frozen readings gives 62
    assert wear.words.endswith("Frozen, and left out: pump/heat.")
    assert "No recent" not in wear.words
    assert faults(rig) == [("pump/heat", True)]
    rig.feed(Action(int(at(95)), "relearn", "pump/heat", "ann"))
    assert faults(rig) == [("pump/heat", True)]
    assert "Frozen" not in feed(rig, table[95:], 95).words
    assert faults(rig) == [("pump/heat", False)]


def test_a_parts_own_sensor_is_checked_however_it_is_batched_and_stored():
    values = np.r_[noisy(100), np.full(100, 20.5)]
    whole, parts = lone(values), lone(values, size=7)
    assert whole.alarms() == parts.alarms()
    [alarm] = whole.alarms()
    assert (alarm.kind, alarm.finding.start, alarm.raised) == ("sensor-fault", at(100), at(141))
    stage = decode(encode(whole.engine.stage(Wear)), Wear)
    stage.attach(whole.engine.sensors)
    assert stage.conditions(0) == {"sensor-fault": alarm.finding}
    assert stage.parts[0].points["time"].max() < alarm.raised
    assert faults(whole.feed(declare("a", watch=False))) == [("a", False)]


@pytest.mark.parametrize(("limit", "end_of_range"), [(40, 100), (5, -50)])
def test_a_part_that_drives_its_sensor_to_the_end_of_its_range_is_alarmed_as_worn(limit, end_of_range):
    rig = Rig().feed(declare("a", watch=False, wear={"limit": limit, "lead_time": "1000s"}))
    rig.feed(readings(np.r_[noisy(300), np.full(210, end_of_range)], 0))
    assert {alarm.kind for alarm in rig.alarms() if alarm.cleared is None} == {"wear", "sensor-fault"}


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (np.round(np.linspace(0.4, 3, 3000) + noisy(3000) / 20), {}),
        (np.r_[np.arange(0, 60, 3.0), 59, np.full(500, 60)], {}),
        (np.r_[noisy(100), np.zeros(500)], {}),
        (np.r_[noisy(100), np.full(500, 0.3)], {}),
        (np.r_[np.tile([20, 21, 0], 20), np.full(500, 21)], {}),
        (np.r_[noisy(100), np.full(30, 20.5), noisy(100)], {}),
        (np.repeat(noisy(50), 60), {}),
        (np.r_[noisy(100), np.full(500, 20.5)], {"validation": False}),
    ],
    ids=[
        *("coarse", "warmed up", "at rest", "at rest with an offset", "coarse and often stopped", "a hiccup"),
        *("polled faster than it measures", "not validated"),
    ],
)
def test_a_sensor_that_rightly_stands_still_is_no_fault(values, settings):
    assert faults(lone(values, **settings)) == []


def watched_input(heat, bad=False, **settings):
    rig = Rig().feed(declare(NAMES[0], watch=False, wear=STATED | {"lead_time": "200s"}))
    rig.feed(declare(NAMES[1], **settings))
    flags = np.c_[np.zeros(len(heat)), np.broadcast_to(bad, len(heat)) * BAD].ravel()
    row, sensor = np.indices((len(heat), 2)).reshape(2, -1)
    values = np.c_[noisy(len(heat), 1), heat].ravel()
    for part in (row < 550, row >= 550):
        output = rig.engine.step([readings(values[part], row[part], sensor[part], flags[part])])
        rig.events += output.events
        rig.feed(*(job.run(EPOCH) for job in output.jobs if job.sensor == NAMES[1]))
    return rig


def test_a_forecast_does_not_end_a_fault_that_validation_still_finds():
    rig = watched_input(np.r_[noisy(600), np.full(100, 20.5), np.full(20, 20.6)], learning=False)
    assert faults(rig) == [(NAMES[1], True)]


def test_validation_does_not_end_a_fault_that_a_forecast_still_finds():
    heat = np.r_[noisy(600), np.linspace(20, 40, 100), np.full(200, 40)]  # to validation, a valve wide open
    rig = watched_input(heat, np.arange(len(heat)) // 20 == 40, learning=False)
    found = [(alarm.finding.charts, alarm.cleared is None) for alarm in rig.alarms("sensor-fault")]
    assert found == [(("quality",), False), (("frozen",), True)]


def test_a_wild_reading_does_not_make_a_frozen_value_pass_for_rest():
    assert faults(lone(np.r_[noisy(100), 3e38, noisy(5), np.full(100, 20.5)])) == [("a", True)]


@pytest.mark.parametrize("judged_at", [160, 200], ids=["standing", "over"])
def test_a_stop_that_is_judged_normal_raises_no_alarm_again_until_that_is_taken_back(judged_at):
    week = np.r_[noisy(100), np.full(80, 20.5)]
    values = np.r_[week, week, week, noisy(100), np.full(1000, 20.5)]

    def judged():
        rig = lone(values[:judged_at])
        return rig.feed(
            Judge(int(at(judged_at)), rig.alarms(), "normal", "ann", "The PLC holds it at weekends")
        )

    def go_on(rig, start, end):
        rig.events += rig.engine.step([readings(values[start:end], start)]).events
        return faults(rig)

    rig = judged()
    [notice] = [one.text for one in rig.notices("verdict") if "learn" in one.text or "Forecasts" in one.text]
    assert notice.startswith("Forecasts now let its value stand still for")
    assert go_on(rig, judged_at, 900) == [("a", False)]
    assert go_on(rig, 900, len(values)) == [("a", False), ("a", True)]
    rig = judged()
    go_on(rig, judged_at, 400)
    rig.feed(Judge(int(at(400)), rig.alarms(), None, "ann"))
    assert go_on(rig, 400, 540) == [("a", False), ("a", True)]


def test_frozen_after_finds_a_coarse_sensor():
    assert faults(lone(np.full(100, 20.0), frozen_after=60)) == [("a", True)]


def test_a_steady_load_is_no_fault_and_a_dead_one_is_named():
    rig, table = pump(load=["./speed"], clock="calendar", lead_time="200s"), rows(160, 4000)
    table[30:, 3], table[90:, 3] = 1500, np.nan
    assert "pump/speed" not in feed(rig, table[:90]).words
    assert rig.alarms("sensor-fault") == []
    feed(rig, table[90:], 90)
    rig.feed(Tick(int(at(160))))
    assert [alarm.sensor for alarm in rig.alarms("stale")] == ["pump/speed"]
    assert "Silent, and taken as unchanged: pump/speed." in summarise(rig.engine, 0).wear.words


def test_inputs_may_stand_still_while_the_part_rests_and_their_alarm_ends_with_it():
    rig, table = pump(), rows(120)
    wear = STATED | {"clock": "cycles", "lead_time": 10}
    rig.feed(declare(NAMES[0], watch=False, wear=wear, mode_topic="state", pause_in=["off"]))
    table[30:, 1] = 55

    def give(start, end):
        row, sensor = np.indices((end - start, 4)).reshape(2, -1)
        rig.events += rig.engine.step([readings(table[start:end].ravel(), start + row, sensor)]).events

    give(0, 30)
    rig.feed(Mode(int(at(30)), "state", None, "off"))
    give(30, 90)
    assert faults(rig) == []
    rig.feed(Mode(int(at(90)), "state", None, "on"))
    give(90, 120)
    assert faults(rig) == [("pump/heat", True)]
    rig.feed(Declare(EPOCH, [NAMES[0]], [NAMES[0]], None))
    assert faults(rig) == [("pump/heat", False)]


def test_a_journalled_answer_about_points_that_are_now_left_out_is_asked_for_again():
    rig = lone(noisy(10))
    [job] = rig.engine.unfinished_jobs()
    answer = job.run(EPOCH)
    rig.feed(msgspec.structs.replace(answer, forecasts=answer.forecasts * 2))
    assert rig.engine.stage(Wear).parts[0].assessed == len(answer.forecasts)
