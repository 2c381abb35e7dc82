"""What follows from a constant failure rate, and a test of it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from monitor.errors import InputError
from monitor.reliability._estimate import Estimate, Significance, tail
from monitor.reliability._evidence import spread_can_be_tested
from monitor.reliability._likelihood import FitError
from monitor.reliability.life._data import LifeData


@dataclass(frozen=True)
class FailureForecast:
    """The number of failures in `duration` more of operating time."""

    duration: float
    expected: Estimate
    prediction: tuple[int, int]
    """Holds the count of one such period, at the confidence."""
    coverage: float
    tolerance: tuple[int, int]
    """Holds the counts of the share `coverage` of all such periods, at the confidence."""


def mtbf_interval(
    operating_time: float, failures: float, *, confidence: float = 0.9, ended_by_failure: bool = False
) -> Estimate:
    """Two-sided chi-square interval for the MTBF, assuming a constant failure rate.

    An observation that ended at a fixed time may have been about to fail, so its
    lower bound counts one failure more. With no failures the upper bound is infinite.

    >>> print(mtbf_interval(3308, 11))
    300.7 (181.7 to 536.2)
    """
    if not (0 < operating_time < math.inf and failures >= 0):
        raise InputError("An MTBF needs an operating time above zero and zero or more failures.")
    side = tail(confidence)
    most = special.gammainccinv(failures + (not ended_by_failure or not failures), side)
    if not failures:
        return Estimate(math.inf, float(operating_time / most), math.inf)
    fewest = special.gammaincinv(failures, side)
    return Estimate(operating_time / failures, float(operating_time / most), float(operating_time / fewest))


def forecast_failures(
    operating_time: float, failures: float, duration: float, *, confidence: float = 0.9, coverage: float = 0.9
) -> FailureForecast:
    """Prediction and tolerance intervals for a count of failures to come, assuming a constant rate."""
    mtbf = mtbf_interval(operating_time, failures, confidence=confidence)
    if not 0 < duration < 1e9 * mtbf.low:
        raise InputError("The period to forecast must be above zero, and below a billion times the MTBF.")
    if not 0 < coverage < 1:
        raise InputError(f"The coverage must lie between 0 and 1, e.g. 0.9, not {coverage:g}.")
    expected = Estimate(duration / mtbf.value, duration / mtbf.high, duration / mtbf.low)
    # Given their total, failures split binomially between past and future, whatever the rate.
    past, side = operating_time / (operating_time + duration), tail(confidence)
    fewest = stats.nbinom.ppf(side, failures, past) if failures else 0
    most = stats.nbinom.isf(side, failures + 1, past)
    low = stats.poisson.ppf(tail(coverage), expected.low) if failures else 0
    high = stats.poisson.isf(tail(coverage), expected.high)
    return FailureForecast(duration, expected, (int(fewest), int(most)), coverage, (int(low), int(high)))


def constant_rate_test(data: LifeData) -> Significance:
    """Two-sided chi-square test of whether failures spread evenly over the total time on test."""
    ages = data.failure_ages()
    changes = np.unique(np.concatenate([[0], data.entry, data.lower]))
    on_test = np.cumsum(np.diff(changes) * data.at_risk(changes[1:]))
    shares = on_test[np.searchsorted(changes[1:], ages)] / on_test[-1]
    if not spread_can_be_tested(ages[ages < data.oldest]):
        raise FitError("There are too few failures to test for a constant rate.")
    free = data.failures - (ages[-1] == data.oldest)  # a failure that ends the watch could be nowhere else
    statistic = float(-2 * data.failures_at(ages) @ np.log(shares))
    smaller = min(stats.chi2.cdf(statistic, 2 * free), stats.chi2.sf(statistic, 2 * free))
    return Significance(statistic, float(2 * smaller))
