"""The X-bar chart for subgroups, with an R or S chart for their spread."""

import math
from functools import cache
from typing import Literal

import numpy as np
from scipy.special import ndtr

from detectors._arrays import Record
from detectors._compiled import kernel
from detectors.charts._chart import MeasurementChart
from detectors.charts._shewhart import outside

Spread = Literal["range", "stdev"]
SUBGROUP = np.dtype(
    [("filled", "i8"), ("average", "f8"), ("squares", "f8"), ("least", "f8"), ("most", "f8")], align=True
)


@kernel
def subgroup_step(group: Record, x: float, size: int, by_range: bool) -> tuple[float, float]:
    """Add a reading. Gives the mean and spread when that completes the subgroup, otherwise NaNs."""
    if group["filled"] == 0:
        group["average"] = group["least"] = group["most"] = x
        group["squares"] = 0.0
    group["filled"] += 1
    step = x - group["average"]
    group["average"] += step / group["filled"]
    group["squares"] += step * (x - group["average"])
    group["least"], group["most"] = min(group["least"], x), max(group["most"], x)
    if group["filled"] < size:
        return math.nan, math.nan
    group["filled"] = 0
    spread = group["most"] - group["least"] if by_range else math.sqrt(group["squares"] / (size - 1))
    return group["average"], spread


@cache
def spread_moments(size: int, spread: Spread) -> tuple[float, float]:
    """Mean and standard deviation of the spread of `size` standard normal readings (d2, d3, c4)."""
    if spread == "stdev":
        c4 = math.sqrt(2 / (size - 1)) * math.exp(math.lgamma(size / 2) - math.lgamma((size - 1) / 2))
        return c4, math.sqrt(1 - c4**2)
    least, width = np.linspace(-9, 9, 181), np.linspace(0, 14, 1401)
    density = np.exp(-(least**2) / 2) / math.sqrt(2 * math.pi)
    others_within = (ndtr(least + width[:, None]) - ndtr(least)) ** (size - 1)
    wider = 1 - size * np.trapezoid(density * others_within, least)
    d2 = float(np.trapezoid(wider, width))
    return d2, math.sqrt(np.trapezoid(2 * width * wider, width) - d2**2)


def spread_limits(sigma: float, size: int, spread: Spread, limit: float) -> tuple[float, float]:
    mean, deviation = spread_moments(size, spread)
    return sigma * max(0.0, mean - limit * deviation), sigma * (mean + limit * deviation)


class XBar(MeasurementChart):
    """Takes readings one at a time, and charts the mean and spread of every `size` in a row.

    `sigma` is that of one reading. A signal on the spread alone has `direction` 0.

    >>> chart = XBar(centre=20.0, sigma=0.5, size=4)
    >>> for x in (20.7, 21.1, 20.6, 21.0):
    ...     chart.update(x)
    >>> chart.drift_detected, chart.limits
    (True, (19.25, 20.75))

    Reference: W. A. Shewhart, Economic Control of Quality of Manufactured Product, 1931.
    """

    def __init__(
        self,
        centre: float = 0.0,
        sigma: float = 1.0,
        size: int = 5,
        spread: Spread = "range",
        limit: float = 3.0,
    ) -> None:
        if size < 2:
            raise ValueError(f"size must be 2 or more, not {size}")
        if spread not in ("range", "stdev"):
            raise ValueError(f"spread must be range or stdev, not {spread!r}")
        self.size, self.spread = size, spread
        super().__init__(centre, sigma, limit)

    @property
    def limits(self) -> tuple[float, float]:
        """The lower and upper limit of a subgroup's mean."""
        width = self.limit * self.sigma / math.sqrt(self.size)
        return self.centre - width, self.centre + width

    @property
    def spread_limits(self) -> tuple[float, float]:
        """The lower and upper limit of a subgroup's range or standard deviation."""
        return spread_limits(self.sigma, self.size, self.spread, self.limit)

    def reset(self) -> None:
        super().reset()
        self._group = np.zeros(1, SUBGROUP)

    def _step(self, x: float) -> None:
        mean, spread = subgroup_step(self._group[0], x, self.size, self.spread == "range")
        self._signal(outside(mean, *self.limits))
        self._drift_detected |= outside(spread, *self.spread_limits) != 0
