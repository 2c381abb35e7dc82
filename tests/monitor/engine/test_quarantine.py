import functools
import itertools

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.engine import Engine
from monitor.engine.gate import Gate
from monitor.engine.inputs import Action, Mode, Readings, Recheck, Tick
from monitor.engine.outputs import Stored
from monitor.engine.stages.charts import Charts
from monitor.engine.stages.groups import Groups
from monitor.engine.stages.inspection import Inspections
from monitor.engine.stages.wear import Wear
from monitor.engine.summary import activity, quarantined, states, summarise
from monitor.service import Core
from monitor.service._service_alarms import ServiceAlarms
from monitor.storage import DataFolder
from monitor.storage._journal import Journal
from tests.rig import EPOCH, Rig, at, declare, readings, table
from tests.streams import stream

SIZE, PLAIN, MODED, BEARING, LAB = 4000, 0, 3, 9, 10
GIVEN = {"centre": 0, "sigma": 1, "limits": "textbook"}


@pytest.fixture
def rig(tmp_path):
    with DataFolder(tmp_path) as folder:
        yield Rig(Core(folder))


def break_after(monkeypatch, kind, method, when):
    """The method does its work first, so that the state is as disturbed as it can be."""
    works = getattr(kind, method)

    def broken(self, *arguments):
        result = works(self, *arguments)
        if when(*arguments):
            raise ZeroDivisionError("injected")
        return result

    monkeypatch.setattr(kind, method, broken)


def play(rig, size):
    columns, others = stream(0)
    for start, end in itertools.pairwise(sorted({*others, *range(0, SIZE + 1, size)})):
        rig.feed(*others.get(start, ()), Readings(*(column[start:end] for column in columns)))
    return rig


def results(rig, but):
    name, stored = rig.engine.sensors.names[but], Stored.join(rig.stored)
    alarms = sorted(
        (replace(one, flood=None, incident=None) for one in rig.alarms() if one.sensor != name), key=repr
    )
    return alarms, sorted(
        zip(stored.sensor.tolist(), stored.time.tolist(), stored.value.tolist(), strict=True)
    )


@functools.cache
def undisturbed(size):
    return play(Rig(), size)


def late_reading_of(sensor):
    def when(readings, *_):
        batch = getattr(readings, "admitted", readings)
        return ((batch.sensor == sensor) & (batch.arrival > at(700))).any()

    return when


@pytest.mark.parametrize("size", [125, 400])
@pytest.mark.parametrize(
    ("kind", "method", "sensor", "when"),
    [
        (Charts, "step", PLAIN, late_reading_of(PLAIN)),  # which is in a group
        (Groups, "step", MODED, late_reading_of(MODED)),
        (Wear, "step", BEARING, late_reading_of(BEARING)),
        (Inspections, "step", LAB, late_reading_of(LAB)),
        (Charts, "take", PLAIN, lambda told, _: getattr(told, "sensor", "") == "plain"),
        (Charts, "configure", MODED, lambda _, situation, out: situation.mode == "b"),
        (Gate, "conditions", MODED, lambda sensor: sensor == MODED),
    ],
)
def test_a_fault_on_one_sensor_changes_nothing_for_the_others(
    rig, monkeypatch, size, kind, method, sensor, when
):
    alarms, stored = results(undisturbed(size), sensor)
    break_after(monkeypatch, kind, method, when)
    found = results(play(rig, size), sensor)
    assert list(quarantined(rig.engine)) == [rig.engine.sensors.names[sensor]]
    assert len(alarms) > 10
    assert found[0] == alarms
    assert set(found[1]) >= set(stored) if kind is Gate else found[1] == stored


def test_readings_that_break_the_gate_are_stored_once(rig, monkeypatch):
    break_after(monkeypatch, Gate, "admit", lambda batch, *_: (batch.value == 13).any())
    rig.feed(declare("a", "b", high=50, stale_after="5s"), table([[1, 13, 3], [4, 5, 99]]))
    rig.feed(table([[6, np.nan], [7, 8]], 3), readings([9], 8, sensor=1), Tick(int(at(10))))
    stored = Stored.join(rig.stored)
    assert [stored.value[stored.sensor == one].tolist() for one in (0, 1)] == [
        [1, 13, 3, 6],
        [4, 5, 99, 7, 8, 9],
    ]
    assert [(alarm.sensor, alarm.kind) for alarm in rig.alarms()] == [("b", "limit")]


@pytest.mark.parametrize(
    "way_back", [Recheck(EPOCH), Action(EPOCH, "relearn", "a", "ann"), declare("a", **GIVEN, high=7)]
)
def test_a_quarantine_is_an_alarm_and_has_a_way_back(rig, monkeypatch, way_back):
    def standing():
        ServiceAlarms(rig.core).update({}, {}, EPOCH)
        return {(one.sensor, one.kind): one.finding.message for one in rig.engine.book if not one.cleared}

    break_after(monkeypatch, Charts, "step", lambda given, _: (given.admitted.value == 0.13).any())
    rig.feed(declare("a", **GIVEN, high=8), readings([0.1], 0), readings([0.2, 0.13, 9, 10], 1))
    assert set(standing()) == {("a", "service"), ("a", "limit")}
    assert "\"charts\" failed with ZeroDivisionError('injected')" in standing()["a", "service"]
    assert (summarise(rig.engine, 0).status, activity(rig.engine)[0][0]) == ("quarantined", False)
    assert quarantined(rig.core.folder.journal.recover()) == quarantined(rig.engine)

    rig.feed(way_back, readings([0.3], 5), readings([9, 10], 6))
    assert set(standing()) == {("a", "out-of-control"), ("a", "limit")}


def test_a_tail_that_breaks_a_stage_is_recovered(rig, monkeypatch):
    rig.feed(declare("a", "b", **GIVEN), table([[0.1], [0.1]]), table([[0.2, 0.13, 0.3], [0.2, 0.4, 0.3]], 1))
    break_after(monkeypatch, Charts, "step", lambda given, _: (given.admitted.value == 0.13).any())
    engine = rig.core.folder.journal.recover()
    assert list(quarantined(engine)) == ["a"]
    assert summarise(engine, 1) == summarise(rig.engine, 1)


def count_calls(monkeypatch, kind, method):
    calls = []
    break_after(monkeypatch, kind, method, lambda *given: calls.append(given))
    return calls


@pytest.mark.parametrize(("faulty", "most_steps", "most_recoveries"), [(1, 200, 2), (12, 5000, 5)])
def test_the_search_for_faulty_sensors_is_short(rig, monkeypatch, faulty, most_steps, most_recoveries):
    names, values = [f"s{place}" for place in range(20)], np.zeros((20, 150))
    for sensor in range(faulty):
        values[sensor, 75 - 6 * sensor :] = 13
    rig.feed(declare(*names, watch=False))
    break_after(monkeypatch, Wear, "step", lambda given, _: (given.admitted.value == 13).any())
    steps, recoveries = count_calls(monkeypatch, Gate, "admit"), count_calls(monkeypatch, Journal, "recover")
    rig.feed(table(values))
    assert set(quarantined(rig.engine)) == set(names[:faulty])
    assert Stored.join(rig.stored).value.tolist() == values.T.ravel().tolist()
    assert len(steps) <= most_steps
    assert len(recoveries) <= most_recoveries


@pytest.mark.parametrize(("kind", "method"), [(Gate, "admit"), (Charts, "step"), (Wear, "step")])
def test_a_stage_that_fails_on_anything_is_searched_only_once(rig, monkeypatch, kind, method):
    rig.feed(declare("a", "b", watch=False))
    break_after(monkeypatch, kind, method, lambda *_: True)
    rig.feed(table([[1, 2], [3, 4]]))
    recoveries = count_calls(monkeypatch, Journal, "recover")
    rig.feed(table([[5, 6], [7, 8]], 2))
    assert (set(quarantined(rig.engine)), recoveries) == ({"a", "b"}, [])
    assert sorted(Stored.join(rig.stored).value) == list(range(1, 9))


def test_a_fault_that_does_not_come_again_is_only_logged(rig, monkeypatch, caplog):
    once = iter([True])
    rig.feed(declare("a", **GIVEN), readings([0.1], 0))
    break_after(monkeypatch, Charts, "step", lambda *_: next(once, False))
    rig.feed(readings([0.2, 9, 10], 1))
    assert (quarantined(rig.engine), len(rig.alarms()), summarise(rig.engine, 0).monitored) == ({}, 1, 4)
    assert "ZeroDivisionError: injected" in caplog.text


def test_an_alarm_outlasts_the_failure_of_its_stage(rig, monkeypatch):
    rig.feed(declare("a", **GIVEN), readings([0.1], 0), readings([9, 10], 1))
    break_after(monkeypatch, Charts, "conditions", lambda _: True)
    assert [alarm.cleared for alarm in rig.feed(declare("a", **GIVEN, unit="K")).alarms()] == [None]


@pytest.mark.parametrize("method", ["configure", "take"])
def test_what_a_failed_stage_missed_is_made_up_for(rig, monkeypatch, method):
    def broken(self, about, *rest):
        return 1 / 0 if about == 1 or getattr(about, "sensor", "") == "b" else works(self, about, *rest)

    works = getattr(Charts, method)
    monkeypatch.setattr(Charts, method, broken)
    rig.feed(declare("a", "b", "c", **GIVEN, mode_topic="line"), Mode(EPOCH, "line", None, "x"))
    before = summarise(rig.feed(table([[0.1, 0.2]] * 3)).engine, 0)
    monkeypatch.undo()
    rig.core.snapshot()
    rig.core.engine = rig.core.folder.journal.recover()
    rig.feed(Recheck(EPOCH), readings([0.1, 9, 10], 2, sensor=1))
    assert [alarm.sensor for alarm in rig.alarms("out-of-control")] == ["b"]
    assert summarise(rig.engine, 0) == before


@pytest.mark.parametrize("method", ["describe", "figures"])
def test_a_sensor_that_cannot_be_described_leaves_the_others_described(rig, monkeypatch, method):
    rig.feed(declare(*"abcde", **GIVEN), table([[0.1, 0.2]] * 5))
    break_after(monkeypatch, Charts, method, lambda asked: np.any(asked == 3))
    centres = states(rig.engine, np.arange(5)).fields["centre"]
    statuses = [summarise(rig.engine, sensor).status for sensor in range(5)]
    assert statuses == ["watching"] * 3 + ["quarantined", "watching"]
    assert np.delete(centres, 3).tolist() == [0] * 4


def test_a_fault_that_is_about_no_sensor_is_the_engines(rig, monkeypatch):
    break_after(monkeypatch, Wear, "take", lambda told, _: isinstance(told, Tick))
    rig.feed(declare("a", stale_after="5s"), readings([1], 0), Tick(int(at(10))))
    assert (list(quarantined(rig.engine)), len(rig.alarms("stale"))) == (["engine"], 1)
    assert quarantined(rig.feed(Recheck(EPOCH)).engine) == {}


def test_outside_the_service_a_fault_is_raised(monkeypatch):
    break_after(monkeypatch, Wear, "configure", lambda *_: True)
    with pytest.raises(ZeroDivisionError):
        Engine().step([declare("a")])


def test_a_detector_that_is_named_twice_counts_once():
    values = np.random.default_rng(0).normal(size=300) + np.repeat([0, 4], 150)
    rig = Rig().feed(declare("a", **GIVEN, detectors=["kswin", "kswin"]), readings(values, 0))
    assert "kswin" in rig.alarms()[-1].finding.charts
