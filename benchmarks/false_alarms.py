"""False alarms, delay and chatter: designed limits beside textbook ones.

    python benchmarks/false_alarms.py [READINGS_PER_FALSE_ALARM]

The public data sets are used where LINEWATCH_DATASETS (default ../shared/data) has them.
"""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from detectors.baseline._backtest import backtest
from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Plan
from detectors.design import Scheme, design_chart

RAMP, RAMP_LENGTH = 0.05, 100  # baseline standard deviations per reading, until it reaches 5
MONTH = 30 * 86_400  # readings at one a second
FAULT = slice(100, 1100)
FAULTS = {
    "Step of 1 σ": lambda values, baseline: values + baseline.std(),
    "Step of 3 σ": lambda values, baseline: values + 3 * baseline.std(),
    "Step of 5 σ": lambda values, baseline: values + 5 * baseline.std(),
    "Noise × 3": lambda values, baseline: 3 * values - 2 * baseline.mean(),
}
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


def learn(baseline, plan):
    return learn_limits(baseline, np.arange(len(baseline), dtype=float), plan)


def watch(limits, values):
    return backtest(limits, values, np.arange(len(values)) * 10**9)


@dataclass(frozen=True)
class Measured:
    rate: float  # alarms over those budgeted
    in_alarm: float  # share of readings
    delays: np.ndarray  # of each ramp; infinite where it was missed

    @property
    def caught(self):
        return np.isfinite(self.delays).mean()


def measure(sensors, plan):
    """Watch each stream as it is, and then with a ramp that starts at each of ten places.

    A ramp counts as caught only by an alarm raised after its start, so an alarm that was already
    standing counts against it.
    """
    alarms = monitored = in_alarm = 0
    delays = []
    for baseline, watched in sensors:
        limits = learn(baseline, plan)
        result = watch(limits, watched)
        alarms, monitored = alarms + len(result.alarms), monitored + result.monitored
        in_alarm += result.in_alarm
        for start in np.linspace(50, min(len(watched), 10_000) - RAMP_LENGTH, 10).astype(int):
            end = start + RAMP_LENGTH - 1
            ramp = RAMP * baseline.std() * np.maximum(np.arange(end) - start + 1, 0)
            raised = watch(limits, watched[:end] + ramp).alarms
            delays.append(min(raised[raised >= start] - start + 1, default=np.inf))
    return Measured(alarms * plan.false_alarm_every / monitored, in_alarm / monitored, np.array(delays))


def white_noise_delays(budget, baseline, sensors=100):
    """The mean delay of learned limits, and that of the best single chart with known parameters."""
    delays = measure(generated("white", baseline, 2000, sensors), Plan(budget)).delays
    return np.minimum(delays, RAMP_LENGTH).mean(), design_chart("best", budget, RAMP).delay.mean


def lasting_fault(name, fault, budget, sensors=100):
    """The alarms raised during a fault, and the share of it spent in alarm."""
    alarms = in_alarm = 0
    for baseline, watched in generated(name, 500, FAULT.stop, sensors):
        limits = learn(baseline, Plan(budget))
        watched[FAULT] = FAULTS[fault](watched[FAULT], baseline)
        before, whole = watch(limits, watched[: FAULT.start]), watch(limits, watched)
        alarms += len(whole.alarms) - len(before.alarms)
        in_alarm += whole.in_alarm - before.in_alarm
    return alarms / sensors, in_alarm / sensors / (FAULT.stop - FAULT.start)


def row(*cells):
    print("| " + " | ".join(cells) + " |")


def heading(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def median(delays):
    return f"{np.median(delays):.0f}" if np.isfinite(np.median(delays)) else "none"


def main():
    budget = float(sys.argv[1]) if sys.argv[1:] else 370.0
    folder = Path(os.environ.get("LINEWATCH_DATASETS", "../shared/data"))
    cases = (public(folder) if folder.is_dir() else {}) | {name: generated(name) for name in STREAMS}
    plans = {"designed": Plan(budget), "textbook": Plan(budget, textbook=Scheme(3.0, 0.2, 3.0, 0.5, 5.0))}
    heading("Data", "Limits", "Alarms / budget", "In alarm", "Ramps caught", "Median delay")
    for name, sensors in cases.items():
        for kind, plan in plans.items():
            got = measure(sensors, plan)
            row(name, kind, f"{got.rate:.2f}", f"{got.in_alarm:.1%}", f"{got.caught:.0%}", median(got.delays))

    heading("Budget", "Baseline", "Mean delay", "Best single chart", "Ratio")
    for every, baseline in (budget, 500), (MONTH, 500), (MONTH, 5000):
        ours, best = white_noise_delays(every, baseline)
        row(f"{every:,.0f}", f"{baseline:,}", f"{ours:.1f}", f"{best:.1f}", f"{ours / best:.2f}")

    heading("Data", "Budget", *FAULTS)
    for name in list(STREAMS)[:2]:
        for every in budget, MONTH:
            results = (lasting_fault(name, fault, every) for fault in FAULTS)
            row(name, f"{every:,.0f}", *(f"{alarms:.1f} ({share:.0%})" for alarms, share in results))

    sizes = 100, 500, 5000
    heading("Data", *(f"Baseline of {size:,}" for size in sizes))
    for name in list(STREAMS)[:5]:
        results = (measure(generated(name, size, MONTH // 10, 100), Plan(MONTH)) for size in sizes)
        row(name, *(f"{got.rate:.1f} ×, delay {median(got.delays)}" for got in results))


if __name__ == "__main__":
    main()
