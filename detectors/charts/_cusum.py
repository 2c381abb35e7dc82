"""The two-sided cumulative sum chart."""

from detectors._compiled import kernel
from detectors.charts._chart import MeasurementChart


@kernel
def cusum_step(upper: float, lower: float, score: float, reference: float) -> tuple[float, float]:
    return max(0.0, upper + score - reference), max(0.0, lower - score - reference)


@kernel
def cusum_signal(upper: float, lower: float, limit: float) -> int:
    return 0 if max(upper, lower) <= limit else 1 if upper > lower else -1


class CUSUM(MeasurementChart):
    """Signals when the deviations beyond `reference`, summed on either side, exceed `limit`.

    Both are in standard deviations, as are the sums `upper` and `lower`. The chart is quickest for a
    shift of twice the reference.

    >>> chart = CUSUM(centre=20.0, sigma=0.5)
    >>> for x in (19.0, 19.25, 19.0, 18.75):
    ...     chart.update(x)
    >>> chart.drift_detected, chart.direction, chart.lower
    (True, -1, 6.0)

    Reference: E. S. Page, Continuous inspection schemes, 1954.
    """

    def __init__(
        self, centre: float = 0.0, sigma: float = 1.0, reference: float = 0.5, limit: float = 5.0
    ) -> None:
        if not reference >= 0:
            raise ValueError(f"reference must be zero or more, not {reference}")
        self.reference = reference
        super().__init__(centre, sigma, limit)

    def reset(self) -> None:
        super().reset()
        self.upper = self.lower = 0.0

    def _step(self, x: float) -> None:
        self.upper, self.lower = cusum_step(self.upper, self.lower, self._score(x), self.reference)
        self._signal(cusum_signal(self.upper, self.lower, self.limit))
