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
    why: str | None = None  # it ended, if not by a return to normal
    related: tuple[int, ...] = ()  # the sensors that explained it at that moment


class Fallback(Signal):
    """The gate's or a forecast's word on a sensor's fault. It gives way to validation's."""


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

    def among(self, sensors: Set[int]) -> NDArray[np.bool_]:
        return np.isin(self.sensor, np.fromiter(sensors, np.int32))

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
    """What the gate hands to the stages. The charts come first, and fill in the fields with defaults."""

    admitted: Batch  # all that is in order, for a stage with checks of its own. Flagged is ∞, and missing NaN
    gates: Records  # every sensor's, with its `valid_range`
    passed: Batch = NO_READINGS  # by validation. A NaN says that a sensor has failed
    unjudged: Batch = NO_READINGS  # of sensors that have no limits in force to be validated by
    waiting: Integers | None = None  # places in `unjudged` that will be validated when a job is back

    def without(self, sensors: Set[int]) -> "Screened":
        if not sensors:
            return self
        admitted, passed, unjudged = (
            ~batch.among(sensors) for batch in (self.admitted, self.passed, self.unjudged)
        )
        waiting = self.waiting
        if waiting is not None:
            waiting = np.flatnonzero(np.isin(np.flatnonzero(unjudged), waiting))
        return Screened(
            self.admitted[admitted], self.gates, self.passed[passed], self.unjudged[unjudged], waiting
        )

    def with_unjudged(self, batch: Batch) -> "Screened":
        """These too, which validation has not seen."""
        admitted = Batch.join([self.admitted, batch])
        return replace(
            self,
            admitted=admitted[np.argsort(admitted.position, kind="stable")],
            unjudged=Batch.join([self.unjudged, batch[~np.isnan(batch.value)]]),
        )

    def of(self, sensors: Set[int]) -> Batch:
        """These sensors' valid readings. For a time far ahead, which would age a part, the arrival stands."""
        chosen = self.unjudged.among(sensors)
        if self.waiting is not None:
            chosen[self.waiting] = False
        early = self.unjudged[chosen]
        low, high = (self.gates[name][early.sensor] for name in ("valid_low", "valid_high"))
        early = early[(low <= early.value) & (early.value <= high)]
        own = Batch.join([early, self.passed[self.passed.among(sensors)]])
        own = own[np.isfinite(own.value)]
        own = own[np.argsort(own.position, kind="stable")]
        return replace(own, time=np.where(own.time - own.arrival > FAR_AHEAD, own.arrival, own.time))
