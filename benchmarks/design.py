"""Speed of one ADEL beside R's spc, and of whole designs.

    python benchmarks/design.py

The comparison needs Rscript and spc (Debian: r-cran-spc). Each time is the median of several rounds.
"""

import shutil
import statistics
import subprocess
import timeit
from collections.abc import Callable
from functools import partial

from detectors.design import Chart, CusumChart, EwmaChart, design_chart, design_scheme, run_length

ROUNDS = 7
CHARTS: dict[str, tuple[Chart, str]] = {
    "EWMA": (EwmaChart(0.4, 2.986), 'xDewma.arl(0.4, 2.986, {drift}, sided = "two")'),
    "CUSUM": (CusumChart(0.5, 4.17, sides=1), "xDcusum.arl(0.5, 4.17, {drift})"),
}
GOALS = (370, 0.05), (400, 0.01), (3e7, 0.05), (3e7, 0.001), (1e10, 1e-5)


def seconds(call: Callable[[], object], number: int = 1) -> float:
    call()
    return statistics.median(timeit.repeat(call, number=number, repeat=ROUNDS)) / number


def spc(call: str) -> tuple[float, float]:
    """The call's value, and its time as R measures it, which leaves out R's start-up."""
    script = (
        f"library(spc); value <- {call}; "
        f"times <- replicate({ROUNDS}, system.time(for (i in 1:10) {call})[['elapsed']] / 10); "
        "cat(value, median(times))"
    )
    value, time = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    return float(value), float(time)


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


if __name__ == "__main__":
    if shutil.which("Rscript"):
        compare_with_spc()
    else:
        print("Rscript was not found, so there is no comparison with spc.")
    print()
    time_designs()
