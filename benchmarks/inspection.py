"""What adaptive inspection saves over the best fixed Shewhart scheme, and whether its cost is as predicted.

    python benchmarks/inspection.py

A fault comes after 500 hours on average. A sample costs 2 and a visit 10. Times are CPU times.
"""

import itertools
import time
from dataclasses import replace

from detectors.inspection import Costs, Process, simulate, solve

FAULTS = {
    "step 1 up": Process(500, shift=1, direction="up"),
    "step 2 either way": Process(500, shift=2),
    "drift 0.05 up": Process(500, drift=0.05, direction="up"),
}
SHAPES = (1, 2, 4)
COSTS = [
    Costs(inspection=10, sample=2, false_alarm=false_alarm, repair=repair, out_of_control=hourly)
    for false_alarm, repair, hourly in [(200, 100, 20), (200, 100, 200), (2000, 100, 200), (200, 3000, 200)]
]


def main() -> None:
    print("Simulated saving (error of the predicted cost), by cost of false alarm/repair/faulty hour")
    print(" " * 28 + "".join(f"{f'{c.false_alarm}/{c.repair}/{c.out_of_control}':>17}" for c in COSTS))
    slowest = 0.0
    for (name, fault), shape in itertools.product(FAULTS.items(), SHAPES):
        process, cells = replace(fault, shape=shape), []
        for costs in COSTS:
            began = time.process_time()
            policy = solve(process, costs)
            slowest = max(slowest, time.process_time() - began)
            cost = simulate(process, costs, policy, 10_000, seed=2)
            cells.append(f"{1 - cost / policy.fixed.cost:8.1%} ({policy.cost / cost - 1:+.1%})")
        print(f"{name:19} shape {shape} ", " ".join(cells), flush=True)
    print(f"Slowest solution: {slowest:.1f} s")


if __name__ == "__main__":
    main()
