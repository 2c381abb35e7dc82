"""False alarms and delay of sensors that go on learning, with no settings but the budget.

    python benchmarks/learning.py [SEED]

Generated streams go through the engine at a reading a minute.
"""

import sys

import numpy as np
from scipy.signal import lfilter

from detectors.design import design_chart
from monitor.alarms import AlarmEvent
from monitor.durations import SECOND
from monitor.engine import Engine, settings_text
from monitor.engine.inputs import Declare, Readings
from monitor.settings import SensorSettings

DAY, START, DRIFT = 1440, 1_767_225_600 * SECOND, 0.05
STREAMS = {
    "white": lambda rng, n: rng.normal(size=n),
    "AR(1) 0.95": lambda rng, n: lfilter([1], [1, -0.95], rng.normal(size=n + 500))[500:],
    "Student t, 3 df": lambda rng, n: rng.standard_t(3, n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
}


def raised(values, **settings):
    """The readings at which alarms were raised."""
    engine, rows = Engine(), np.arange(len(values))
    engine.step([Declare(0, ["a"], ["a"], settings_text(SensorSettings(**settings)))])
    times, zeros = START + 60 * SECOND * rows, np.zeros(len(rows), np.int32)
    events = []
    for part in (slice(500), slice(500, None)):
        columns = zeros, times, values, zeros.astype(np.uint8), times, rows
        out = engine.step([Readings(*(column[part] for column in columns))])
        events += out.events + engine.step([job.run(0) for job in out.jobs]).events
    return np.array([one.row for one in events if isinstance(one, AlarmEvent) and one.event == "raised"])


def per_month(rng, stream, budget, sensors=60, days=90):
    """False alarms a sensor in 30 days, after the first week."""
    settings = {} if budget == 30 else {"false_alarm_every": f"{budget}d"}
    count = sum((raised(stream(rng, days * DAY), **settings) >= 7 * DAY).sum() for _ in range(sensors))
    return count / sensors / (days - 7) * 30


def delay(rng, start, runs=300):
    delays = []
    for _ in range(runs):
        values = rng.normal(size=start + 200)
        values[start:] += DRIFT * np.arange(1, 201)
        later = (rows := raised(values))[rows >= start]
        delays.append(later[0] - start + 1 if len(later) else 200)
    return np.mean(delays)


if __name__ == "__main__":
    random = np.random.default_rng(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    print(
        "| False alarms in 30 days | Budget 7 d: 4.3 | Default: 1 | 365 d: 0.08 |\n| --- | --- | --- | --- |"
    )
    for name, stream in STREAMS.items():
        cells = (f"{per_month(random, stream, budget):.2f}" for budget in (7, 30, 365))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    best = design_chart("best", 30 * DAY, DRIFT).delay.mean
    print("\n| The drift starts after | Mean delay | Best single chart | Ratio |\n| --- | --- | --- | --- |")
    for start in (500, DAY, 14 * DAY):
        print(
            f"| {start:,} readings | {(mean := delay(random, start)):.1f} | {best:.1f} | {mean / best:.2f} |"
        )
