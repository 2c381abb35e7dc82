"""Readings in line protocol. A kernel puts the lines together, so that the other threads run meanwhile."""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Integers
from detectors._compiled import inner, kernel
from monitor.engine.outputs import Stored
from monitor.sinks.influx._lines import tag

_Text = NDArray[np.uint8]
_COMMA, _SPACE, _NEW_LINE = b", \n"
_LONGEST_NUMBERS = 48  # a value, a time, and what follows each


class ReadingLines:
    """For sensors that are numbered in the order of their names."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self._starts, self._edges = b"", np.zeros(1, np.int64)
        self.add(names)

    def add(self, names: Sequence[str]) -> None:
        if starts := [b"reading,sensor=%b value=" % tag(name) for name in names]:
            self._edges = np.append(self._edges, len(self._starts) + np.cumsum([*map(len, starts)]))
            self._starts += b"".join(starts)

    def of(self, readings: Stored) -> bytes:
        firsts, ends = self._edges[readings.sensor], self._edges[readings.sensor + 1]
        is_new = np.ones(len(firsts), np.bool_)
        is_new[1:] = readings.time[1:] != readings.time[:-1]
        lines = np.empty(int((ends - firsts).sum()) + _LONGEST_NUMBERS * len(firsts), np.uint8)
        starts, values, times = (
            np.frombuffer(self._starts, np.uint8),
            _digits(readings.value),
            _digits(readings.time[is_new]),
        )
        return lines[: _put_together(starts, firsts, ends, values, times, is_new, lines)].tobytes()


def _digits(numbers: np.ndarray) -> _Text:
    """Each is followed by a comma. JSON is ten times as fast as repr, and as exact."""
    return np.frombuffer(msgspec.json.encode([*numbers.tolist(), 0]), np.uint8)[1:]


@kernel
def _put_together(
    starts: _Text,
    firsts: Integers,
    ends: Integers,
    values: _Text,
    times: _Text,
    is_new: NDArray[np.bool_],
    lines: _Text,
) -> int:
    size = value = time = next_time = 0
    for i in range(len(firsts)):
        start, line = starts[firsts[i] : ends[i]], lines[size:]
        for place in range(len(start)):
            line[place] = start[place]
        size += len(start)
        length = _copy_number(values[value:], lines[size:], _SPACE)
        value, size, time = value + length, size + length, next_time if is_new[i] else time
        length = _copy_number(times[time:], lines[size:], _NEW_LINE)
        next_time, size = time + length, size + length
    return size


@inner
def _copy_number(digits: _Text, line: _Text, end: int) -> int:
    place = 0
    while digits[place] != _COMMA:
        line[place] = digits[place]
        place += 1
    line[place] = end
    return place + 1
