"""The path of the process mean, and the stairs that stand in for it where it is slow."""

import math
from collections.abc import Callable
from dataclasses import dataclass

MeanAt = Callable[[int], float]

FOREVER = 2**58  # readings
_FURTHEST = 1e9  # σ
_SHORTEST_STAIR = 8  # readings; a shorter one would save little, and cost exactness


def ramp(shift: float = 0.0, drift: float = 0.0, cap: float = math.inf) -> MeanAt:
    for name, value in ("shift", shift), ("drift", drift):
        if not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number, not {value:g}")
    if not cap > 0:
        raise ValueError(f"cap must be a positive number, not {cap:g}")
    return lambda reading: shift + math.copysign(min(abs(drift) * reading, cap), drift)


@dataclass(frozen=True)
class Stair:
    """Readings over which the mean goes from `first` to `last`, and is taken to stay at its average."""

    readings: int
    first: float
    last: float
    mean: float

    @property
    def slope(self) -> float:
        return (self.last - self.first) / max(1, self.readings - 1)


class Path:
    """A monotone mean, from reading 1 on. Its ends bound it over any stretch, so long ones need few calls."""

    def __init__(self, mean_at: MeanAt) -> None:
        self._mean_at = mean_at
        self.first = self.at(1)
        try:
            self.last = self.at(FOREVER)
        except OverflowError:
            self.last = math.copysign(_FURTHEST, self.at(100) - self.first)

    def stair(self, done: int, longest: int, height: float) -> Stair:
        """The longest stair, of a power of two of readings after the first `done`, that fits the bounds."""
        first, readings = self.at(done + 1), longest
        self._check_order(self.at(max(1, done)), first)
        while readings >= _SHORTEST_STAIR:
            last = self.at(done + readings)
            if abs(last - first) <= height:
                middle = (self.at(done + readings // 2) + self.at(done + readings // 2 + 1)) / 2
                self._check_order(first, middle, last)
                return Stair(readings, first, last, (first + 4 * middle + last) / 6)
            readings //= 2
        return Stair(1, first, first, first)

    def at(self, reading: int) -> float:
        mean = float(self._mean_at(reading))
        if math.isnan(mean):
            raise ValueError(f"the mean at reading {reading} is not a number")
        return min(_FURTHEST, max(-_FURTHEST, mean))

    def _check_order(self, *means: float) -> None:
        direction = math.copysign(1, self.last - self.first)
        for earlier, later in zip(means, (*means[1:], self.last), strict=True):
            if (later - earlier) * direction < -1e-12:
                raise ValueError("the mean must only rise or only fall, but it does both")
