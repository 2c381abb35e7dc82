"""A job's result comes back after what it was asked about has gone."""

import numpy as np

from monitor.engine.inputs import Action
from monitor.engine.summary import summarise
from tests.rig import EPOCH, Rig, at, declare, group, readings, table

HOUR = 3600


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def relearned(*declarations, target, given):
    """An engine with two jobs out: one from before a relearn at a level of 0, and one from after it at 50."""
    rig = Rig().feed(*declarations)
    [old] = rig.engine.step([given(0, 0)]).jobs
    [new] = rig.engine.step([Action(int(at(150)), "relearn", target, "ann"), given(50, 200)]).jobs
    return rig, old, new


def relearned_sensor():
    return relearned(
        declare("a", baseline=100), target="a", given=lambda level, start: readings(level + noise(120), start)
    )


def test_limits_from_before_a_relearn_are_dropped():
    rig, old, new = relearned_sensor()
    assert summarise(rig.feed(old.run(EPOCH)).engine, 0).limits is None
    assert round(summarise(rig.feed(new.run(EPOCH)).engine, 0).limits.centre) == 50


def test_a_failure_from_before_a_relearn_costs_the_new_baseline_nothing():
    rig, old, _ = relearned_sensor()
    summary = summarise(rig.feed(old.failed(EPOCH, "It hung")).engine, 0)
    assert (summary.held, summary.problem) == (120, None)


def test_a_groups_model_from_before_a_relearn_is_dropped():
    rig, old, new = relearned(
        declare("a", "b", watch=False),
        group("g", "multivariate", ["a", "b"], baseline=100),
        target="g",
        given=lambda level, start: table(level + noise(2, 120), start),
    )
    assert not summarise(rig.feed(old.run(EPOCH)).engine, 2).group.learned
    assert summarise(rig.feed(new.run(EPOCH)).engine, 2).group.learned
    assert rig.alarms() == []


def test_the_forecast_for_a_part_that_was_replaced_is_dropped():
    """The renewal is logged late, so the new part's points start where the job's did."""
    rig = Rig().feed(declare("a", watch=False, wear={"limit": 10, "lead_time": "200h"}))
    [job] = rig.engine.step([readings(1 + 0.05 * np.arange(170), HOUR * np.arange(170))]).jobs
    rig.engine.step([Action(EPOCH - 1, "maintenance", "a", "ann")])
    assert rig.feed(job.run(EPOCH)).alarms() == []


def test_a_policy_for_costs_that_have_changed_is_dropped():
    def lab(repair):
        costs = {"inspection": 10, "false_alarm": 200, "repair": repair, "out_of_control": 50}
        return declare("lab", centre=7, sigma=0.1, inspection={"mean_life": "500h", "costs": costs})

    rig = Rig()
    old, _ = rig.engine.step([lab(500), lab(900)]).jobs
    assert summarise(rig.feed(old.failed(EPOCH, "It hung")).engine, 0).inspection.plan == "solving"


def test_a_groups_failure_that_comes_after_its_model_is_dropped():
    rig = Rig().feed(declare("a", "b", watch=False), group("g", "multivariate", ["a", "b"], baseline=100))
    [job] = rig.engine.step([table(noise(2, 120))]).jobs
    assert summarise(rig.feed(job.run(EPOCH), job.failed(EPOCH, "It hung")).engine, 2).group.learned
