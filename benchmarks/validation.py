"""Sensor validation: injected faults beside the mean and the median, public data, and speed.

    python benchmarks/validation.py [groups] [sensors] [public] [speed]

The public data sets are used where LINEWATCH_DATASETS (default ../shared/data) has them.
"""

import os
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from detectors.charts._bank import BEGAN
from detectors.fuzzy._agreement import Voting, learn_agreement, validate_group
from detectors.fuzzy._group import GROUP, GROUP_CHANGE, VALUE, step_groups
from detectors.fuzzy._profile import learn_profile, validate
from detectors.fuzzy._sensor import NOISE, REASONS
from detectors.multivariate._rows import align

SECOND = 10**9
BASELINE, ONSET, WATCHED = 500, 100, 600
FAULTS = {  # in the channels' noise σ
    "bias": lambda rng, x: x + rng.choice([-1, 1]) * rng.uniform(4, 10),
    "drift": lambda rng, x: x + rng.choice([-1, 1]) * rng.uniform(0.02, 0.05) * np.arange(len(x)),
    "frozen": lambda rng, x: np.full_like(x, x[0]),
    "spikes": lambda rng, x: x + (rng.random(len(x)) < 0.05) * rng.choice([-15, 15], len(x)),
    "noise": lambda rng, x: x + rng.normal(0, 5, len(x)),
    "dropout": lambda rng, x: np.full_like(x, np.nan),
}
WEATHERS = ("alike", "unequal precision", "unequal response times", "lasting gusts")
CASES = [(fault, *channels) for channels in ((1, 3), (2, 5)) for fault in FAULTS] + [("frozen", 2, 3)]


def readings(table):
    """A table's cells in arrival order. An empty cell is a reading that never came."""
    rows, channels = np.nonzero(np.isfinite(table))
    return np.ascontiguousarray(channels), rows * SECOND, table[rows, channels]


def learn(table, **voting):
    return learn_agreement(*readings(table), Voting(tuple("ABCDEFGHIJKLMNOP"[: table.shape[1]]), **voting))


def watch(agreement, table):
    """The validated value and each channel's trust by row of the table, and the changes."""
    rows, changes = validate_group(agreement, *readings(table))
    values, trust = np.full(len(table), np.nan), np.ones(table.shape)
    values[rows["time"] // SECOND] = rows["value"]
    trust[rows["time"] // SECOND] = rows["trust"][:, : table.shape[1]]
    return values, trust, changes


def blamed(changes):
    return set(changes["channel"][(changes["change"] == BEGAN) & (changes["channel"] >= 0)].tolist())


def bath(rng, size):
    """A wandering true value, channels with offsets and unit noise, and what is learned from their start."""
    truth = 60 + lfilter([1], [1, -0.98], rng.normal(0, 0.6, BASELINE + WATCHED))
    offsets = rng.normal(0, 3, size)
    table = truth[:, None] + offsets - np.median(offsets) + rng.normal(size=(len(truth), size))
    return truth[BASELINE:], table[BASELINE:], learn(table[:BASELINE])


def inject(fault, faulty, size, runs=200, seed=1):
    """The share of runs that blame just the faulty channels; RMS errors of the value, median and mean.

    The median and the mean are given the learned offsets too.
    """
    rng, right, errors = np.random.default_rng(seed), 0, []
    for _ in range(runs):
        truth, table, agreement = bath(rng, size)
        broken = rng.choice(size, faulty, replace=False).tolist()
        for c in broken:
            table[ONSET:, c] = FAULTS[fault](rng, table[ONSET:, c])
        values, _, changes = watch(agreement, table)
        right += blamed(changes) == set(broken)
        table -= [channel.offset for channel in agreement.channels]
        votes = np.array([values, np.nanmedian(table, axis=1), np.nanmean(table, axis=1)])
        errors.append((votes - truth)[:, ONSET:])
    return right / runs, *np.sqrt(np.mean(np.square(errors), axis=(0, 2)))


def pair(fault, runs=200):
    """One of two channels fails: the shares of runs that blame it alone, the other, and neither but alarm."""
    rng, outcomes = np.random.default_rng(1), []
    for _ in range(runs):
        _, table, agreement = bath(rng, 2)
        table[ONSET:, 0] = FAULTS[fault](rng, table[ONSET:, 0])
        changes = watch(agreement, table)[2]
        outcomes.append((blamed(changes) == {0}, 1 in blamed(changes), len(changes) and not blamed(changes)))
    return np.mean(outcomes, axis=0)


def restless(weather, size, fault=None, runs=200):
    """Weather of 4 σ shakes every channel for 1,000 rows, and the first may fail midway.

    Gives the shares of runs that blame just that one, blame a healthy one, and raise any alarm.
    """
    rng, outcomes, rows = np.random.default_rng(11), [], BASELINE + 1500
    for _ in range(runs):
        table = smooth(rng, rows)[:, None] + rng.normal(size=(rows, size))
        shaking = rng.normal(0, 4, (1000, size))
        if weather == "unequal precision":
            table[:, -1] += rng.normal(0, 3, rows)
        elif weather == "unequal response times":
            lags = np.linspace(0, 0.5, size)
            shaking = np.column_stack([lfilter([1 - lag], [1, -lag], shaking[:, 0]) for lag in lags])
        elif weather == "lasting gusts":
            shaking = lfilter([0.6], [1, -0.8], shaking, axis=0)
        table[700:1700] += shaking
        if fault:  # scaled to the weather, and over when that is
            table = table[:1700]
            table[1200:, 0] = 4 * FAULTS[fault](rng, table[1200:, 0] / 4)
        changes = watch(learn(table[:BASELINE]), table[BASELINE:])[2]
        found, broken = blamed(changes), {0} if fault else set()
        outcomes.append((found == {0}, bool(found - broken), len(changes) > 0))
    return np.mean(outcomes, axis=0)


def noisy(rng, size):
    return 60 + rng.normal(size=size)


def smooth(rng, size):
    return 60 + lfilter([1], [1, -0.98], rng.normal(0, 0.6, size))


SIGNALS = {
    "independent": noisy,
    "wandering": smooth,
    "Student t, 4 df": lambda rng, size: 60 + rng.standard_t(4, size),
    "rounded to 1 σ": lambda rng, size: np.round(noisy(rng, size)),
    "rounded to 3 σ": lambda rng, size: 3 * np.round(noisy(rng, size) / 3),
    "wandering, rounded to 1": lambda rng, size: np.round(smooth(rng, size)),
    "held for 5 readings": lambda rng, size: np.repeat(noisy(rng, size), 5)[:size],
    "on change": lambda rng, size: on_change(np.round(smooth(rng, 4 * size) / 2) * 2),
}


def on_change(values, heartbeat=60):
    return np.where(
        (np.diff(values, prepend=0) != 0) | (np.arange(len(values)) % heartbeat == 0), values, np.nan
    )


def stepping(signal, runs=40, size=5000):
    """Healthy sensors whose process steps by up to 60 σ every 500 readings, as `single` takes them."""
    rng = np.random.default_rng(1)
    for _ in range(runs):
        baseline, watched = np.split(values := SIGNALS[signal](rng, size), [len(values) // 10])
        levels = 6 * rng.integers(-5, 6, len(watched))
        yield baseline[:, None], (watched + levels[np.arange(len(watched)) // 500])[:, None]


def alone(fault, runs=200):
    """A lone sensor fails: the share of runs with a sensor fault, and the median readings to it."""
    rng, delays, times = np.random.default_rng(1), [], np.arange(BASELINE) * SECOND
    for _ in range(runs):
        profile, values = learn_profile(times, noisy(rng, BASELINE)), noisy(rng, BASELINE)
        extra = rng.normal(0, 10, BASELINE - ONSET)
        values[ONSET:] = values[ONSET:] + extra if fault == "noise" else FAULTS[fault](rng, values[ONSET:])
        delays += (validate(profile, times, values)[1]["position"][:1] - ONSET + 1).tolist()
    return len(delays) / runs, np.median(delays)


def columns(path, delimiter=","):
    return np.genfromtxt(path, delimiter=delimiter, skip_header=1, comments=None)[:, 1:]


def dust(folder, name, baseline=BASELINE):
    """Both channels after the baseline, then what `watch` gives."""
    table = columns(folder / f"redundant/{name}.csv")[:, :2]
    return table[baseline:], *watch(learn(table[:baseline]), table[baseline:])


def side_by_side(table):
    """Real channels, learned at 15 places: blames for noise, other blames, and the share of noise found.

    The noise is added to each channel in turn, at 4 times its usual step, for the last 400 rows.
    """
    rng, reasons, found = np.random.default_rng(1), [], []
    for start, size in product(np.arange(5) * (len(table) // 10), (200, 500, 1000)):
        agreement, watched = learn(table[start : start + size]), table[start + size :]
        changes = watch(agreement, watched)[2]
        reasons += changes["reason"][(changes["change"] == BEGAN) & (changes["channel"] >= 0)].tolist()
        for c, channel in enumerate(agreement.channels):
            broken = watched.copy()
            broken[-400:, c] += rng.normal(0, 4 * max(channel.usual_step, channel.noise), 400)
            found.append(watch(agreement, broken)[1][-400:, c].min() < 0.35)
    return reasons.count(NOISE), len(reasons) - reasons.count(NOISE), np.mean(found)


def public_sensors(folder, baseline=BASELINE):
    """Tables of sensors that are not known to be broken, each as (baseline, watched)."""
    plant = columns(folder / "tep/baseline.csv")
    valves = [columns(path, ";")[:, :-2] for path in sorted(folder.glob("skab/*/*.csv"))]
    whole = {
        "SKAB, anomaly-free": columns(folder / "skab/anomaly-free.csv", ";"),
        "NAB machine temperature": columns(folder / "nab/machine_temperature_system_failure.csv"),
        "Dust, healthy": columns(folder / "redundant/example_pat.csv"),
        "Dust, failure_B but for A": columns(folder / "redundant/example_pat_failure_B.csv")[:, 1:],
        "Coarse thermometers and hygrometers": columns(folder / "redundant/dht.csv"),
    }
    return {
        "Tennessee Eastman, normal": [(plant, columns(folder / "tep/normal.csv"))],
        "Tennessee Eastman, process faults": [(plant, columns(p)) for p in sorted(folder.glob("tep/fault*"))],
        "SKAB, valve faults": [np.split(table, [400]) for table in valves],
    } | {name: [np.split(table, [baseline])] for name, table in whole.items()}


def single(tables):
    """Readings, those withheld from the charts for good, and the reasons of the faults raised."""
    count, withheld, reasons = 0, 0, []
    for baseline, watched in tables:
        for before, after in zip(baseline.T, watched.T, strict=True):
            learned, rows = np.flatnonzero(np.isfinite(before)), np.flatnonzero(np.isfinite(after))
            profile = learn_profile(learned * SECOND, before[learned])
            verdicts, faults = validate(profile, rows * SECOND, after[rows])
            count += len(rows)
            withheld += (~verdicts["usable"]).sum() - verdicts["releases"].sum()
            reasons += [REASONS[reason] for reason in faults["reason"][faults["change"] == BEGAN]]
    return count, withheld, reasons


def header(*names):
    print("", "| " + " | ".join(names) + " |", "| --- " * len(names) + "|", sep="\n")


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def single_line(name, tables):
    count, withheld, reasons = single(tables)
    line(name, f"{count:,}", withheld, ", ".join(f"{n} {r}" for r, n in Counter(reasons).items()) or "none")


def groups():
    header("Fault", "Channels", "Named rightly", "Error: validated", "median", "mean")
    for fault, faulty, size in CASES:
        right, *errors = inject(fault, faulty, size)
        line(fault, f"{faulty} of {size}", f"{right:.1%}", *(f"{error:.3f}" for error in errors))
    header("Fault in one of two", "Named rightly", "Named wrongly", "They disagree")
    for fault in FAULTS:
        line(fault, *(f"{share:.1%}" for share in pair(fault)))
    header("Weather on healthy channels: one blamed (any alarm)", "Of 2", "Of 3", "Of 5")
    for weather in WEATHERS:
        line(weather, *("{1:.1%} ({2:.1%})".format(*restless(weather, size)) for size in (2, 3, 5)))
    header("Fault in that weather: named rightly (any alarm)", "Of 2", "Of 3", "Of 5")
    for fault in ("noise", "frozen", "spikes", "bias"):
        line(fault, *("{0:.1%} ({2:.1%})".format(*restless("alike", size, fault)) for size in (2, 3, 5)))


def sensors():
    header("Healthy signal with steps", "Readings", "Withheld", "Sensor faults")
    for signal in SIGNALS:
        single_line(signal, stepping(signal))
    header("Fault", "Found", "Median readings")
    for fault in ("frozen", "spikes", "noise"):
        found, delay = alone(fault)
        line(fault, f"{found:.1%}", f"{delay:.0f}")


def public():
    folder = Path(os.environ.get("LINEWATCH_DATASETS", "../shared/data"))
    if not folder.is_dir():
        return
    header("Data", "Readings", "Withheld", "Sensor faults")
    for name, tables in public_sensors(folder).items():
        single_line(name, tables)
    header(
        "File", "Baseline", "Blamed", "Group alarms", "Rows distrusted", "Highest reading", "Highest value"
    )
    for name in ("example_pat", "example_pat_failure_B"):
        for baseline in (200, BASELINE, 5000):
            table, values, trust, changes = dust(folder, name, baseline)
            who = ", ".join("AB"[c] for c in sorted(blamed(changes))) or "none"
            alarms = np.sum((changes["change"] == BEGAN) & (changes["channel"] < 0))
            peaks = (f"{np.nanmax(x):.0f}" for x in (table, values))
            line(name, baseline, who, alarms, f"{np.mean((trust < 0.8).any(axis=1)):.2%}", *peaks)
    header("Channels", "Blamed for noise", "Blamed otherwise", "Added noise found")
    coarse, dusty = columns(folder / "redundant/dht.csv"), columns(folder / "redundant/example_pat.csv")
    tables = {"dust": dusty[:, :2], "thermometers": coarse[:, 1::2], "hygrometers": coarse[:, ::2]}
    for name, table in tables.items():
        *blames, found = side_by_side(table)
        line(name, *blames, f"{found:.0%}")


def cpu_time(function):
    def once():
        start = time.process_time()
        function()
        return time.process_time() - start

    return min(once() for _ in range(5))


def speed(size=300_000):
    table = np.random.default_rng(1).normal(size=(size, 3))
    channels, times, values = readings(table)
    bank, groups, bad = np.zeros(1, GROUP), np.zeros_like(channels), np.zeros(len(values), bool)
    learn(table[:BASELINE]).install(bank[0])
    outputs = np.zeros(size + 2, VALUE), np.zeros(size, GROUP_CHANGE)
    group = cpu_time(lambda: step_groups(bank, groups, channels, times, values, bad, *outputs))
    median = cpu_time(lambda: np.median(align(3, channels, times, values).values, axis=1))
    print(f"\nThree channels: {size / group:,.0f} validations/s, {group / median:.1f} times a median's time")
    profile = learn_profile(times[:BASELINE], values[:BASELINE])
    one = cpu_time(lambda: validate(profile, times, values))
    print(
        f"One sensor: {len(values) / one:,.0f} readings/s, {one / group:.2f} times a group's time a reading"
    )


if __name__ == "__main__":
    for part in (groups, sensors, public, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
