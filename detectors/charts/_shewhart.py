"""Shewhart's chart for individual readings."""

import numpy as np

from detectors._compiled import kernel
from detectors.charts._chart import MeasurementChart
from detectors.charts._rules import RULE_SETS, WINDOW, RuleSet, rules_step


@kernel
def outside(x: float, low: float, high: float) -> int:
    """1 above the limits, −1 below them, 0 on or between them."""
    return 1 if x > high else -1 if x < low else 0


class Shewhart(MeasurementChart):
    """Signals when a reading is over `limit` standard deviations from the centre, or breaks a run rule.

    Run rules add false alarms: the Western Electric set brings them from one in 370 readings to one in 92.

    >>> chart = Shewhart(centre=20.0, sigma=0.5)
    >>> chart.update(21.6)
    >>> chart.drift_detected, chart.direction, chart.limits
    (True, 1, (18.5, 21.5))

    Reference: W. A. Shewhart, Economic Control of Quality of Manufactured Product, 1931.
    """

    def __init__(
        self, centre: float = 0.0, sigma: float = 1.0, limit: float = 3.0, rules: RuleSet = "none"
    ) -> None:
        if rules not in RULE_SETS:
            raise ValueError(f"rules must be one of {', '.join(RULE_SETS)}, not {rules!r}")
        self.rules = rules
        super().__init__(centre, sigma, limit)

    @property
    def limits(self) -> tuple[float, float]:
        """The lower and upper limit, in the readings' unit."""
        return self.centre - self.limit * self.sigma, self.centre + self.limit * self.sigma

    def reset(self) -> None:
        super().reset()
        self._recent = np.full(WINDOW, np.nan)

    def _step(self, x: float) -> None:
        score = self._score(x)
        pattern = self.rules != "none" and rules_step(self._recent, score, RULE_SETS[self.rules])
        self._signal(outside(score, -self.limit, self.limit) or int(pattern))
