"""The peak of a likelihood in one or two parameters, and the edge of the confidence region around it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from monitor.errors import InputError
from monitor.reliability._estimate import Floats, normal_bound

_STEP = 1e-4
_RAYS = 32
_FAR = 25.0  # parameters are logarithms or normal scores, so this is as good as infinite


class FitError(InputError):
    """The data do not determine the model's parameters."""


@dataclass(frozen=True, eq=False)
class Peak:
    at: Floats
    height: float
    information: Floats


def find_peak(log_likelihood: Callable[[Floats], float], start: Floats) -> Peak:
    """Newton's method, kept uphill and to short steps. `log_likelihood` gives −∞ where it is undefined."""
    at, height = start, log_likelihood(start)
    for _ in range(100):
        slope, information = _derivatives(log_likelihood, at, height)
        if not np.isfinite(information).all():
            break
        curvatures, axes = np.linalg.eigh(information)
        step = axes @ (slope @ axes / np.maximum(np.abs(curvatures), 1e-9))
        length = float(np.abs(step).max())
        if length < 1e-5:
            # On a plateau the curvature is rounding, and all but vanishes when measured over a longer step.
            wide = 10 * _STEP * axes[:, 0]
            bend = (2 * height - log_likelihood(at + wide) - log_likelihood(at - wide)) / (wide @ wide)
            if min(curvatures[0], bend) < max(1e-4 + 2e-7 * abs(height), curvatures[0] / 2):
                break
            return Peak(at + step, height + float(slope @ step) / 2, information)
        step *= min(1, 2 / length)
        for _ in range(30):
            if (reached := log_likelihood(at + step)) >= height - 1e-13 * abs(height):
                break
            step /= 2
        else:
            break
        at, height = at + step, reached
    raise FitError("the likelihood has no peak")


def confidence_edge(log_likelihood: Callable[[Floats], float], peak: Peak, confidence: float) -> Floats:
    """Points, one a column, where the likelihood ratio meets its chi-square limit for one degree of freedom.

    The least and greatest value of any function over these points is its profile-likelihood interval.
    """
    bound = normal_bound(confidence)
    whiten = np.linalg.cholesky(np.linalg.inv(peak.information))

    def rays(count: int) -> Floats:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        return np.asarray(whiten @ np.array([np.cos(angles), np.sin(angles)])[: len(whiten)])

    def reach(ray: Floats) -> float:
        def depth(radius: float) -> float:  # equal to the radius where the likelihood is normal
            return math.sqrt(2 * min(max(peak.height - log_likelihood(peak.at + radius * ray), 0), 1e3))

        found = depth(bound)
        if abs(found / bound - 1) < 0.01:
            return bound * bound / found
        inside, outside = 0.0, bound
        while found < bound:
            if outside * np.abs(ray).max() > _FAR:
                return outside
            inside, outside = outside, 2 * outside
            found = depth(outside)
        return float(brentq(lambda radius: depth(radius) - bound, inside, outside, rtol=1e-5))

    directions = rays(2 if len(whiten) == 1 else _RAYS)
    radii = np.array([reach(ray) for ray in directions.T])
    if len(whiten) == 2:  # fill in between the rays
        around = PchipInterpolator(np.arange(-_RAYS, 2 * _RAYS), np.tile(1 / radii, 3))
        directions, radii = rays(8 * _RAYS), 1 / around(np.arange(0, _RAYS, 1 / 8))
    return np.asarray(peak.at[:, None] + directions * radii)


def _derivatives(function: Callable[[Floats], float], at: Floats, value: float) -> tuple[Floats, Floats]:
    """The gradient and the negated Hessian, by central differences."""
    steps = _STEP * np.eye(len(at))
    ahead, behind = ([function(at + sign * step) for step in steps] for sign in (1, -1))
    bends = [2 * value - one - other for one, other in zip(ahead, behind, strict=True)]
    information = np.diag(bends)
    if len(at) == 2:
        diagonal = 2 * value - function(at + _STEP) - function(at - _STEP)
        information[0, 1] = information[1, 0] = (diagonal - sum(bends)) / 2
    slope = np.array([one - other for one, other in zip(ahead, behind, strict=True)])
    return slope / (2 * _STEP), information / _STEP**2
