"""What every stage must do. A new one is checked as soon as it is in `STAGES`, on the plant of `stream`."""

import functools
import itertools
import pickle

import numpy as np
import pytest

from monitor.engine import Engine
from monitor.engine.gate import Gate
from monitor.engine.inputs import Declare, DeclareGroup, Readings, Recheck, Tick
from monitor.engine.stages import STAGES
from monitor.engine.summary import SensorSummary, declared_groups
from monitor.storage._snapshot import restore
from monitor.storage.codec import encode
from tests.rig import EPOCH, Rig, declare, readings, snapshot_of
from tests.streams import SIZE, stream

pytestmark = pytest.mark.parametrize("kind", [Gate, *STAGES], ids=lambda kind: kind.stored_name())
PAUSES = range(0, SIZE + 1, 500)  # at which jobs come back, and the engine is looked at
COSTS = {"inspection": 10, "false_alarm": 200, "repair": 500, "out_of_control": 50}


def stage_of(engine, kind):
    return engine.gate if kind is Gate else engine.stage(kind)


def known(engine):
    return range(len(engine.sensors.names))


def told(stage, engine):
    """All that a stage tells of the sensors."""
    figures = dict(stage.figures(np.array(known(engine))))
    watched = [sorted(map(int, some)) for some in stage.watched()]
    return encode([[(stage.conditions(one), stage.describe(one)) for one in known(engine)], figures, watched])


class Run:
    """At each pause it keeps a snapshot with the jobs still out, and another once they are back."""

    def __init__(self, cuts=(), restoring=False):
        (columns, others), rig, jobs = stream(0), Rig(), []
        self.waiting, self.snapshots, self.told = [], [], []
        for start, end in itertools.pairwise(sorted({*others, *PAUSES, *cuts})):
            part = Readings(*(column[start:end] for column in columns))
            output = rig.engine.step([*others.get(start, ()), part])
            rig.events += output.events
            jobs += output.jobs
            if end in PAUSES:
                self.waiting.append(snapshot_of(rig.engine))
                if restoring:
                    rig.engine = restore(self.waiting[-1])
                    jobs = list(rig.engine.unfinished_jobs())
                rig.feed(*(job.run(EPOCH) for job in sorted(jobs, key=subject)))
                jobs = []
                self.snapshots.append(snapshot_of(rig.engine))
                self.told.append(
                    {one: told(stage_of(rig.engine, one), rig.engine) for one in (Gate, *STAGES)}
                )
        self.alarms = sorted(map(repr, rig.alarms()))

    def engines(self):
        return map(restore, self.snapshots)


def subject(job):
    return getattr(job, "sensor", None) or job.name, getattr(job, "mode", "")


run = functools.cache(Run)


def test_the_plant_keeps_it_busy(kind):
    """If a new stage fails here, give one of the stream's sensors its settings."""
    stages = [(stage_of(engine, kind), engine) for engine in run().engines()]
    assert any(stage.conditions(one) for stage, engine in stages for one in known(engine))


@pytest.mark.parametrize("how", [{"cuts": range(0, SIZE, 37)}, {"restoring": True}], ids=["cut", "restored"])
def test_neither_batches_nor_snapshots_change_what_it_tells(kind, how):
    other = run(**how)
    assert [one[kind] for one in other.told] == [one[kind] for one in run().told]
    assert other.alarms == run().alarms


def test_its_conditions_agree_with_its_signals(kind):
    for engine in run().engines():
        for sensor, name in enumerate(engine.sensors.names):
            active = {one.kind for one in engine.book if one.sensor == name and one.cleared is None}
            unsaid = {"stale"} if "sensor-fault" in active else set()
            assert stage_of(engine, kind).conditions(sensor).keys() <= active | unsaid
            assert active <= engine.conditions(sensor).keys()
        assert engine.step([Recheck(EPOCH)]).events == []


def awaited(kind):
    """Each of the first jobs that it awaits, with an engine of its own."""
    costly = Engine()
    costly.step([declare("lab", centre=0, sigma=1, inspection={"mean_life": "500h", "costs": COSTS})])
    found = (
        (restore(snapshot), job)
        for snapshot in (*run().waiting, snapshot_of(costly))
        for job in stage_of(restore(snapshot), kind).jobs()
    )
    jobs = list(itertools.islice(found, 4))
    assert jobs or "jobs" not in vars(kind)
    return jobs


def test_its_jobs_travel_and_have_a_deadline_and_a_failed_outcome(kind):
    for engine, job in awaited(kind):
        assert 0 < pickle.loads(pickle.dumps(job)).deadline <= 3600
        before = encode(stage_of(engine, kind))
        asked = engine.step([job.failed(EPOCH, "It hung")]).jobs
        assert encode(stage_of(engine, kind)) != before
        left = [subject(one) for one in stage_of(engine, kind).jobs()]
        assert subject(job) not in left or subject(job) in map(subject, asked)


def test_a_result_that_comes_twice_changes_no_alarm(kind):
    for engine, job in awaited(kind):
        engine.step([result := job.run(EPOCH)])
        before = list(engine.book)
        engine.step([result])
        assert list(engine.book) == before


def test_its_descriptions_fit(kind):
    for engine in run().engines():
        stage, some = stage_of(engine, kind), np.array(known(engine))[::2]
        assert all(
            stage.describe(one).keys() <= set(SensorSummary.__struct_fields__) for one in known(engine)
        )
        assert all(column.shape == some.shape for column in stage.figures(some).values())
        assert not any(len(column) for column in stage.figures(some[:0]).values())
        watched, learning = stage.watched()
        assert set(learning) <= set(watched) <= set(known(engine))


def test_a_tick_settles_what_is_due(kind):
    engine, later = restore(run().snapshots[-1]), 2 * EPOCH
    engine.step([Tick(later)])
    assert not list(stage_of(engine, kind).due(later))


def test_it_bears_no_readings_and_lets_retired_sensors_go(kind):
    engine = restore(run().snapshots[-1])
    groups = [DeclareGroup(EPOCH, name, None) for name in declared_groups(engine)]
    names = [name for name in engine.sensors.names if name not in declared_groups(engine)]
    engine.step([readings([], 0), *groups, Declare(EPOCH, names, names, None)])
    stage = stage_of(engine, kind)
    assert not any(map(stage.conditions, known(engine)))
    assert not list(stage.due(2 * EPOCH))
    assert all(alarm.cleared for alarm in engine.book)
