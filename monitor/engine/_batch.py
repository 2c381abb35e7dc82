"""Readings on their way from the gate through the stages."""

from collections.abc import Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Records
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


NO_READINGS = Batch(*(np.zeros(0, kind) for kind in ("i8", "i4", "i8", "f8", "i8", "i8")))


@dataclass
class Screened:
    """What the gate hands to the stages."""

    admitted: Batch  # all that is in order, for a stage with checks of its own. Flagged is ∞, and missing NaN
    passed: Batch  # by validation. A NaN says that a sensor has failed
    tracks: Integers  # of those that passed
    unjudged: Batch  # of sensors that have no limits in force to be validated by
    gates: Records  # every sensor's, with its `valid_range`
    waiting: Integers | None = None  # places in `unjudged` that will be validated when a job is back

    def of(self, sensors: Set[int]) -> Batch:
        """These sensors' valid readings. For a time far ahead, which would age a part, the arrival stands."""
        wanted = np.fromiter(sensors, np.int32)
        chosen = np.isin(self.unjudged.sensor, wanted)
        if self.waiting is not None:
            chosen[self.waiting] = False
        early = self.unjudged[chosen]
        low, high = (self.gates[name][early.sensor] for name in ("valid_low", "valid_high"))
        early = early[(low <= early.value) & (early.value <= high)]
        own = Batch.join([early, self.passed[np.isin(self.passed.sensor, wanted)]])
        own = own[np.isfinite(own.value)]
        own = own[np.argsort(own.position, kind="stable")]
        return replace(own, time=np.where(own.time - own.arrival > FAR_AHEAD, own.arrival, own.time))
