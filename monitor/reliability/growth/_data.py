"""The failures of units that are repaired and run on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.errors import InputError
from monitor.reliability._estimate import Floats, reject_rows
from monitor.reliability._steps import weight_from


@dataclass(frozen=True, eq=False)
class RepairData:
    """Unit `units[i]` failed at `ages[i]`, and unit u was watched in (`start[u]`, `end[u]`].

    Ages are cumulative operating times, in rising order. Build one with `of`, which checks them.
    """

    ages: Floats
    units: NDArray[np.int64]
    start: Floats
    end: Floats
    closing: NDArray[np.bool_]
    """Marks a failure that ended its unit's watch, and so says nothing about a trend."""

    @classmethod
    def of(
        cls, ages: ArrayLike, units: ArrayLike = 0, *, end: ArrayLike = np.nan, start: ArrayLike = 0
    ) -> Self:
        """`end` and `start` hold one value a unit. An end of NaN stands for the unit's last failure."""
        times, owners = np.broadcast_arrays(np.array(ages, float, ndmin=1), np.asarray(units, np.int64))
        count = max(np.size(end), np.size(start), int(owners.max(initial=0)) + 1)
        since, until = (np.array(np.broadcast_to(each, count), float) for each in (start, end))
        reject_rows(~np.isfinite(times), "the time is missing or infinite.")
        reject_rows(times < 0, "the time {} is negative. Count from the unit's start.", times)
        first, last = since[owners], until[owners]
        reject_rows(times <= first, "the failure at {} is not after watching began at {}.", times, first)
        reject_rows(times > last, "the failure at {} is after watching ended at {}.", times, last)

        order = np.argsort(times, kind="stable")
        times, owners = times[order], owners[order]
        latest = np.full(count, -1)
        np.maximum.at(latest, owners, np.arange(len(times)))
        closing = np.zeros(len(times), bool)
        closing[latest[np.isnan(until) & (latest >= 0)]] = True
        until[owners[closing]] = times[closing]
        until = np.where(np.isnan(until), since, until)
        if not ((since >= 0) & (until >= since) & np.isfinite(until)).all():
            raise InputError("Watching must begin at zero or later, and end after it began.")
        if not (until > since).any():
            raise InputError("There is no operating time: no unit has a failure or an end above zero.")
        return cls(times, owners, since, until, closing)

    @property
    def failures(self) -> int:
        return len(self.ages)

    @property
    def operating_time(self) -> float:
        return float((self.end - self.start).sum())

    @property
    def oldest(self) -> float:
        return float(self.end.max())

    def at_risk(self, ages: Floats) -> Floats:
        """The number of units under watch at each age."""
        ones = np.ones(len(self.end))
        return weight_from(self.end, ones, ages) - weight_from(self.start, ones, ages)
