"""`linewatch replay` as a file grows, and beside the first release: python -m benchmarks.replay"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.plant import COMMAND, ROOT

SENSORS, RELEASE = 10, "a89aa2b"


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


def replay(path, source=ROOT):
    """Seconds, and peak megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen([*COMMAND, "replay", path, "--json"], stdout=subprocess.DEVNULL, cwd=source)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write(small, 1_000_000)
        write(large, 10_000_000)
        release = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-xC", folder], input=release.stdout, check=True)
        runs = [(small, ROOT), (large, ROOT), (large, folder)]
        for source in (ROOT, folder):
            replay(small, source)  # which compiles the kernels, if that is still to do
        rounds = np.array([[replay(*run) for run in runs] for _ in range(9)])
        (one, _), (ten, peak), (then, _) = np.median(rounds, axis=0)
        least, ratio, most = np.percentile(rounds[:, 1, 0] / rounds[:, 2, 0], [0, 50, 100])
        print(f"1 million readings: {one:.1f} s. 10 million: {ten:.1f} s, in {peak:.0f} MB.")
        print(f"{RELEASE}: {then:.1f} s. Ratio within a round: {ratio:.2f} ({least:.2f} to {most:.2f})")
