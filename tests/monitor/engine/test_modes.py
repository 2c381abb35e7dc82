import numpy as np

from monitor.engine.inputs import Mode
from monitor.engine.stages.charts import _stage as charts
from monitor.engine.stages.groups import _stage as groups
from monitor.engine.summary import summarise, tracks
from tests.rig import Rig, at, declare, group, readings, table

GIVEN = {"centre": 0, "sigma": 1, "limits": "textbook", "mode_topic": "recipe"}


def recipe(second, mode):
    return Mode(int(at(second)), "recipe", None, mode)


def test_a_new_mode_takes_the_place_of_the_one_unused_for_longest():
    rig = Rig().feed(declare("a", **GIVEN))
    for day in range(210):
        rig.feed(recipe(3 * day, "usual"), readings([0.1], 3 * day))
        rig.feed(recipe(3 * day + 1, f"P{day}"), readings([0.1], 3 * day + 1))
    kept = tracks(rig.engine, 0)
    assert (len(kept), kept["usual"].version, "P0" in kept) == (200, 1, False)
    assert "mode P0 were dropped" in rig.notices("problem")[0].text
    assert len(rig.feed(readings([50, 51], 700)).alarms("out-of-control")) == 1


def test_modes_that_never_last_leave_the_learned_ones(monkeypatch):
    monkeypatch.setattr(charts, "MOST_MODES", 8)
    rig = Rig().feed(declare("a", **GIVEN), recipe(0, "usual"), readings([0.1], 0))
    rig.feed(*(recipe(order, f"order {order}") for order in range(1, 50)))
    assert tracks(rig.engine, 0)["usual"].limits


def test_a_job_of_a_dropped_mode_is_not_taken_for_its_return(monkeypatch):
    monkeypatch.setattr(charts, "MOST_MODES", 2)
    rig = Rig().feed(declare("a", **GIVEN), recipe(0, "x"))
    [job] = rig.engine.step([readings([0.1], 0)]).jobs
    rig.feed(recipe(1, "y"), recipe(2, "z"), job.failed(0, "lost"), job.run(0), recipe(3, "x"), job.run(0))
    assert summarise(rig.engine, 0).status == "learning"


def test_a_group_goes_on_learning_past_its_most_modes():
    rig = Rig().feed(
        declare("a", "b", watch=False),
        group("g", "multivariate", ["a", "b"], mode_topic="recipe", baseline=100),
    )
    rig.feed(
        *(recipe(0, f"P{day}") for day in range(60)), table(np.random.default_rng(0).normal(size=(2, 150)))
    )
    assert summarise(rig.engine, 2).group.learned
    assert len(rig.engine.stage(groups.Groups).models[2]) == 50
