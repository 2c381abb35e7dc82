"""The age at which replacing a working part costs least in the long run."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.errors import InputError
from monitor.reliability._estimate import Estimate, Floats
from monitor.reliability.life._fit import LifeFit

_LAST_HAZARD = 20.0  # two parts in a billion get this old, so a later replacement is none at all


@dataclass(frozen=True)
class Replacement:
    age: Estimate
    """Infinite where running to failure is cheapest."""
    cost_rate: Estimate
    """Cost per unit of time when parts are replaced at the cheapest age or at failure."""
    saving: Estimate
    """The share of the cost of running to failure that this saves."""


def cheapest_replacement(weibull: LifeFit, *, planned_cost: float, failure_cost: float) -> Replacement:
    """Minimise (planned_cost · R(T) + failure_cost · F(T)) / ∫₀ᵀ R, the cost of a cycle over its length.

    `failure_cost` is the whole cost of a failure, its replacement included.
    """
    if weibull.family != "weibull":
        raise ValueError(f"the replacement age needs a Weibull fit, not {weibull.family}")
    if not (0 < planned_cost < math.inf and 0 < failure_cost < math.inf):
        raise InputError("The costs of a planned replacement and of a failure must be above zero.")

    def best_hazard(shape: Floats) -> Floats:
        """Bisect on H = (T / scale) ** shape for h(T) · ∫₀ᵀ R − F(T) = planned / (failure − planned)."""
        low, high = np.full_like(shape, -200), np.full_like(shape, math.log(_LAST_HAZARD))
        for _ in range(60):
            middle = (low + high) / 2
            hazard = np.exp(middle)
            gain = shape * hazard ** (1 - 1 / shape) * _mean_use(shape, hazard) + np.expm1(-hazard)
            late = gain * (failure_cost - planned_cost) > planned_cost
            low, high = np.where(late, low, middle), np.where(late, middle, high)
        return np.where((shape > 1) & (high < math.log(_LAST_HAZARD)), np.exp(high), np.inf)

    def cost_rate(shape: Floats, hazard: Floats | float) -> Floats:
        return (planned_cost - (failure_cost - planned_cost) * np.expm1(-hazard)) / _mean_use(shape, hazard)

    return Replacement(
        weibull.derive(lambda shape, scale: scale * best_hazard(shape) ** (1 / shape)),
        weibull.derive(lambda shape, scale: cost_rate(shape, best_hazard(shape)) / scale),
        weibull.derive(lambda shape, _: 1 - cost_rate(shape, best_hazard(shape)) / cost_rate(shape, np.inf)),
    )


def _mean_use(shape: Floats, hazard: Floats | float) -> Floats:
    """∫₀ᵀ R in units of the scale."""
    return np.asarray(special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard))
