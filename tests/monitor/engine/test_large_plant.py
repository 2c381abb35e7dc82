import numpy as np
import pytest

from monitor.engine.stages.learning import Learning
from monitor.storage._snapshot import restore
from tests.rig import Rig, declare, readings, snapshot_of

NAMES = [f"plant/{one}" for one in range(1300)]
FIRST, LAST = 0, len(NAMES) - 1
NOISE = np.random.default_rng(0).normal(50, 1, 560)


def has_limits(rig, sensor):
    return rig.engine.charts.tracks[sensor].limits is not None


@pytest.mark.parametrize("size", [7, 600])
def test_baselines_that_nothing_waits_for_take_turns_and_watching_does_not_wait(size):
    rig, values = Rig().feed(declare(*NAMES)), np.append(NOISE[:510], NOISE[510:528] + 20)
    for start in range(0, len(values), size):
        rig.feed(*(readings(values[start : start + size], start, sensor) for sensor in (FIRST, LAST)))
    assert [has_limits(rig, FIRST), has_limits(rig, LAST)] == [True, False]
    assert {alarm.sensor for alarm in rig.alarms("out-of-control")} == {NAMES[FIRST], NAMES[LAST]}
    assert has_limits(rig.feed(readings([50], 528, LAST)), LAST)


@pytest.mark.parametrize("settings", [{"learning": False}, {"max_rate": 1e6}])
def test_a_baseline_that_is_needed_has_no_turn_to_wait_for(settings):
    rig = Rig().feed(declare(*NAMES), declare(NAMES[LAST], **settings))
    assert has_limits(rig.feed(readings(NOISE[:500], 0, LAST)), LAST)


@pytest.mark.parametrize("looked_at", [False, True])
def test_a_new_sensor_after_a_restart_leaves_what_the_others_learned(looked_at):
    rig = Rig().feed(declare(*NAMES[:20]), readings(NOISE, 0))
    rig.engine = restore(snapshot_of(rig.engine))
    learning = rig.engine.stage(Learning)
    before, view = learning.bank.tobytes(), learning.bank[:1] if looked_at else None
    rig.feed(declare("new"))
    assert (len(learning.bank), learning.bank[:20].tobytes()) == (21, before)
    assert view is None or view["count"][0] == len(NOISE)
