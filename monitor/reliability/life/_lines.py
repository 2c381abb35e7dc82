"""Weibull fits by a straight line on probability or hazard paper."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.reliability._estimate import Estimate, Floats, tail
from monitor.reliability._likelihood import FitError
from monitor.reliability.life._data import LifeData

_RESAMPLES = 300
_MOST_FAILURES = 200_000
_MOST_REDRAWN = 2000


@dataclass(frozen=True, eq=False)
class WeibullLine:
    """Least squares of ln H on ln t, with bootstrap intervals. `ages` and `hazards` are the points."""

    shape: Estimate
    scale: Estimate
    ages: Floats
    hazards: Floats


def median_rank_regression(data: LifeData, *, confidence: float = 0.9) -> WeibullLine:
    """The line through Benard's median ranks, which Johnson's method adjusts for censored units."""
    if data.entry.any():
        raise FitError("Median ranks need every unit watched from new.")

    def hazards(at_risk: Floats, units: float) -> Floats:
        ranks = (units + 1) * (1 - np.cumprod(at_risk / (at_risk + 1)))
        return -np.log1p(-(ranks - 0.3) / (units + 0.4))

    return _fit(data, hazards, confidence)


def hazard_regression(data: LifeData, *, confidence: float = 0.9) -> WeibullLine:
    """The line through Nelson's hazard plot, where each failure adds one over the units then at risk."""
    return _fit(data, lambda at_risk, _: np.cumsum(1 / at_risk), confidence)


def _fit(data: LifeData, hazards: Callable[[Floats, float], Floats], confidence: float) -> WeibullLine:
    distinct = data.failure_ages()
    if len(distinct) < 2 or (data.weight % 1).any() or data.failures > _MOST_FAILURES:
        raise FitError(
            f"A line needs whole counts, two failure ages and at most {_MOST_FAILURES:,} failures."
        )

    def points(lives: LifeData) -> tuple[Floats, Floats]:
        counts = lives.failures_at(distinct).astype(int)
        tied_before = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        at_risk = np.repeat(lives.at_risk(distinct), counts) - tied_before
        return np.repeat(distinct, counts), hazards(at_risk, lives.units)

    ages, heights = points(data)
    estimate = _logs_of_line(ages, heights)
    # Many failures are resampled as fewer, and the errors shrunk to match, which bounds the time taken.
    share = min(1, _MOST_REDRAWN / data.failures)
    random = np.random.default_rng(0)
    errors = []
    for _ in range(_RESAMPLES):
        weight = random.multinomial(round(share * data.units), data.weight / data.units).astype(float)
        drawn = weight > 0
        again = points(LifeData(data.lower[drawn], data.upper[drawn], data.entry[drawn], weight[drawn]))
        if len(again[0]) and again[0][0] < again[0][-1]:
            errors.append((_logs_of_line(*again) - estimate) * np.sqrt(share))
    reach = np.quantile(np.abs(errors), 1 - 2 * tail(confidence), axis=0)
    with np.errstate(over="ignore"):
        shape, scale = np.exp([estimate, estimate - reach, estimate + reach]).T.tolist()
    return WeibullLine(Estimate(*shape), Estimate(*scale), ages, heights)


def _logs_of_line(ages: Floats, hazards: Floats) -> Floats:
    """ln shape and ln scale."""
    x, y = np.log(ages), np.log(hazards)
    slope = (x - x.mean()) @ y / ((x - x.mean()) @ x)
    return np.array([np.log(slope), x.mean() - y.mean() / slope])
