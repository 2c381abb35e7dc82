"""The classical estimates of centre and sigma, and the capability indices that rest on them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.baseline._points import subgroups
from detectors.charts._xbar import Spread, spread_moments


@dataclass(frozen=True)
class Variation:
    """The mean of some readings, and their standard deviation in the short term and overall."""

    centre: float
    within: float
    overall: float


@dataclass(frozen=True)
class Capability:
    """Cp and Cpk rest on the short-term sigma, Pp and Ppk on the overall one. Cp and Pp need both limits."""

    cp: float | None
    cpk: float
    pp: float | None
    ppk: float


def estimate_variation(readings: ArrayLike, *, subgroup: int = 1, spread: Spread = "range") -> Variation:
    """The short-term sigma is the subgroups' mean spread, or the mean moving range, over d2 or c4.

    >>> round(estimate_variation([49.6, 47.6, 49.9, 51.3, 47.8]).within, 2)
    2.04
    """
    values = np.asarray(readings, dtype=float)
    if subgroup > 1:
        spreads, expected = subgroups(values, subgroup, spread)[1], spread_moments(subgroup, spread)[0]
    else:
        spreads, expected = np.abs(np.diff(values)), spread_moments(2, "range")[0]
    if not np.isfinite(spreads).any():
        raise ValueError(f"at least {max(2, subgroup)} readings in a row are needed to estimate sigma")
    return Variation(
        float(np.nanmean(values)), float(np.nanmean(spreads) / expected), float(np.nanstd(values, ddof=1))
    )


def capability(variation: Variation, *, low: float | None = None, high: float | None = None) -> Capability:
    """How well a process fits between its specification limits. The indices assume normal readings.

    >>> capability(Variation(centre=20.5, within=0.25, overall=0.5), low=19.0, high=22.0)
    Capability(cp=2.0, cpk=2.0, pp=1.0, ppk=1.0)
    """
    if low is None and high is None:
        raise ValueError("capability needs a low or a high specification limit")
    if not variation.within > 0:
        raise ValueError("readings that do not vary have no capability index")
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if low >= high:
        raise ValueError(f"the low specification limit, {low}, must be below the high one, {high}")
    room, both = min(high - variation.centre, variation.centre - low), math.isfinite(high - low)
    return Capability(
        cp=(high - low) / (6 * variation.within) if both else None,
        cpk=room / (3 * variation.within),
        pp=(high - low) / (6 * variation.overall) if both else None,
        ppk=room / (3 * variation.overall),
    )
