import numpy as np
import pytest

from monitor.engine.outputs import Stored
from monitor.sinks.influx._lines import tag
from monitor.sinks.influx._reading_lines import ReadingLines

NAMES = ["a", "lázeň 1/t,x=y", "plant/" + "long" * 100]
LONGEST = -2.2250738585072014e-308, -(2**63) + 1  # a value and a time


@pytest.mark.parametrize("size", [0, 1, 500])
@pytest.mark.parametrize("longest", [False, True])
def test_each_line_gives_back_its_reading_exactly(size, longest):
    random, lines = np.random.default_rng(size), ReadingLines(NAMES[:1])
    lines.add([])
    lines.add(NAMES[1:])
    values = random.normal(size=size) * 10.0 ** random.integers(-30, 30, size)
    times = random.choice([0, 7, 1_772_352_000_000_000_001], size)
    if longest:
        values[:], times[:] = LONGEST
    sensors = random.integers(0, 3, size, np.int32)
    *found, rest = lines.of(Stored(sensors, times, values)).split(b"\n")
    assert rest == b""
    for line, sensor, time, value in zip(found, sensors, times, values, strict=True):
        start, _, numbers = line.rpartition(b" value=")
        assert start == b"reading,sensor=" + tag(NAMES[sensor])
        assert (float(numbers.split(b" ")[0]), int(numbers.split(b" ")[1])) == (value, time)
