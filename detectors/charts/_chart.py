"""What the one-stream charts share."""

import abc
import math

from river.base import DriftDetector


def require_positive(**parameters: float) -> None:
    for name, value in parameters.items():
        if not value > 0:
            raise ValueError(f"{name} must be above zero, not {value}")


class Chart(DriftDetector):
    """A control chart with river's interface: call `update(x)`, then read `drift_detected`.

    A signal resets nothing, so the chart goes on signalling while the process is off target; call
    `reset` after a repair. A reading that is not finite is skipped.
    """

    def __init__(self) -> None:
        super().__init__()
        self.reset()

    def reset(self) -> None:
        """Forget all readings."""
        self._drift_detected = False
        self._direction = 0

    @property
    def direction(self) -> int:
        """1 if the last reading gave an upward signal, −1 if a downward one, otherwise 0."""
        return self._direction

    def update(self, x: float) -> None:
        """Chart one reading."""
        self._drift_detected, self._direction = False, 0
        if math.isfinite(x):
            self._step(float(x))

    def _signal(self, direction: int) -> None:
        self._drift_detected, self._direction = direction != 0, direction

    @abc.abstractmethod
    def _step(self, x: float) -> None: ...


class MeasurementChart(Chart):
    """A chart for readings with a known centre and standard deviation."""

    def __init__(self, centre: float, sigma: float, limit: float) -> None:
        if not math.isfinite(centre + sigma):
            raise ValueError(f"centre and sigma must be finite, not {centre} and {sigma}")
        require_positive(sigma=sigma, limit=limit)
        self.centre, self.sigma, self.limit = centre, sigma, limit
        super().__init__()

    def _score(self, x: float) -> float:
        return (x - self.centre) / self.sigma
