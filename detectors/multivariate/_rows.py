"""Readings of several channels, arriving one at a time, gathered into rows.

A row is complete once every channel that is not missing has arrived. It is closed without the rest when a
channel comes again, or when most of a period has passed. A channel that skips a row keeps its last value,
and is missing (NaN) once it has skipped several times as many as it usually does.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import _fields

MAX_WIDTH = 64
_PERIOD_SHARE = 0.9  # of its first channel's period, for which a row stays open
_LARGEST = 1e100  # of a value, so that its square cannot overflow
_GRACE = 5  # rows that any channel may skip


def row_type(width: int) -> np.dtype[Any]:
    return np.dtype(
        [
            *_fields("i8", "size arrivals awaited time deadline"),
            *[(name, "f8", width) for name in ("values", "learned_skip", "usual_skip", "patience")],
            *[(name, "i8", width) for name in ("arrived", "fresh", "heard", "skipped", "last_time")],
        ],
        align=True,
    )


@inner
def ends_row(row: Record, arrived: bool, channel: int, time: int, value: float) -> bool:
    """Whether a row closed just before a reading `arrived`, or with it. Ask both, in that order.

    If so, `values` holds the row, and `skipped` is 0 for the channels that are fresh in it.
    """
    if arrived:
        ends = _add(row, channel, time, value)
    else:
        ends = row["arrivals"] > 0 and (row["arrived"][channel] != 0 or time > row["deadline"])
    if ends:
        _close(row)
    return ends


@inner
def _add(row: Record, channel: int, time: int, value: float) -> bool:
    """Add a reading, and say whether the row is complete. One that is not finite counts as skipped."""
    if not row["arrivals"]:
        period = time - row["last_time"][channel] if row["heard"][channel] else 0
        row["deadline"] = time + int(_PERIOD_SHARE * period) if period > 0 else np.iinfo(np.int64).max
        row["time"], row["awaited"] = time, 0
        for c in range(row["size"]):
            row["awaited"] += row["skipped"][c] <= row["patience"][c]
    row["arrivals"] += 1
    row["awaited"] -= row["skipped"][channel] <= row["patience"][channel]
    row["arrived"][channel], row["heard"][channel], row["last_time"][channel] = 1, 1, time
    row["time"] = max(row["time"], time)
    if abs(value) < _LARGEST:
        row["values"][channel], row["fresh"][channel] = value, 1
    return bool(row["awaited"] == 0)


@inner
def _close(row: Record) -> None:
    for c in range(row["size"]):
        usual = row["usual_skip"][c]
        if row["fresh"][c]:
            # It grows by steps, so that one long dropout does not pass for a slow channel.
            skipped = min(row["skipped"][c], 2 * usual + 2)
            row["usual_skip"][c] = max(0.98 * usual, skipped, row["learned_skip"][c])
            row["skipped"][c], row["patience"][c] = 0, _GRACE + 3 * row["usual_skip"][c]
        else:
            row["skipped"][c] += 1
            if row["skipped"][c] > row["patience"][c]:  # which is 0 until its first value
                row["values"][c] = math.nan
        row["arrived"][c] = row["fresh"][c] = 0
    row["arrivals"] = 0


@dataclass(frozen=True)
class Table:
    values: Floats  # a column for each channel
    fresh: NDArray[np.bool_]
    times: Integers

    def usual_skips(self) -> list[float]:
        """For each channel, the rows in a run that it skips now and then."""
        runs = [np.diff(np.flatnonzero(fresh)) - 1 for fresh in self.fresh.T]
        return [float(np.quantile(run, 0.95)) if len(run) else 0.0 for run in runs]


def align(size: int, channels: Integers, times: Integers, values: Floats) -> Table:
    """The rows that the kernels would make of these readings."""
    if not len(channels) == len(times) == len(values):
        raise ValueError("Channels, times and values must be columns of one length.")
    if size > MAX_WIDTH or (len(channels) and not 0 <= channels.min() <= channels.max() < size):
        raise ValueError(f"Channels must be numbered from 0 to {min(size, MAX_WIDTH) - 1}.")
    state = np.zeros(1, row_type(MAX_WIDTH))
    state["size"] = size
    table = Table(np.empty((0, size)), np.empty((0, size), bool), np.empty(0, np.int64))
    count = _align(state.copy(), channels, times, values, table.values, table.fresh, table.times)
    table = Table(np.empty((count, size)), np.empty((count, size), bool), np.empty(count, np.int64))
    _align(state, channels, times, values, table.values, table.fresh, table.times)
    return table


@kernel
def _align(
    state: Records,
    channels: Integers,
    times: Integers,
    values: Floats,
    table: Floats,
    fresh: NDArray[np.bool_],
    row_times: Integers,
) -> int:
    """Count the rows, and write as many as there is room for."""
    row, count = state[0], 0
    for i in range(len(channels)):
        for arrived in (False, True):
            if ends_row(row, arrived, channels[i], times[i], values[i]):
                if count < len(table):
                    row_times[count] = row["time"]
                    for c in range(row["size"]):
                        table[count, c], fresh[count, c] = row["values"][c], row["skipped"][c] == 0
                count += 1
    return count
