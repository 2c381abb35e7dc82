"""The multivariate chart: its false-alarm budget, Tennessee Eastman and SKAB.

    python benchmarks/multivariate.py

The public data sets are used where LINEWATCH_DATASETS (default ../shared/data) has them.
"""

import os
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from detectors.charts._bank import BEGAN
from detectors.multivariate._learn import chart, learn_relations
from monitor.ingest.tables import FileOptions
from monitor.replay import Replay

FAULT_ROW, SKAB_BASELINE, BUDGET = 160, 400, 370


def readings(table):
    rows, channels = np.divmod(np.arange(table.size), table.shape[1])
    return channels, rows * 10**9, table.ravel()


def learn(table, budget=BUDGET):
    return learn_relations(*readings(table), tuple(f"s{c}" for c in range(table.shape[1])), budget)


def related(rng, rows, size, memory=0.0, tails=None):
    noise = rng.standard_t(tails, (rows, size)) if tails else rng.normal(size=(rows, size))
    return lfilter([1], [1, -memory], noise, axis=0) @ rng.normal(size=(size, size))


def alarms_over_budget(size, baseline, runs=30, watched=5000, **process):
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(runs):
        table = related(rng, baseline + watched, size, **process)
        alarms += (chart(learn(table[:baseline]), *readings(table[baseline:]))["change"] == BEGAN).sum()
    return alarms * BUDGET / (runs * watched)


def broken_relation(shift, runs=100):
    """Five sensors share a wandering level, and one shifts by `shift` σ of its own noise.

    Gives the median rows until the alarm, and the share of runs that name that sensor first.
    """
    rng, delays, named = np.random.default_rng(1), [], 0
    for _ in range(runs):
        table = lfilter([1], [1, -0.9], rng.normal(0, 2, (800, 1)), axis=0) + rng.normal(size=(800, 5))
        table[500:, (broken := rng.integers(5))] += shift
        scores = chart(learn(table[:500]), *readings(table[500:]))
        began = np.flatnonzero(scores["change"] == BEGAN)
        delays.append(began[0] + 1 if len(began) else np.inf)
        named += len(began) and scores["contributors"][began[0], 0] == broken
    return np.median(delays), named / runs


def tennessee_eastman(folder):
    """Per fault, the share missed by the published protocol and by the learned limits; alarms on normal."""

    def load(path):
        return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]

    def statistic(scores):
        return np.maximum(scores["t2"], scores["mewma"])

    relations = learn(load(folder / "tep/baseline.csv"))
    normal = chart(relations, *readings(load(folder / "tep/normal.csv")))
    limit, missed = np.sort(statistic(normal))[-10], {}
    for path in sorted(folder.glob("tep/fault_*.csv")):
        scores = chart(relations, *readings(load(path)))[FAULT_ROW:]
        missed[path.stem] = np.mean(statistic(scores) <= limit), 1 - scores["in_alarm"].mean()
    return missed, normal


def skab(folder):
    """F1 and the share of normal rows in alarm, pooled over the labelled files."""
    alarmed, labels = [], []
    for path in sorted(folder.glob("skab/*/*.csv")):
        table = np.genfromtxt(path, delimiter=";", skip_header=1)[:, 1:]
        baseline, watched = np.split(table, [SKAB_BASELINE])
        alarmed.append(chart(learn(baseline[:, :-2]), *readings(watched[:, :-2]))["in_alarm"] > 0)
        labels.append(watched[:, -2] > 0)
    return f1_and_false_alarms(alarmed, labels)


def f1_and_false_alarms(alarmed, labels):
    alarmed, labels = np.concatenate(alarmed), np.concatenate(labels)
    return 2 * (alarmed & labels).sum() / (alarmed.sum() + labels.sum()), alarmed[~labels].mean()


def skab_fault_free(folder, watched=750):
    """The share of rows in alarm on stretches of the anomaly-free file as long as the labelled ones."""
    table = np.genfromtxt(folder / "skab/anomaly-free.csv", delimiter=";", skip_header=1)[:, 1:]
    length = SKAB_BASELINE + watched
    stretches = table[: len(table) // length * length].reshape(-1, length, table.shape[1])
    return np.mean([chart(learn(s[:-watched]), *readings(s[-watched:]))["in_alarm"] for s in stretches])


def replayed(path, baseline, budget, columns=()):
    """Whether each row is in a multivariate alarm, as `linewatch replay --multivariate` has it."""
    settings = {"watch": False} | ({"false_alarm_every": budget} if budget else {})  # no single charts
    run = Replay(FileOptions(columns=columns), None, settings)
    run.multivariate = True
    list(run.run(path, baseline))
    alarmed = np.zeros(run.rows, bool)
    for one in run.alarms:
        alarmed[one.row : one.cleared_row] |= one.alarm.kind == "multivariate"
    return alarmed


def through_replay(folder, budget):
    """Tennessee Eastman's share missed and share of its normal run in alarm; SKAB's F1 and false alarms."""
    baseline, alarmed, labels = folder / "tep/baseline.csv", [], []
    faults = sorted(folder.glob("tep/fault_*.csv"))
    missed = np.mean([~replayed(path, baseline, budget)[FAULT_ROW:] for path in faults])
    normal = replayed(folder / "tep/normal.csv", baseline, budget).mean()
    for path in sorted(folder.glob("skab/*/*.csv")):
        sensors = tuple(path.read_text().partition("\n")[0].split(";")[1:-2])
        alarmed.append(replayed(path, SKAB_BASELINE, budget, sensors)[SKAB_BASELINE:])
        labels.append(np.genfromtxt(path, delimiter=";", skip_header=1)[SKAB_BASELINE:, -2] > 0)
    return missed, normal, *f1_and_false_alarms(alarmed, labels)


def main():
    print("| Process | Sensors | Baseline rows | Alarms / budget |\n" + "| --- " * 4 + "|")
    processes = {"independent": {}, "AR(1) 0.9": {"memory": 0.9}, "random walk": {"memory": 1.0}}
    for name, process in (processes | {"Student t, 4 df": {"tails": 4}}).items():
        for size, baseline in ((3, 500), (20, 500), (5, 3000)):
            print(f"| {name} | {size} | {baseline} | {alarms_over_budget(size, baseline, **process):.2f} |")
    print("\n| Shift, σ | Median rows to alarm | Named first |\n| --- | --- | --- |")
    for shift in (1, 2, 4):
        print("| {} | {:.0f} | {:.0%} |".format(shift, *broken_relation(shift)))
    folder = Path(os.environ.get("LINEWATCH_DATASETS", "../shared/data"))
    if not folder.is_dir():
        return
    missed, normal = tennessee_eastman(folder)
    print("\n| Tennessee Eastman | Missed: published protocol | learned limits |\n| --- | --- | --- |")
    for name, shares in (missed | {"mean": np.mean(list(missed.values()), axis=0)}).items():
        print(f"| {name} | {shares[0]:.3f} | {shares[1]:.3f} |")
    began, share = (normal["change"] == BEGAN).sum(), normal["in_alarm"].mean()
    print(f"\nnormal.csv: {began} alarms ({len(normal) / BUDGET:.1f} budgeted), {share:.1%} of rows in alarm")
    print("SKAB: F1 {:.3f} at {:.1%} false alarms".format(*skab(folder)))
    print(f"SKAB, anomaly-free: {skab_fault_free(folder):.1%} of rows in alarm")
    print("\n| Budget in replay | TEP missed | TEP normal in alarm | SKAB F1 | SKAB false alarms |")
    print("| --- " * 5 + "|")
    for budget in (None, BUDGET):
        figures = through_replay(folder, budget)
        print("| {} | {:.3f} | {:.1%} | {:.3f} | {:.1%} |".format(budget or "unset", *figures))


if __name__ == "__main__":
    main()
