"""Decoded readings as NumPy columns."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.ingest.payloads._decoded import Decoded

Columns = tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.float64], NDArray[np.uint8]]


def as_columns(out: Decoded, numbers: Mapping[str, int]) -> Columns:
    """Sensors, times, values and flags. A name without a number is a KeyError.

    A name's number never changes, unless it is negative.
    """
    size = len(out.names)
    sensors = np.fromiter(map(numbers.__getitem__, out.names), np.int32, size)
    times, values = np.fromiter(out.times, np.int64, size), np.fromiter(out.values, np.float64, size)
    flags = np.frombuffer(bytearray(out.flags), np.uint8)
    if not out.wide:
        return sensors, times, values, flags
    places, families, packed = zip(*out.wide, strict=True)
    for family in families:
        if not family.numbers or family.incomplete:
            found = np.array([numbers[name] for name in family.names], np.int32)
            family.numbers, family.incomplete = found.tobytes(), bool(found.min() < 0)
    wide_sensors = np.frombuffer(bytearray().join([family.numbers for family in families]), np.int32)
    wide_values, counts = np.frombuffer(bytearray().join(packed)), np.ones(size, np.int64)
    counts[list(places)] = [len(family.names) for family in families]
    if len(places) == size:
        return wide_sensors, times.repeat(counts), wide_values, flags.repeat(counts)
    sensors, values, is_wide = sensors.repeat(counts), values.repeat(counts), (counts > 1).repeat(counts)
    sensors[is_wide], values[is_wide] = wide_sensors, wide_values
    return sensors, times.repeat(counts), values, flags.repeat(counts)
