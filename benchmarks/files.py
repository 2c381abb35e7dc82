"""How fast files are read, and whether time and memory stay in proportion as they grow.

    python benchmarks/files.py [MILLIONS]

Each file is read in a process of its own. Times are CPU times, and the yardstick is a bare loop over
`csv.reader` that calls `float` and `fromisoformat`, and keeps nothing.
"""

import csv
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from monitor.ingest.tables import SeriesFile

SENSORS = 10
ROWS_AT_ONCE = 10_000


def write(path: Path, form: str, readings: int) -> None:
    names = [f"sensor_{n}" for n in range(SENSORS)]
    values = np.random.default_rng(0).normal(50, 5, (ROWS_AT_ONCE, SENSORS)).round(4).astype(str).tolist()
    if form == "wide":
        header, rows = ",".join(["time", *names]), ["@," + ",".join(row) + "\n" for row in values]
    else:
        header = "time,sensor,value"
        rows = ["".join(f"@,{n},{v}\n" for n, v in zip(names, row, strict=True)) for row in values]
    with path.open("w") as file:
        file.write(header + "\n")
        for start in range(0, readings // SENSORS, ROWS_AT_ONCE):
            times = (np.datetime64("2024-01-01T00:00:00") + start + np.arange(ROWS_AT_ONCE)).astype(str)
            file.writelines(row.replace("@", at) for row, at in zip(rows, times.tolist(), strict=True))


def linewatch(path: Path) -> int:
    return sum(len(block.value) for block in SeriesFile(path).blocks())


def bare_loop(path: Path) -> int:
    count = 0
    with path.open(newline="") as file:
        rows = csv.reader(file)
        first = 2 if "sensor" in next(rows) else 1
        for row in rows:
            datetime.fromisoformat(row[0])
            count += len(list(map(float, row[first:])))
    return count


def timed(read: Callable[[Path], int], path: Path, readings: int) -> tuple[float, float]:
    """Seconds, and the peak of memory in MB."""
    start = time.process_time()
    if (count := read(path)) != readings:
        raise SystemExit(f"{read.__name__} gave {count:,} readings of {readings:,}.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    large = int(sys.argv[1] if len(sys.argv) > 1 else 10) * 1_000_000
    small = large // 10
    print(f"| Form | Readings/s | Time against the bare loop | {large:,} against {small:,} | Peak MB |")
    print("| --- | --- | --- | --- | --- |")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        for form in ("wide", "long"):
            write(path, form, small)
            short, low = pool.submit(timed, linewatch, path, small).result()
            bare, _ = pool.submit(timed, bare_loop, path, small).result()
            write(path, form, large)
            long, high = pool.submit(timed, linewatch, path, large).result()
            print(
                f"| {form} | {large / long:,.0f} | {short / bare:.1f} × | {long / short:.1f} × "
                f"| {low:.0f}, then {high:.0f} |"
            )


if __name__ == "__main__":
    main()
