"""A plant that keeps every stage busy."""

import numpy as np

from monitor.engine.inputs import Action, Mode, Tick
from tests.rig import at, declare, group

SIZE, SENSORS = 8000, 11


def stream(seed):
    """Readings with faults, duplicates, late and missing ones, and other inputs at fixed places."""
    random = np.random.default_rng(seed)
    sensor = random.integers(0, SENSORS, SIZE).astype(np.int32)
    arrival = np.cumsum(random.exponential(0.2, SIZE) + 100 * (random.random(SIZE) < 0.001))
    time = at(arrival - 30 * (random.random(SIZE) < 0.01))
    value = random.normal(size=SIZE) + 3 * np.sin(np.arange(SIZE) / 200) * (np.arange(SIZE) > 1500)
    value[sensor == 4] = np.cumsum((np.abs(value) + 100 * (np.arange(SIZE) > 7000))[sensor == 4])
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
            declare("counter", false_alarm_every=370, counter=True),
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


def shop(seed):
    """Sensors with no settings, which lean on each other, report in any order, and fail."""
    random, minutes = np.random.default_rng(seed), np.arange(SIZE // 5)
    noise = random.normal(size=(4, len(minutes)))
    running, load = minutes % 90 < 60, 10 * np.sin(minutes / 37)
    columns = np.array(
        [
            running * (42 + noise[0] + 5 * (minutes > 1300)),
            running,
            np.where(minutes > 1500, 61.0, 60 + load + 0.2 * noise[1] + 6 * (minutes // 100 == 9)),
            30 - load + 0.2 * noise[2] + 30 * (minutes == 700),
            np.cumsum(5 + noise[3] + 4 * (minutes > 1400)),
        ]
    )
    sensor = random.permuted(np.tile(np.arange(5, dtype=np.int32), (len(minutes), 1)), axis=1).ravel()
    time, value = at(60 * minutes.repeat(5)), columns[sensor, minutes.repeat(5)]
    value[random.random(SIZE) < 0.005] = np.nan
    flags = ((sensor == 3) & (minutes.repeat(5) // 10 == 110)).astype(np.uint8)
    others = {
        0: [declare("current", "running", "inlet", "outlet", "total", false_alarm_every="1d")],
        3000: [Action(int(time[3000]), "out-of-service", "running", "me", "Rewired.")],
        3300: [Action(int(time[3300]), "in-service", "running", "me")],
    }
    return (sensor, time, value, flags, time), others
