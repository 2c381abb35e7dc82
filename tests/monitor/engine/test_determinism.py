import functools
import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.engine import Engine
from monitor.engine.inputs import Action, Mode, Readings, Tick
from monitor.engine.outputs import Stored
from monitor.storage.codec import decode, encode
from tests.rig import Rig, at, declare

SIZE, SENSORS = 4000, 6


def stream(seed):
    """Readings with faults, duplicates, late and missing ones, and other inputs at fixed places."""
    random = np.random.default_rng(seed)
    sensor = random.integers(0, SENSORS, SIZE).astype(np.int32)
    arrival = np.cumsum(random.exponential(0.2, SIZE) + 100 * (random.random(SIZE) < 0.001))
    time = at(arrival - 30 * (random.random(SIZE) < 0.01))
    value = random.normal(size=SIZE) + 3 * np.sin(np.arange(SIZE) / 200) * (np.arange(SIZE) > 1500)
    value[sensor == 4] = np.cumsum(np.abs(value[sensor == 4]))
    value[random.random(SIZE) < 0.01] = np.nan
    for place in random.integers(1, SIZE, 40):
        sensor[place], time[place], value[place] = sensor[place - 1], time[place - 1], value[place - 1]
    flags = (random.random(SIZE) < 0.01).astype(np.uint8)
    others = {
        0: [
            declare("plain", baseline=100, false_alarm_every=370, high=3, stale_after="20s"),
            declare("given", centre=0, sigma=1, false_alarm_every=370, rules="nelson", detectors=["adwin"]),
            declare("grouped", baseline=100, subgroup=4, limits="textbook", on_delay="2s"),
            declare("moded", baseline=50, false_alarm_every=370, mode_topic="mode", pause_in=["stop"]),
            declare("counter", baseline=100, false_alarm_every=370, counter=True),
            declare("timed", baseline="2m", false_alarm_every="10m"),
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
            rig.engine = decode(encode(rig.engine), Engine)
            jobs = rig.engine.unfinished_jobs()
        inputs = list(others.get(start, ()))
        if start in returns:
            inputs, jobs = [*sorted((job.run(0) for job in jobs), key=encode), *inputs], []
        output = rig.engine.step([*inputs, Readings(*(column[start:end] for column in columns))])
        rig.events += output.events
        rig.stored += output.stored
        jobs += output.jobs
    stored = Stored.join(rig.stored)
    return rig, encode(rig.events), encode(stored)


uncut = functools.cache(run)
places = st.sets(st.integers(1, SIZE - 1), max_size=60)


@settings(max_examples=25)
@given(seed=st.integers(0, 3), cuts=places, restores=places)
def test_output_does_not_depend_on_batches_or_snapshots(seed, cuts, restores):
    assert run(seed, cuts, restores)[1:] == uncut(seed)[1:]


def test_one_reading_at_a_time_gives_the_same():
    assert run(0, range(SIZE))[1:] == uncut(0)[1:]


def test_the_stream_raises_alarms_of_each_kind_on_every_sensor():
    alarms = [alarm for seed in range(4) for alarm in uncut(seed)[0].alarms()]
    assert {alarm.kind for alarm in alarms} >= {"out-of-control", "limit", "stale"}
    assert len({alarm.sensor for alarm in alarms if alarm.kind == "out-of-control"}) == SENSORS
