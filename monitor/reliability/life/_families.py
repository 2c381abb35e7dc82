"""The life distributions.

Each is fitted in two coordinates that hardly depend on each other, even under heavy censoring: `level`
grows with the share failed by a reference age amid the failures, and `steepness` with how closely the
lives bunch. That keeps the likelihood round, and the fit free of the unit of time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from monitor.reliability._estimate import Floats


@dataclass(frozen=True)
class Family:
    title: str
    parameters: tuple[str, ...]
    from_coordinates: Callable[..., tuple[Any, ...]]
    """The parameters at (reference age, level, steepness)."""
    distribution: Callable[..., Any]
    """The distribution with those parameters, with SciPy's method names."""


@dataclass(frozen=True)
class _Weibull:
    """R(t) = exp(−(t / scale) ** shape). Several times faster than SciPy's, which checks every argument."""

    shape: Floats
    scale: Floats

    def logsf(self, times: Floats) -> Floats:
        return -np.exp(self.shape * np.log(times / self.scale))

    def logpdf(self, times: Floats) -> Floats:
        logs = np.log(times / self.scale)
        return np.asarray(
            np.log(self.shape / self.scale) + (self.shape - 1) * logs - np.exp(self.shape * logs)
        )

    def ppf(self, share: Floats) -> Floats:
        return self.scale * (-np.log1p(-share)) ** (1 / self.shape)

    def mean(self) -> Floats:
        return np.asarray(self.scale * special.gamma(1 + 1 / self.shape))


class _SciPy:
    """A SciPy distribution with its arguments. Freezing one costs more than the rest of a fit."""

    def __init__(self, family: Any, *shapes: Floats, **keywords: Floats) -> None:
        self._family, self._shapes, self._keywords = family, shapes, keywords

    def __getattr__(self, name: str) -> Callable[..., Floats]:
        method = getattr(self._family, name)
        return lambda *values: method(*values, *self._shapes, **self._keywords)


def _location_scale(age: float, level: Floats, steepness: Floats) -> tuple[Floats, Floats]:
    scale = age * np.exp(-steepness)
    return age - level * scale, scale


def _gamma(age: float, level: Floats, steepness: Floats) -> tuple[Floats, Floats]:
    shape = np.exp(2 * steepness)
    return shape, age / special.gammaincinv(shape, special.ndtr(level))


FAMILIES = {
    "exponential": Family(
        "exponential",
        ("mean",),
        lambda age, level: (age * np.exp(-level),),
        lambda mean: _Weibull(np.ones(()), mean),
    ),
    "weibull": Family(
        "Weibull",
        ("shape", "scale"),
        lambda age, level, steepness: (np.exp(steepness), age * np.exp(-level * np.exp(-steepness))),
        _Weibull,
    ),
    "gamma": Family(
        "gamma", ("shape", "scale"), _gamma, lambda shape, scale: _SciPy(stats.gamma, shape, scale=scale)
    ),
    "lognormal": Family(
        "lognormal",
        ("mu", "sigma"),
        lambda age, level, steepness: (np.log(age) - level * np.exp(-steepness), np.exp(-steepness)),
        lambda mu, sigma: _SciPy(stats.lognorm, sigma, scale=np.exp(mu)),
    ),
    "inverse_gaussian": Family(
        "inverse Gaussian",
        ("mean", "shape"),
        lambda age, level, steepness: (
            age * np.exp(-level / (1 + np.exp(steepness))),
            age * np.exp(2 * steepness),
        ),
        lambda mean, shape: _SciPy(stats.invgauss, mean / shape, scale=shape),
    ),
    "gumbel": Family(
        "Gumbel",
        ("location", "scale"),
        _location_scale,
        lambda location, scale: _SciPy(stats.gumbel_l, loc=location, scale=scale),
    ),
    "normal": Family(
        "normal",
        ("mean", "sigma"),
        _location_scale,
        lambda mean, sigma: _SciPy(stats.norm, loc=mean, scale=sigma),
    ),
}
