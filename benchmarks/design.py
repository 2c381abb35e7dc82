"""Speed of one ADEL beside R's spc, of whole designs, and of learning many baselines.

    python benchmarks/design.py

The comparison needs Rscript and spc (Debian: r-cran-spc). Each figure is processor time, the
median of several rounds.
"""

import shutil
import statistics
import subprocess
import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Plan
from detectors.design import Chart, CusumChart, EwmaChart, design_chart, design_scheme, run_length

ROUNDS = 3
CHARTS: dict[str, tuple[Chart, str]] = {
    "EWMA": (EwmaChart(0.4, 2.986), 'xDewma.arl(0.4, 2.986, {drift}, sided = "two")'),
    "CUSUM": (CusumChart(0.5, 4.17, sides=1), "xDcusum.arl(0.5, 4.17, {drift})"),
}
GOALS = (370, 0.05), (400, 0.01), (3e7, 0.05), (3e7, 0.001), (1e10, 1e-5)


def seconds(call: Callable[[], object], number: int = 1) -> float:
    times = timeit.repeat(call, timer=time.process_time, number=number, repeat=ROUNDS)
    return statistics.median(times) / number


def spc(call: str) -> tuple[float, float]:
    """The call's value, and its time as R measures it, which leaves out R's start-up."""
    script = (
        f"library(spc); value <- {call}; "
        f"times <- replicate({ROUNDS}, sum(system.time(for (i in 1:10) {call})[1:2]) / 10); "
        "cat(value, median(times))"
    )
    value, spent = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    return float(value), float(spent)


def compare_with_spc() -> None:
    print(f"{'Zero-state ADEL':22}{'ours':>10}{'spc':>10}{'ours, ms':>10}{'spc, ms':>10}{'spc / ours':>12}")
    for drift in 0.01, 0.001:
        for name, (chart, call) in CHARTS.items():
            delay = partial(run_length, chart, drift=drift, start="zero")
            ours, (value, theirs) = seconds(delay, 10), spc(call.format(drift=drift))
            print(
                f"{f'{name}, drift {drift:g}':22}{delay().mean:10.3f}{value:10.3f}"
                f"{1e3 * ours:10.1f}{1e3 * theirs:10.1f}{theirs / ours:12.1f}"
            )


def time_designs() -> None:
    scheme = design_scheme.__wrapped__  # without its memory of earlier answers
    print(f"{'Design, seconds':26}{'best chart':>12}{'scheme':>10}{'scheme, baseline of 200':>26}")
    for budget, drift in GOALS:
        print(
            f"{f'budget {budget:g}, drift {drift:g}':26}"
            f"{seconds(partial(design_chart, 'best', budget, drift)):12.3f}"
            f"{seconds(partial(scheme, budget, drift)):10.3f}"
            f"{seconds(partial(scheme, budget, drift, baseline_size=200)):26.3f}"
        )


def time_baselines(sensors: int = 10_000, size: int = 500) -> None:
    """Sensors that differ in memory, tails and pace, all with a budget of 30 days."""
    random, plan = np.random.default_rng(1), Plan(30 * 86_400, "seconds")
    design_scheme.cache_clear()
    started = time.process_time()
    for _ in range(sensors):
        values = lfilter([1], [1, -random.uniform(0, 0.98)], random.standard_t(random.uniform(3, 30), size))
        learn_limits(values, np.arange(size) * random.choice([0.1, 1, 10, 60]), plan)
    spent, designs = time.process_time() - started, design_scheme.cache_info().misses
    print(f"{sensors:,} baselines of {size} readings: {spent:.1f} s, sharing {designs} designs")


if __name__ == "__main__":
    if shutil.which("Rscript"):
        compare_with_spc()
    else:
        print("Rscript was not found, so there is no comparison with spc.")
    print()
    time_designs()
    print()
    time_baselines()
