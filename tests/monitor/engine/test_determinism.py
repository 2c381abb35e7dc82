import functools
import itertools
import typing

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alarms import Kind
from monitor.engine.inputs import Readings
from monitor.engine.outputs import Stored
from monitor.engine.summary import summarise
from monitor.storage._snapshot import restore
from monitor.storage.codec import encode
from tests.rig import EPOCH, Rig, snapshot_of
from tests.streams import SIZE, shop, stream


def run(seed, cuts=(), restores=(), plant=stream):
    """Jobs come back at fixed places, as they do in a journal."""
    (columns, others), rig, jobs = plant(seed), Rig(), []
    returns = range(0, SIZE, 250)
    places = sorted({*others, *returns, *cuts, *restores, SIZE})
    for start, end in itertools.pairwise(places):
        if start in restores:
            rig.engine = restore(snapshot_of(rig.engine))
            jobs = list(rig.engine.unfinished_jobs())
        if start in returns:
            jobs.sort(key=lambda job: (getattr(job, "sensor", None) or job.name, getattr(job, "mode", "")))
            rig.feed(*(job.run(EPOCH) for job in jobs))
            jobs = []
        output = rig.engine.step(
            [*others.get(start, ()), Readings(*(column[start:end] for column in columns))]
        )
        rig.events += output.events
        rig.stored += output.stored
        jobs += output.jobs
    stored = Stored.join(rig.stored)
    order = np.argsort(stored.sensor, kind="stable")
    stored = [stored.sensor[order], stored.time[order], stored.value[order]]
    # Notices are not ordered against alarms within a batch.
    return (
        rig,
        encode(sorted(rig.events, key=lambda event: (type(event).__name__, getattr(event, "text", "")))),
        encode(stored),
    )


uncut = functools.cache(run)
places = st.sets(st.integers(1, SIZE - 1), max_size=60)


@settings(max_examples=12)
@given(seed=st.integers(0, 1), cuts=places, restores=places)
def test_output_does_not_depend_on_batches_or_snapshots(seed, cuts, restores):
    assert run(seed, cuts, restores)[1:] == uncut(seed)[1:]


@settings(max_examples=8)
@given(seed=st.integers(0, 1), cuts=places, restores=places)
def test_learning_does_not_depend_on_batches_or_snapshots(seed, cuts, restores):
    (cut, *output), (whole, *expected) = run(seed, cuts, restores, shop), uncut(seed, plant=shop)
    assert output == expected
    assert [summarise(cut.engine, one) for one in range(5)] == [
        summarise(whole.engine, one) for one in range(5)
    ]


def test_learning_one_reading_at_a_time_gives_the_same():
    rig, *expected = uncut(0, plant=shop)
    assert list(run(0, range(SIZE), plant=shop)[1:]) == expected
    assert {alarm.sensor for alarm in rig.alarms("out-of-control")} >= {"current", "inlet", "total"}
    assert {alarm.finding.charts[0] for alarm in rig.alarms("sensor-fault")} >= {
        "frozen",
        "quality",
        "lone-spike",
    }
    assert summarise(rig.engine, 0).learned.follows == ("running",)


def test_one_reading_at_a_time_gives_the_same():
    assert run(0, range(SIZE))[1:] == uncut(0)[1:]


def test_the_stream_raises_alarms_of_each_kind():
    alarms = [alarm for seed in range(2) for alarm in uncut(seed)[0].alarms()]
    assert {alarm.kind for alarm in alarms} >= set(typing.get_args(Kind)) - {"service"}
    assert len({alarm.sensor for alarm in alarms if alarm.kind == "out-of-control"}) >= 7
