"""The exponentially weighted moving average chart."""

import math

from detectors._compiled import kernel
from detectors.charts._chart import MeasurementChart
from detectors.charts._shewhart import outside


@kernel
def ewma_step(average: float, score: float, weight: float) -> float:
    return average + weight * (score - average)


def ewma_width(weight: float, limit: float) -> float:
    """The distance from the centre to a limit, in standard deviations of one reading."""
    return limit * math.sqrt(weight / (2 - weight))


class EWMA(MeasurementChart):
    """Signals when a moving average, which gives the newest reading `weight`, leaves fixed limits.

    The average starts at the centre. The limits lie `limit` of its long-run standard deviations away.

    >>> chart = EWMA(centre=20.0, sigma=0.5)
    >>> for x in (20.9, 21.0, 20.8, 21.1):
    ...     chart.update(x)
    >>> chart.drift_detected, round(chart.average, 2)
    (True, 20.57)

    Reference: S. W. Roberts, Control chart tests based on geometric moving averages, 1959.
    """

    def __init__(
        self, centre: float = 0.0, sigma: float = 1.0, weight: float = 0.2, limit: float = 3.0
    ) -> None:
        if not 0 < weight <= 1:
            raise ValueError(f"weight must be above 0 and at most 1, not {weight}")
        self.weight = weight
        super().__init__(centre, sigma, limit)

    @property
    def average(self) -> float:
        """The moving average, in the readings' unit."""
        return self.centre + self.sigma * self._average

    @property
    def limits(self) -> tuple[float, float]:
        """The lower and upper limit of the average, in the readings' unit."""
        width = self.sigma * ewma_width(self.weight, self.limit)
        return self.centre - width, self.centre + width

    def reset(self) -> None:
        super().reset()
        self._average = 0.0

    def _step(self, x: float) -> None:
        self._average = ewma_step(self._average, self._score(x), self.weight)
        width = ewma_width(self.weight, self.limit)
        self._signal(outside(self._average, -width, width))
