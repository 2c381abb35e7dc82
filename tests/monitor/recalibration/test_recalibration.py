import threading

import numpy as np
import pytest

from monitor.alarms import Notice
from monitor.engine.inputs import Action, Mode
from monitor.engine.summary import summarise, tracks
from monitor.errors import InputError
from monitor.recalibration import Proposal, Skipped, approval, cases, recalibrate, rollback
from monitor.service import Core
from monitor.storage import Archive, DataFolder
from tests.rig import Rig, at, declare, readings

DAY = 1440  # readings, one a minute


class Line(Rig):
    def __init__(self, folder, **settings):
        super().__init__(Core(folder))
        self.folder, self.history = folder, Archive(folder, 1e9)
        self.random, self.minutes = np.random.default_rng(3), 0
        self.feed(declare("a", **{"baseline": DAY, "false_alarm_every": "1y"} | settings))

    @property
    def now(self):
        return int(at(60 * self.minutes))

    @property
    def limits(self):
        return summarise(self.engine, 0).limits

    def run(self, minutes, mean=0.0, sigma=1.0):
        self.feed(
            readings(self.random.normal(mean, sigma, minutes), 60 * (self.minutes + np.arange(minutes)))
        )
        self.minutes += minutes

    def recalibrate(self, days=7):
        some = recalibrate(cases(self.engine, 0, self.folder), self.history, days * 86_400, self.now)
        return [result for results in some for result in results]

    def approve(self, proposal, **options):
        self.feed(approval(self.engine, proposal, self.now, "ann", "because", **options))


@pytest.fixture
def folder(tmp_path):
    with DataFolder(tmp_path) as folder:
        yield folder


@pytest.mark.parametrize("guarded", [True, False])
def test_a_month_of_slow_drift_through_daily_recalibration_ends_in_an_alarm(folder, guarded):
    """The drift is 0.05 σ a day. Without the guard, each day's limits follow it and nothing is ever said."""
    line, applied = Line(folder), 0
    line.run(DAY)
    for day in range(30):
        line.run(DAY, mean=0.05 * (day + np.arange(DAY) / DAY))
        [result] = line.recalibrate(days=1)
        if isinstance(result, Proposal) and not (guarded and result.objections):
            line.approve(result)
            applied += 1
    standing = [alarm for alarm in line.alarms() if alarm.cleared is None]
    assert applied >= 3
    assert [alarm.finding.direction for alarm in standing] == ["up"] * guarded
    assert (line.limits.centre < 0.35) == guarded


def test_alarm_and_maintenance_periods_are_left_out(folder):
    line = Line(folder)
    line.run(2 * DAY)
    line.run(300, mean=6)
    line.run(DAY)
    line.feed(Action(line.now, "out-of-service", "a", "ann", "cleaning"))
    line.run(400, mean=-40)
    line.feed(Action(line.now, "in-service", "a", "ann"))
    line.run(DAY)
    [proposal] = line.recalibrate()
    assert 700 <= proposal.left_out <= 780
    assert (proposal.limits.baseline.centre, proposal.limits.baseline.sigma) == pytest.approx(
        (0, 1), abs=0.05
    )
    assert proposal.objections == ()
    assert proposal.old.alarms == proposal.new.alarms == 1


def test_each_mode_is_refitted_on_its_own_readings(folder):
    line = Line(folder, baseline=200, mode_topic="recipe")
    for mode, mean in [("thin", 10), ("thick", 30)] * 2:
        line.feed(Mode(line.now, "recipe", None, mode))
        line.run(500, mean)
    found = {one.mode: (round(one.limits.baseline.centre), one.readings) for one in line.recalibrate()}
    assert found == {"thin": (10, 1000), "thick": (30, 1000)}


def test_a_quieter_process_needs_a_person_and_can_become_the_reference(folder):
    line = Line(folder)
    line.run(DAY)
    line.run(2 * DAY, sigma=0.4)
    [proposal] = line.recalibrate(days=1)
    assert "spread changed" in proposal.objections[0]
    line.approve(proposal, as_reference=True)
    assert line.recalibrate(days=1)[0].objections == ()
    with pytest.raises(InputError, match="changed since the proposal"):
        line.approve(proposal)

    line.feed(rollback(line.engine, folder, "a", None, None, line.now, "bob", "a mistake"))
    assert line.limits.sigma == pytest.approx(1, abs=0.1)
    assert line.recalibrate(days=1)[0].objections
    assert [(one.version, one.by) for one in folder.records.versions("a")] == [
        (1, "linewatch"),
        (2, "ann"),
        (3, "bob"),
    ]
    with pytest.raises(InputError, match=r"no version 9\. It has: 1, 2, 3"):
        rollback(line.engine, folder, "a", None, 9, line.now, "bob", "")


def test_too_little_history_is_named(folder):
    line = Line(folder)
    line.run(DAY)
    [result] = line.recalibrate(days=0.02)
    assert isinstance(result, Skipped)
    assert "Too little history: 29 usable readings" in result.problem


def test_a_new_budget_is_designed_from_the_stored_baseline(folder):
    line = Line(folder)
    line.run(2 * DAY)
    before = line.limits
    line.feed(declare("a", baseline=DAY, false_alarm_every="1d"))
    assert (line.limits.centre, line.limits.false_alarm_every) == (before.centre, pytest.approx(DAY))
    assert line.limits.high < before.high


@pytest.mark.parametrize("mean", [0.2, 2.0])
def test_a_new_budget_keeps_an_approved_recalibration_and_the_reference(folder, mean):
    line = Line(folder, watch=True, charts=["shewhart"], false_alarm_every=1e9)
    line.run(DAY)
    line.run(DAY, mean)
    line.approve(*line.recalibrate(days=0.9))
    approved = line.limits.centre
    line.feed(declare("a", baseline=DAY, false_alarm_every="1d"))
    assert line.limits.centre == approved == pytest.approx(mean, abs=0.1)
    assert [one.reference for one in folder.records.versions("a")] == [True, False, False]


def test_a_rollback_brings_back_what_validation_had_learned(folder):
    line = Line(folder)
    line.run(DAY)
    before = tracks(line.engine, 0)[""].profile
    line.run(2 * DAY, sigma=0.4)
    line.approve(*line.recalibrate(days=1))
    assert tracks(line.engine, 0)[""].profile.step_limit < before.step_limit / 2
    line.feed(rollback(line.engine, folder, "a", None, None, line.now, "bob", ""))
    assert tracks(line.engine, 0)[""].profile == before


def test_only_the_windows_changes_of_mode_are_read_and_not_under_the_lock(folder, monkeypatch):
    line, lock, read = Line(folder, mode_topic="recipe"), threading.Lock(), []
    with folder.database.write() as sql:
        past = [Notice(int(at(-3600 * hour)), "mode", "recipe", "xy"[hour % 2]) for hour in range(999, 0, -1)]
        folder.outbox.add(sql, [], past)
    line.feed(Mode(line.now, "recipe", None, "x"))
    line.run(10)
    notices = folder.records.notices

    def watched(*query):
        assert not lock.locked()
        read.extend(found := notices(*query))
        return found

    monkeypatch.setattr(folder.records, "notices", watched)
    [case] = cases(line.engine, 0, folder, 86_400, lock)
    assert (case.track.mode, len(read)) == ("x", 25)


def test_limits_that_do_worse_in_the_backtest_are_held_back(folder):
    """The reference is a little wide, so limits refitted to the history raise more alarms in it."""
    line = Line(folder, false_alarm_every=200)
    line.run(DAY, sigma=1.3)
    line.run(3 * DAY)
    [proposal] = line.recalibrate(days=3)
    assert proposal.new.alarms > proposal.old.alarms
    assert proposal.objections == (
        f"The backtest raises more alarms: {proposal.new.alarms}, against {proposal.old.alarms}"
        " with the limits in force.",
    )


def test_approved_limits_take_the_place_of_learning_until_a_relearn(folder):
    line = Line(folder, learning="auto")
    line.run(3 * DAY)
    [proposal] = line.recalibrate()
    assert proposal.old.monitored == 3 * DAY - 500, "the rival in the backtest is a sensor that learns"
    line.approve(proposal)
    line.run(100, mean=5)
    assert not summarise(line.engine, 0).learned
    assert line.limits.centre == proposal.limits.baseline.centre
    assert [alarm.cleared for alarm in line.alarms()] == [None]
    line.feed(Action(line.now, "relearn", "a", "ann"))
    line.run(600, mean=5)
    assert summarise(line.engine, 0).learned
    assert line.limits.centre == pytest.approx(5, abs=0.2)


def test_a_sensor_that_must_learn_is_skipped(folder):
    line = Line(folder, learning=True)
    line.run(2 * DAY)
    assert "learning = true" in line.recalibrate()[0].problem
