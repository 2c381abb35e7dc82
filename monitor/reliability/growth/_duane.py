"""Duane's model: cumulative MTBF against age is a straight line on log-log paper."""

from dataclasses import dataclass

import numpy as np

from monitor.reliability._estimate import Estimate, Floats, tail
from monitor.reliability._likelihood import FitError
from monitor.reliability.growth._data import RepairData

_RESAMPLES = 400
_MOST_REDRAWN = 2000


@dataclass(frozen=True, eq=False)
class Duane:
    """The least-squares form of Crow-AMSAA. MTBFs are those of one unit at the greatest age watched."""

    growth_rate: Estimate
    """The line's slope, 1 − β."""
    mtbf: Estimate
    """Instantaneous."""
    cumulative_mtbf: Estimate


def fit_duane(data: RepairData, *, confidence: float = 0.9) -> Duane:
    """The line through the failures per unit so far. Intervals come from simulating the fitted process."""
    if data.failures < 3 or data.ages[0] == data.ages[-1] or data.start.any():
        raise FitError("Duane's line needs three failures, and every unit watched from new.")

    def line(ages: Floats, weight: float) -> Floats:
        """The logs of β, the instantaneous MTBF and the cumulative MTBF."""
        x, y = np.log(ages / data.oldest), np.log(np.cumsum(weight / data.at_risk(ages)))
        slope = (x - x.mean()) @ y / ((x - x.mean()) @ x)
        cumulative = np.log(data.oldest) - (y.mean() - slope * x.mean())
        return np.array([np.log(slope), cumulative - np.log(slope), cumulative])

    estimate = line(data.ages, 1)
    beta = np.exp(estimate[0])
    exposures = (data.end / data.oldest) ** beta
    cumulative = np.log(data.oldest * exposures.sum() / data.failures)
    truth = np.array([estimate[0], cumulative - estimate[0], cumulative])
    # Many failures are simulated as fewer, and the errors shrunk to match, which bounds the time taken.
    share = min(1, _MOST_REDRAWN / data.failures)
    random = np.random.default_rng(0)
    errors = []
    for count in np.maximum(random.poisson(share * data.failures, _RESAMPLES), 3):
        ends = random.choice(data.end, count, p=exposures / exposures.sum())
        ages = np.sort(ends * np.maximum(random.random(count) ** (1 / beta), 1e-200))
        errors.append((line(ages, 1 / share) - truth) * np.sqrt(share))
    under, over = np.nanquantile(errors, [tail(confidence), 1 - tail(confidence)], axis=0)
    betas, mtbf, mean = np.exp(
        [estimate, estimate - np.fmax(over, 0), estimate - np.fmin(under, 0)]
    ).T.tolist()
    return Duane(Estimate(1 - betas[0], 1 - betas[2], 1 - betas[1]), Estimate(*mtbf), Estimate(*mean))
