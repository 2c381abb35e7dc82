"""Speed of a censored Weibull fit beside lifelines, and of two large systems.

    python benchmarks/reliability.py

Each time is the median of several rounds after one to warm up.
"""

import statistics
import timeit
from collections.abc import Callable

import numpy as np
from lifelines import WeibullFitter

from monitor.reliability.life import LifeData, fit_life
from monitor.reliability.system import AtLeast, Consecutive, Part, analyse_system

ROUNDS = 5
ROWS = 100_000


def seconds(call: Callable[[], object]) -> float:
    call()
    return statistics.median(timeit.repeat(call, number=1, repeat=ROUNDS))


def compare_with_lifelines() -> None:
    random = np.random.default_rng(0)
    life, end = 1000 * random.weibull(1.8, ROWS), random.uniform(1, 2000, ROWS)
    time, failed = np.minimum(life, end), life <= end

    def ours() -> float:
        return fit_life(LifeData.of(time, failed)).parameters["shape"].value

    def theirs() -> float:
        return float(WeibullFitter().fit(time, failed).rho_)

    fast, slow = seconds(ours), seconds(theirs)
    print(f"Weibull with intervals, {ROWS:,} rows, {1 - failed.mean():.0%} censored")
    print(f"  Linewatch {fast:6.3f} s, shape {ours():.5f}")
    print(f"  lifelines {slow:6.3f} s, shape {theirs():.5f}")
    print(f"  lifelines / Linewatch: {slow / fast:.1f}")


def time_systems() -> None:
    random = np.random.default_rng(0)
    parts = tuple(
        Part(str(place), mttf=each, mttr=8) for place, each in enumerate(random.uniform(500, 1500, 10_000))
    )
    systems = {
        "500 of 1,000": AtLeast(500, parts[:1000]),
        "5 in a row of 10,000, line": Consecutive(5, parts),
        "5 in a row of 10,000, ring": Consecutive(5, parts, ring=True),
    }
    print("Reliability, MTTF, availability and importance, with unequal parts")
    for name, system in systems.items():
        print(f"  {name:28}{seconds(lambda system=system: analyse_system(system, mission=100)):6.3f} s")


if __name__ == "__main__":
    compare_with_lifelines()
    time_systems()
