"""Curves that change only at events."""

from dataclasses import dataclass

import numpy as np

from monitor.reliability._estimate import Estimate, Floats, normal_bound


@dataclass(frozen=True, eq=False)
class StepCurve:
    """A curve that keeps each value from its time until the next, with pointwise bounds."""

    times: Floats
    values: Floats
    low: Floats
    high: Floats

    def at(self, time: float) -> Estimate:
        place = max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)
        return Estimate(float(self.values[place]), float(self.low[place]), float(self.high[place]))


def rising_curve(times: Floats, values: Floats, variances: Floats, confidence: float) -> StepCurve:
    """A curve from zero, with bounds on the log scale."""
    factor = np.exp(normal_bound(confidence) * np.sqrt(variances) / values)
    return StepCurve(*(np.append(0, each) for each in (times, values, values / factor, values * factor)))


def weight_from(times: Floats, weights: Floats, ages: Floats) -> Floats:
    """The total weight of the times at or after each age."""
    order = np.argsort(times)
    totals = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    return totals[np.searchsorted(times[order], ages)]
