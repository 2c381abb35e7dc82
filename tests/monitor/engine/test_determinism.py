import functools
import itertools
import typing

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.alarms import Kind
from monitor.engine.inputs import Action, Mode, Readings, Tick
from monitor.engine.outputs import Stored
from monitor.storage._snapshot import pieces, restore
from monitor.storage.codec import encode
from tests.rig import EPOCH, Rig, at, declare, group

SIZE, SENSORS = 8000, 11


def stream(seed):
    """Readings with faults, duplicates, late and missing ones, and other inputs at fixed places."""
    random = np.random.default_rng(seed)
    sensor = random.integers(0, SENSORS, SIZE).astype(np.int32)
    arrival = np.cumsum(random.exponential(0.2, SIZE) + 100 * (random.random(SIZE) < 0.001))
    time = at(arrival - 30 * (random.random(SIZE) < 0.01))
    value = random.normal(size=SIZE) + 3 * np.sin(np.arange(SIZE) / 200) * (np.arange(SIZE) > 1500)
    value[sensor == 4] = np.cumsum(np.abs(value[sensor == 4]))
    value[(sensor == 7) & (np.arange(SIZE) > 5000)] += 30
    value[(sensor == 0) & (np.arange(SIZE) > 7000)] = 0.5
    value[random.integers(2000, SIZE, 10)] = 50
    value[random.random(SIZE) < 0.01] = np.nan
    for place in random.integers(1, SIZE, 40):
        sensor[place], time[place], value[place] = sensor[place - 1], time[place - 1], value[place - 1]
    value[(sensor == 8) & (np.arange(SIZE) > 7000)] = np.nan
    flags = (random.random(SIZE) < 0.01).astype(np.uint8)
    others = {
        0: [
            declare("plain", baseline=100, false_alarm_every=370, high=3, stale_after="20s"),
            declare("given", centre=0, sigma=1, false_alarm_every=370, rules="nelson", detectors=["adwin"]),
            declare("grouped", baseline=100, subgroup=4, limits="textbook", on_delay="2s"),
            declare("moded", baseline=50, false_alarm_every=370, mode_topic="mode", pause_in=["stop"]),
            declare("counter", baseline=100, false_alarm_every=370, counter=True),
            declare("timed", baseline="2m", false_alarm_every="10m"),
            declare("t1", "t2", "t3"),
            declare("bearing", watch=False, wear={"limit": 2.5, "lead_time": "1h"}),
            declare("lab", centre=0, sigma=1, inspection={"mean_life": "2m"}),
            group("bath", "redundant", ["t1", "t2", "t3"], baseline=80, false_alarm_every=370),
            group("line", "multivariate", ["plain", "given", "timed"], baseline=120, false_alarm_every=370),
        ],
        **{
            place: [Mode(int(at(arrival[place])), "mode", None, mode), Tick(int(at(arrival[place])))]
            for place, mode in ((10, "a"), (900, "stop"), (1000, "b"), (2500, "a"))
        },
        3000: [Action(int(at(arrival[3000])), "relearn", "plain", "me")],
    }
    return (sensor, time, value, flags, at(arrival)), others


def run(seed, cuts=(), restores=()):
    """Jobs come back at fixed places, as they do in a journal."""
    (columns, others), rig, jobs = stream(seed), Rig(), []
    returns = range(0, SIZE, 250)
    places = sorted({*others, *returns, *cuts, *restores, SIZE})
    for start, end in itertools.pairwise(places):
        if start in restores:
            rig.engine = restore((kind, checksum, bytes(raw)) for kind, checksum, raw in pieces(rig.engine))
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


def test_one_reading_at_a_time_gives_the_same():
    assert run(0, range(SIZE))[1:] == uncut(0)[1:]


def test_the_stream_raises_alarms_of_each_kind():
    alarms = [alarm for seed in range(2) for alarm in uncut(seed)[0].alarms()]
    assert {alarm.kind for alarm in alarms} >= set(typing.get_args(Kind)) - {"service"}
    assert len({alarm.sensor for alarm in alarms if alarm.kind == "out-of-control"}) >= 7
