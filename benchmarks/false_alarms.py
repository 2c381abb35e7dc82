"""False alarms and delay on fault-free data: designed limits beside textbook ones.

    python benchmarks/false_alarms.py [READINGS_PER_FALSE_ALARM]

The public data sets are used where LINEWATCH_DATASETS (default ../shared/data) has them.
"""

import os
import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from detectors.baseline._backtest import backtest
from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Plan
from detectors.design import Scheme

RAMP, RAMP_LENGTH = 0.05, 100  # baseline standard deviations per reading, until it reaches 5
STREAMS = {
    "white": lambda rng, n: rng.normal(size=n),
    "AR(1) 0.95": lambda rng, n: lfilter([1], [1, -0.95], rng.normal(size=n + 500))[500:],
    "AR(2) 1.2, −0.4": lambda rng, n: lfilter([1], [1, -1.2, 0.4], rng.normal(size=n + 500))[500:],
    "Student t, 3 df": lambda rng, n: rng.standard_t(3, n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "quantised to 1 σ": lambda rng, n: np.round(rng.normal(rng.uniform(), size=n)),
    "quantised to 2 σ": lambda rng, n: np.round(rng.normal(rng.uniform(), 0.5, size=n)),
}


def generated(name, baseline=1000, watched=10_000, sensors=100, seed=1):
    rng = np.random.default_rng(seed)
    return [np.split(STREAMS[name](rng, baseline + watched), [baseline]) for _ in range(sensors)]


def public(folder):
    def columns(name, delimiter):
        return np.genfromtxt(folder / name, delimiter=delimiter, skip_header=1)[:, 1:].T.copy()

    return {
        "Tennessee Eastman": list(
            zip(columns("tep/baseline.csv", ","), columns("tep/normal.csv", ","), strict=True)
        ),
        "SKAB": [np.split(column, [3000]) for column in columns("skab/anomaly-free.csv", ";")],
    }


def measure(sensors, plan):
    """Alarms over those budgeted, share of readings in alarm, share of ramps caught, their median delay.

    A ramp starts at ten places in each stream. It counts as caught only by an alarm raised after its
    start, so an alarm that was already standing counts against it.
    """
    alarms = monitored = in_alarm = 0
    delays = []
    for baseline, watched in sensors:
        limits = learn_limits(baseline, np.arange(len(baseline), dtype=float), plan)
        times = np.arange(len(watched)) * 10**9
        result = backtest(limits, watched, times)
        alarms, monitored = alarms + len(result.alarms), monitored + result.monitored
        in_alarm += result.in_alarm
        for start in np.linspace(50, len(watched) - RAMP_LENGTH, 10).astype(int):
            end = start + RAMP_LENGTH - 1
            ramp = RAMP * baseline.std() * np.maximum(np.arange(end) - start + 1, 0)
            raised = backtest(limits, watched[:end] + ramp, times[:end]).alarms
            delays.append(min(raised[raised >= start] - start + 1, default=np.inf))
    rate = alarms * plan.false_alarm_every / monitored
    return rate, in_alarm / monitored, np.isfinite(delays).mean(), np.median(delays)


def main():
    budget = float(sys.argv[1]) if sys.argv[1:] else 370.0
    folder = Path(os.environ.get("LINEWATCH_DATASETS", "../shared/data"))
    cases = (public(folder) if folder.is_dir() else {}) | {name: generated(name) for name in STREAMS}
    plans = {"designed": Plan(budget), "textbook": Plan(budget, textbook=Scheme(3.0, 0.2, 3.0, 0.5, 5.0))}
    print(
        "| Data | Limits | Alarms / budget | In alarm | Ramps caught | Median delay |\n" + "| --- " * 6 + "|"
    )
    for name, sensors in cases.items():
        for kind, plan in plans.items():
            rate, in_alarm, caught, delay = measure(sensors, plan)
            delay = f"{delay:.0f}" if np.isfinite(delay) else "none"
            print(f"| {name} | {kind} | {rate:.2f} | {in_alarm:.1%} | {caught:.0%} | {delay} |")


if __name__ == "__main__":
    main()
