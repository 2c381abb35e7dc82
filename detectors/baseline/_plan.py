"""What the user asks of a sensor's charts, and the limits that answer it."""

import math
from dataclasses import dataclass
from typing import Literal

from detectors._arrays import Record
from detectors.baseline._baseline import Baseline
from detectors.baseline._scores import SCORES
from detectors.baseline._textbook import Variation
from detectors.charts._ewma import ewma_width
from detectors.charts._xbar import Spread
from detectors.design import Scheme

UNLIMITED = (-math.inf, math.inf)
# Where no budget is stated. A month is only a few readings of a laboratory's, so it has a floor. The
# odd fraction of a second tells it from a stated "30d", which holds as it was written.
UNSTATED = 30 * 86_400 + 0.5
LEAST_UNSTATED = 370.0
_TEXTBOOK_BUDGET = 370.0  # points; about what textbook limits aim for
_HORIZON = 1 / 12  # of the budget: the longest pause within one disturbance
_LONGEST_HORIZON = 300  # points


@dataclass(frozen=True)
class Plan:
    false_alarm_every: float = 370.0
    budget_unit: Literal["readings", "seconds"] = "readings"
    drift: float | None = None
    drift_unit: Literal["sigma-per-reading", "per-hour"] = "sigma-per-reading"
    charts: tuple[str, ...] = ("shewhart", "ewma", "cusum")
    textbook: Scheme | None = None  # these parameters and the classical estimates, in place of a design
    centre: float | None = None
    sigma: float | None = None
    subgroup: int = 1
    spread: Spread = "range"
    counts: Literal["p", "c", "u"] | None = None
    sample_size: float = 1.0


@dataclass(frozen=True)
class Limits:
    """All that the bank needs to chart one stream, and what a person needs to judge it."""

    plan: Plan
    baseline: Baseline
    scheme: Scheme
    residual: tuple[float, float]  # Shewhart's limits, around the expected value
    level: tuple[float, float] = UNLIMITED
    spread: tuple[float, float] = UNLIMITED
    variation: Variation | None = None
    interval: float = 1.0  # seconds between readings
    gap: float = math.inf
    hold: int = 1
    budget: float = math.inf  # readings per false alarm
    warnings: tuple[str, ...] = ()

    def install(self, track: Record) -> None:
        """Write these limits to a row of the bank, leaving its state as it is."""
        baseline, scheme = self.baseline, self.scheme
        track["centre"], track["order"] = baseline.centre, len(baseline.coefficients)
        track["coefficients"][: len(baseline.coefficients)] = baseline.coefficients
        track["residuals"] = baseline.scores.residuals
        track["scores"] = baseline.gain * (SCORES - baseline.offset)
        track["residual_low"], track["residual_high"] = self.residual
        track["level_low"], track["level_high"] = self.level
        track["level_return"], track["level_rest"] = self._way_back()
        track["spread_low"], track["spread_high"] = self.spread
        track["ewma_weight"] = scheme.ewma_weight
        track["ewma_width"] = ewma_width(scheme.ewma_weight, scheme.ewma_limit)
        track["cusum_reference"], track["cusum_limit"] = scheme.cusum_reference, scheme.cusum_limit
        track["subgroup"], track["by_range"] = self.plan.subgroup, self.plan.spread == "range"
        track["hold"], track["gap"] = self.hold, int(min(self.gap, 4e9) * 1e9)
        # Waiting for quiet is time in alarm, so it is kept to a small share of the budget.
        points = _TEXTBOOK_BUDGET if self.plan.textbook else self.budget / (self.hold * self.plan.subgroup)
        horizon = round(min(_HORIZON * points, _LONGEST_HORIZON))
        track["horizon"], track["least_quiet"] = horizon, min(max(round(horizon / 8), 2), 12)

    def _way_back(self) -> tuple[float, float]:
        """The shares of the way to a level limit within which an alarm can end: usually, and once crossed."""
        baseline = self.baseline
        if self.level == UNLIMITED or not baseline.stationary:
            return 0.9, 0.9
        # A long budget puts the limits far out, and a step that stops short of them is still not over.
        width = min(baseline.centre - self.level[0], self.level[1] - baseline.centre) / baseline.sigma
        return min(0.55, 2.2 / width), min(0.15, 0.6 / width)
