"""One series at a time: filter, smoother, and noises by maximum likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from detectors._arrays import Floats
from detectors.degradation._dynamics import Dynamics, State, as_filter, as_series, vague_start
from detectors.degradation._filter import FILTER, HARMONICS, run, trace


class FitError(ValueError):
    """The data cannot give what was asked. The message says why, in words for the user."""


@dataclass(frozen=True)
class Smoothed:
    """The state at each reading, given the readings so far (filtered) and given them all."""

    filtered: Floats
    filtered_covariance: Floats
    mean: Floats
    covariance: Floats
    log_likelihood: float


def smooth(
    dynamics: Dynamics,
    ages: ArrayLike,
    values: ArrayLike,
    *,
    start: State | None = None,
    gate: float = math.inf,
    noises: Floats | None = None,
) -> Smoothed:
    """Kalman's filter, and Rauch, Tung and Striebel's smoother. Ages count from zero; NaN is a gap.

    A reading more than `gate` standard deviations from its prediction is ignored, unless it is the third
    in a row. `noises` gives each reading a variance of its own.

    >>> result = smooth(Dynamics(noise=0.01), [0, 1, 2, 4], [1.0, 1.5, math.nan, 3.0])
    >>> result.mean[2].round(2).tolist()
    [2.0, 0.5]
    """
    ages, values = as_series(ages, values)
    filters = as_filter(dynamics, start or vague_start(dynamics, ages, values), gate)
    steps, size = np.zeros((len(ages), 2), FILTER), dynamics.size
    noises = np.full(len(ages), float(dynamics.noise)) if noises is None else noises
    transitions = trace(filters, ages, values, noises, steps)
    predicted, filtered = steps["mean"][..., :size].swapaxes(0, 1)
    before, after = steps["covariance"][..., :size, :size].swapaxes(0, 1)

    # An entry that is known exactly has a zero row and column, and any pivot serves.
    pivots = before[1:] + np.eye(size) * (before[1:] == 0)
    gains = np.linalg.solve(pivots, transitions[1:] @ after[:-1]).swapaxes(1, 2)
    mean, covariance = filtered.copy(), after.copy()
    for i in reversed(range(len(ages) - 1)):
        mean[i] += gains[i] @ (mean[i + 1] - predicted[i + 1])
        covariance[i] += gains[i] @ (covariance[i + 1] - before[i + 1]) @ gains[i].T
    return Smoothed(filtered, after, mean, covariance, float(filters["log_weight"][0]))


def estimate(
    ages: ArrayLike, values: ArrayLike, *, trend: bool = True, period: float | None = None
) -> Dynamics:
    """The most likely noises of a local level or a local linear trend, with a season if it has a period."""
    ages, values = as_series(ages, values)
    known = np.isfinite(values)
    harmonics = harmonics_for(period, ages)
    if known.sum() < 6 + 2 * harmonics or not np.ptp(values[known]) or not np.ptp(ages):
        raise FitError(f"Too few readings: it takes {6 + 2 * harmonics} that differ, at different times.")
    variance, step = float(np.mean(np.diff(values[known]) ** 2)) / 3, float(ages[-1]) / len(ages)
    guess = Dynamics(
        noise=variance,
        level_noise=variance / step,
        rate_noise=trend * variance / step**3 / 100,
        season_noise=bool(harmonics) * variance / step / 100,
        period=period or 1.0,
        harmonics=harmonics,
    )
    start = vague_start(guess, ages, values, trend=trend)

    def log_likelihood(dynamics: Dynamics) -> float:
        return -float(np.sum(run(as_filter(dynamics, start), ages, values))) / 2

    return maximise(log_likelihood, guess, ("noise", "level_noise", "rate_noise", "season_noise"))


def harmonics_for(period: float | None, ages: Floats) -> int:
    """As many harmonics as readings this far apart can tell from each other."""
    if period is None or len(ages) < 2 or not np.ptp(ages):
        return 0
    readings = period / np.median(np.diff(np.unique(ages)))
    if not readings >= 2:
        raise FitError(f"A period of {period:g} must span at least two readings.")
    if period > np.ptp(ages):
        raise FitError(f"The readings must span a whole period of {period:g}.")
    return min(HARMONICS, int(readings / 2 + 1e-9))


def maximise(log_likelihood: Callable[[Dynamics], float], guess: Dynamics, free: Sequence[str]) -> Dynamics:
    """Vary those of the `free` parameters that are not zero in `guess`."""
    names = [name for name in free if getattr(guess, name)]

    def at(logs: Floats) -> Dynamics:
        values: dict[str, Any] = {
            name: getattr(guess, name) * math.exp(log) for name, log in zip(names, logs, strict=True)
        }
        return replace(guess, **values)

    def loss(logs: Floats) -> float:
        value = log_likelihood(at(logs))
        return -value if math.isfinite(value) else 1e300

    # A variance that is truly zero has no best logarithm, so only the likelihood has to settle.
    simplex = np.vstack([np.zeros(len(names)), -1.5 * np.eye(len(names))])
    options = {"initial_simplex": simplex, "xatol": math.inf, "fatol": 1e-3, "maxfev": 1500}
    result = minimize(
        loss, simplex[0], method="Nelder-Mead", bounds=[(-14, 10)] * len(names), options=options
    )
    if not result.success or result.fun >= 1e300:
        raise FitError("The fit did not converge: these readings do not follow a trend with noise.")
    return at(result.x)
