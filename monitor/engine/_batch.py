"""Readings on their way from the gate through the stages."""

from collections.abc import Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers
from monitor.alarms import Finding, Kind
from monitor.durations import SECOND

FAR_AHEAD = 2 * 86_400 * SECOND  # of a clock that is wrong, not merely in another zone


class Signal(NamedTuple):
    """A condition began or changed or, with no finding, ended."""

    position: int
    sensor: int
    kind: Kind
    time: int
    row: int | None
    finding: Finding | None


@dataclass(frozen=True)
class Batch:
    position: Integers  # in the input, which orders the stages' signals
    sensor: NDArray[np.int32]
    time: Integers
    value: Floats
    arrival: Integers
    row: Integers  # −1 unless a file is replayed

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, chosen: NDArray[np.bool_] | Integers | slice) -> "Batch":
        if not isinstance(chosen, slice) and chosen.dtype == np.bool_:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        return Batch(*(column[chosen] for column in vars(self).values()))

    @staticmethod
    def join(parts: list["Batch"]) -> "Batch":
        return Batch(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def row_at(self, place: int) -> int | None:
        return None if self.row[place] < 0 else int(self.row[place])

    def signal(self, place: int, kind: Kind, finding: Finding | None) -> Signal:
        sensor = int(self.sensor[place])
        return Signal(
            int(self.position[place]), sensor, kind, int(self.time[place]), self.row_at(place), finding
        )


@dataclass
class Screened:
    """What the gate hands to the stages."""

    admitted: Batch  # all that is in order, for a stage with checks of its own. Flagged is ∞, and missing NaN
    passed: Batch  # by validation. A NaN says that a sensor has failed
    tracks: Integers  # of those that passed
    unjudged: Batch  # of sensors that have no limits in force to be validated by

    def of(self, sensors: Set[int]) -> Batch:
        """These sensors' values. A time far ahead would age a part for good, so its arrival stands in."""
        batch = self.admitted
        places = np.flatnonzero(np.isin(batch.sensor, np.fromiter(sensors, np.int32)))
        own = batch[places[np.isfinite(batch.value[places])]]
        return replace(own, time=np.where(own.time - own.arrival > FAR_AHEAD, own.arrival, own.time))
