"""What repeated failures say without a model."""

import math

import numpy as np
from scipy import special

from monitor.reliability._estimate import Significance
from monitor.reliability._evidence import spread_can_be_tested
from monitor.reliability._likelihood import FitError
from monitor.reliability._steps import StepCurve, rising_curve
from monitor.reliability.growth._data import RepairData

_FEW_UNITS = 10
_MOST_STEPS = 2000


def trend_test(data: RepairData) -> Significance:
    """Laplace's test, in which each unit may have its own rate. Above zero, failures come faster with age."""
    ages, units = data.ages[~data.closing], data.units[~data.closing]
    if not spread_can_be_tested(ages):
        raise FitError("There are too few failures to test for a trend.")
    start, end = data.start[units], data.end[units]
    score = float((ages - (start + end) / 2).sum() / math.sqrt(((end - start) ** 2).sum() / 12))
    return Significance(score, float(2 * special.ndtr(-abs(score))))


def mean_cumulative(data: RepairData, *, confidence: float = 0.9) -> StepCurve:
    """Nelson's mean number of failures of a unit by each age, kept at up to 2,000 ages.

    Lawless and Nadeau's variance allows units to differ. Among fewer than ten it can be far too small,
    so it is then held to at least that of a Poisson process.
    """
    shares = 1 / data.at_risk(data.ages)
    steps = np.unique(data.ages)
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).round().astype(int)]
    reached = np.searchsorted(data.ages, steps, side="right")
    means, poisson = (np.append(0, np.cumsum(each)) for each in (shares, shares**2))

    variances = np.zeros(len(steps))
    by_unit = np.argsort(data.units, kind="stable")
    owned = np.split(by_unit, np.cumsum(np.bincount(data.units, minlength=len(data.end)))[:-1])
    firsts, lasts = (np.searchsorted(data.ages, each, side="right") for each in (data.start, data.end))
    for own, first, last in zip(owned, firsts, lasts, strict=True):
        observed = np.append(0, np.cumsum(shares[own]))[np.searchsorted(own, reached)]
        expected = poisson[np.clip(reached, first, last)] - poisson[first]
        variances += (observed - expected) ** 2
    if len(data.end) < _FEW_UNITS:
        variances = np.maximum(variances, poisson[reached])
    return rising_curve(steps, means[reached], variances, confidence)
