"""Stored readings, wherever they are kept."""

from collections.abc import Sequence
from typing import Protocol

from monitor.engine.inputs import Sample
from monitor.engine.outputs import Stored

EARLIEST, LATEST = -(2**63) + 2, 2**63 - 2  # InfluxDB's range of times


class History(Protocol):
    def read(self, sensor: str, start: int = EARLIEST, end: int = LATEST, most: int = 1_000_000) -> Sample:
        """The newest `most` readings from `start` to `end`, both included, oldest first."""

    def write(self, names: Sequence[str], readings: Stored) -> None:
        """A reading replaces any of the same sensor and time."""

    def close(self) -> None: ...
