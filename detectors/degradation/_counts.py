"""A rate of failures that changes with time, from counts."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from detectors._arrays import Floats
from detectors.degradation._dynamics import Dynamics, State, as_series
from detectors.degradation._model import Path, WearModel
from detectors.degradation._smooth import FitError, Smoothed, maximise, smooth

_FEWEST = 5


@dataclass(frozen=True)
class FailureRate:
    """Failures per unit of the clock, in each period. `model` forecasts the logarithm of that rate."""

    rate: Floats
    log_spread: Floats  # the standard deviation of the logarithm
    model: WearModel


def follow_counts(clock: ArrayLike, counts: ArrayLike) -> FailureRate:
    """Poisson counts whose log rate is a trend with Wiener noise, sized by Laplace's approximate likelihood.

    Each count covers the time since the reading before; the first, as long a time as the second.

    Reference: J. Durbin and S. J. Koopman, Time Series Analysis by State Space Methods, 2012.
    """
    clock, counts = as_series(clock, counts)
    known = counts[np.isfinite(counts)]
    if (known < 0).any() or (known % 1).any():
        raise FitError("Counts must be whole numbers, none below zero.")
    if min(len(known), known.sum()) < _FEWEST:
        raise FitError(f"Too few failures: it takes {_FEWEST}, and {_FEWEST} periods.")
    if not np.diff(clock).all():
        raise FitError("Two counts have the same time. Add them up.")
    ages = clock - clock[0]
    exposure, span = np.diff(ages, prepend=-ages[1]), float(ages[-1])
    overall = math.log(known.sum() / exposure[np.isfinite(counts)].sum())
    start = State((overall, 0.0), ((100.0, 0.0), (0.0, 100 / span**2)))

    def at_mode(dynamics: Dynamics) -> tuple[float, Smoothed]:
        return _at_mode(dynamics, start, ages, counts, exposure)

    guess = Dynamics(noise=1.0, level_noise=0.3 / span, span=span)
    dynamics = maximise(lambda each: at_mode(each)[0], guess, ["level_noise"])
    states = at_mode(dynamics)[1]
    path = Path(1.0, replace(dynamics, noise=0.0), State.of(states.mean[-1], states.covariance[-1], span))
    model = WearModel(
        (path,), float(clock[0]), float(clock[-1]), float(states.mean[0, 0]), readings=len(known)
    )
    return FailureRate(np.exp(states.mean[:, 0]), np.sqrt(states.covariance[:, 0, 0]), model)


def _at_mode(
    dynamics: Dynamics, start: State, ages: Floats, counts: Floats, exposure: Floats
) -> tuple[float, Smoothed]:
    """Newton's method: smooth normal readings that match the Poisson likelihood near the current rate."""
    log_rate = np.log((np.nan_to_num(counts) + 0.5) / exposure)
    for _ in range(50):
        expected = exposure * np.exp(log_rate)
        errors = (counts - expected) / expected
        states = smooth(dynamics, ages, log_rate + errors, start=start, noises=1 / expected)
        change = states.mean[:, 0] - log_rate
        if np.abs(change).max() < 1e-6:
            poisson = counts * np.log(expected) - expected
            normal = (np.log(expected) - errors**2 * expected) / 2
            return states.log_likelihood + float(np.nansum(poisson - normal)), states
        log_rate += np.clip(change, -3, 3)
    raise FitError("The fit did not converge: these counts do not follow a changing rate.")
