"""Membership functions."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors._arrays import Floats
from detectors._compiled import kernel


@dataclass(frozen=True)
class Trapezoid:
    """Rises from `start` to 1 at `core_start`, and falls from `core_end` to 0 at `end`.

    A core of one point makes a triangle, and an infinite side a shoulder.

    >>> Trapezoid(0, 2, 4, 8)([1, 3, 7]).tolist()
    [0.5, 1.0, 0.25]
    """

    start: float
    core_start: float
    core_end: float
    end: float

    def __post_init__(self) -> None:
        if not self.start <= self.core_start <= self.core_end <= self.end:
            raise ValueError(f"The corners of a trapezoid must be in rising order: {self}")
        for foot, top in ((self.start, self.core_start), (self.end, self.core_end)):
            if math.isinf(foot) and foot != top:
                raise ValueError(f"Both corners of an infinite side must be infinite: {self}")

    def __call__(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            rising = np.where(x >= self.core_start, 1.0, (x - self.start) / (self.core_start - self.start))
            falling = np.where(x <= self.core_end, 1.0, (self.end - x) / (self.end - self.core_end))
        degrees: Floats = np.maximum(np.minimum(rising, falling), 0.0)
        return degrees


@dataclass(frozen=True)
class Gaussian:
    """The bell exp(−(x − centre)² / (2 width²))."""

    centre: float
    width: float

    def __post_init__(self) -> None:
        if not self.width > 0:
            raise ValueError(f"width must be above 0, not {self.width}")

    def __call__(self, x: ArrayLike) -> Floats:
        return np.asarray(np.exp(-0.5 * ((np.asarray(x, dtype=float) - self.centre) / self.width) ** 2))


@kernel
def high(ratio: float) -> float:
    """How far a quantity, as a multiple of its limit, is high: 0 up to 0.75, a half at 1, and 1 from 1.25."""
    return min(2.0 * ratio - 1.5, 1.0) if ratio > 0.75 else 0.0
