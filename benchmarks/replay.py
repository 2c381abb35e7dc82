"""Whether `linewatch replay` stays in proportion as a file grows: python -m benchmarks.replay"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.plant import COMMAND

SENSORS = 10


def write(path, readings):
    random = np.random.default_rng(0)
    with path.open("w") as file:
        print("time", *(f"s{one}" for one in range(SENSORS)), sep=",", file=file)
        for start in range(0, readings // SENSORS, 10_000):
            times = (1_767_225_600 + start + np.arange(10_000)).astype("datetime64[s]")
            rows = random.normal(50, 1, (10_000, SENSORS)).round(4).tolist()
            file.writelines(
                f"{when}Z,{','.join(map(str, row))}\n" for when, row in zip(times, rows, strict=True)
            )


def replay(path, *flags):
    """Seconds, and peak megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen([*COMMAND, "replay", path, "--json", *flags], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write(small, 1_000_000)
        write(large, 10_000_000)
        replay(small)  # which compiles the kernels, if that is still to do
        print("| Budget | 1 million readings | 10 million | Ratio | Peak MB |\n" + "| --- " * 5 + "|")
        for budget in ("30d", "370"):
            (one, _), (ten, peak) = (replay(path, "--false-alarm-every", budget) for path in (small, large))
            print(f"| {budget} | {one:.1f} s | {ten:.1f} s | {ten / one:.1f} | {peak:.0f} |")
