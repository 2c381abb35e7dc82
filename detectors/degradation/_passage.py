"""The chance that a path has reached a limit by each time."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import betaln, ndtr, stdtr, stdtrit

from detectors._arrays import Floats, Records
from detectors.degradation._filter import OUTLOOK, project

_AS_NORMAL = 300  # degrees of freedom; Student's function is ten times slower
_TRENDS = (np.arange(40) + 0.5) / 40


@dataclass(frozen=True)
class Limit:
    value: float
    spread: float = 0.0  # the standard deviation, if parts fail at different levels
    direction: int = 0  # 1 for an upper limit, -1 for a lower; 0 judges by where the part began


def outlook(filters: Records, ahead: Floats) -> Records:
    """The moments of each filter at each time from now, in rising order."""
    out = np.zeros((len(filters), len(ahead)), OUTLOOK)
    project(filters.copy(), filters["age"][0] + ahead, out)
    return out


def passage(filters: Records, ahead: Floats, limit: Limit, freedom: float) -> Floats:
    """For each filter, the distribution function of the first time that level plus deviation is at the limit.

    `ahead` starts at zero and is fine enough to integrate over. Seasons and noise do not count as wear.
    """
    moments = outlook(filters, ahead)
    gap = limit.direction * (limit.value - moments["level"] - moments["deviation"])
    variance = np.maximum(moments["level_variance"], 1e-200) + limit.spread**2
    reverts = filters["deviation"] > 0
    reached = np.empty(gap.shape)
    reached[~reverts] = _wiener(gap[~reverts], variance[~reverts], filters[~reverts], ahead, freedom)
    for k in np.flatnonzero(reverts):
        diffusion = 2 * filters["deviation"][k] / filters["memory"][k]
        reached[k] = _reverting(gap[k], variance[k], moments[k], diffusion, ahead, freedom)
    return np.maximum.accumulate(np.clip(reached, 0, 1), axis=1)


def _wiener(gap: Floats, variance: Floats, filters: Records, ahead: Floats, freedom: float) -> Floats:
    """Those beyond the limit now, plus those that touched it and came back.

    This is Durbin's first approximation for a Gaussian process, which is exact for a straight path,
    whether its slope is known or normal. Student's t stands in for the normal where the noise is uncertain.
    """
    z = gap / np.sqrt(variance)
    log_density = -(freedom + 1) / 2 * np.log1p(z * z / freedom) - betaln(0.5, freedom / 2)
    returning = filters["level_noise"][:, None] / (2 * variance) * z * np.exp(log_density) / np.sqrt(freedom)
    returned = cumulative_trapezoid(returning, ahead, initial=0)
    beyond = stdtr(freedom, -z) if freedom < _AS_NORMAL else ndtr(-z)
    return np.asarray(beyond + np.maximum(returned, 0))


def _reverting(
    gap: Floats, variance: Floats, moments: Records, diffusion: float, ahead: Floats, freedom: float
) -> Floats:
    """Given the trend, excursions to the limit come nearly as a Poisson process. Average over trends."""
    spread = np.sqrt(variance)
    coupling = moments["shared"] / spread
    rest = np.maximum(moments["deviation_variance"] - coupling**2, 1e-200)
    trends = stdtrit(freedom, _TRENDS)[:, None]
    z = np.clip((gap - trends * (spread + coupling)) / np.sqrt(rest), -30, 40)
    below = ndtr(z)
    hazard = diffusion / (2 * rest) * np.maximum(z, 0) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / below
    survival = np.minimum.accumulate(below * np.exp(-cumulative_trapezoid(hazard, ahead, initial=0)), axis=1)
    return np.asarray(1 - survival.mean(axis=0))
