"""The Crow-AMSAA model: a Poisson process that expects λ · t ** β failures of a unit by age t."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from monitor.reliability._estimate import Estimate, Floats, Significance, tail
from monitor.reliability._evidence import rate_rises, spread_can_be_tested
from monitor.reliability._likelihood import FitError, confidence_edge, find_peak
from monitor.reliability.growth._data import RepairData

_SIMULATIONS = 4000
_LARGE_SAMPLE = 100  # the null distribution of the Cramér-von Mises statistic has settled by here


@dataclass(frozen=True)
class CrowAmsaa:
    """MTBFs are those of one unit at the greatest age watched."""

    beta: Estimate
    """Below 1 the units improve, above 1 they deteriorate."""
    lambda_: Estimate
    mtbf: Estimate
    """Instantaneous."""
    cumulative_mtbf: Estimate
    goodness_of_fit: Significance | None
    """Cramér-von Mises."""


def fit_crow_amsaa(data: RepairData, *, confidence: float = 0.9) -> CrowAmsaa:
    """Maximum likelihood, with profile-likelihood intervals.

    Where all units were watched from new to one age, β and the instantaneous MTBF get Crow's exact ones.
    """
    count, oldest = data.failures, data.oldest
    if count < 2 or data.ages[0] == oldest:
        raise FitError("A growth model needs two failures, one of them before the end.")
    spans = np.array([data.start, data.end])[:, data.end > data.start]
    if spans.all():
        first, last = np.log(spans)
        if not rate_rises(np.log(data.ages), np.ones(count), first, last, np.ones(len(last))):
            raise FitError(
                "No unit was watched from new, and failures thin out faster than the model allows."
            )
    start, end, logs = data.start / oldest, data.end / oldest, float(np.log(data.ages / oldest).sum())

    def exposure(beta: float) -> float:
        return float((end**beta - start**beta).sum())

    def at(coordinates: Floats) -> float:
        """In ln β and the log of the expected count over the observed one, which are independent."""
        beta, excess = np.exp(coordinates)
        value = count * (coordinates.sum() - excess + 1 - np.log(exposure(beta))) + beta * logs
        return float(value) if np.isfinite(value) else -math.inf

    with np.errstate(all="ignore"):
        peak = find_peak(at, np.array([math.log(-count / logs), 0.0]))
        betas, excesses = np.exp(np.column_stack([peak.at, confidence_edge(at, peak, confidence)]))
        expected = count * excesses / np.array([exposure(each) for each in betas])
        beta, rate = Estimate.spanning(betas), Estimate.spanning(expected / oldest**betas)
        mtbf, cumulative = Estimate.spanning(oldest / expected / betas), Estimate.spanning(oldest / expected)

    closed = int(data.closing.sum())
    if not start.any() and (end == 1).all() and closed <= 1:
        shares = np.array([tail(confidence), 1 - tail(confidence)])
        beta = Estimate(beta.value, *(special.gammaincinv(count - closed, shares) / -logs).tolist())
        low, high = (_failure_ended if closed else _time_ended)(count, tail(confidence))
        mtbf = Estimate(mtbf.value, mtbf.value * low, mtbf.value * high)
    return CrowAmsaa(beta, rate, mtbf, cumulative, _goodness_of_fit(data, beta.value))


def _time_ended(count: int, side: float) -> tuple[float, float]:
    """Crow's factors. Given Σ ln(T / t), the count n has weights (count² / factor)ⁿ / (n! (n − 1)!)."""
    counts = np.arange(1, 2 * count + 200)
    factorials = special.gammaln(counts + 1) + special.gammaln(counts)

    def factor(most: int, share: float) -> float:
        def excess(log: float) -> float:
            return float(special.softmax(counts * log - factorials)[:most].sum() - share)

        return count**2 / math.exp(optimize.brentq(excess, -40, 40))

    return factor(count, side), factor(count - 1, 1 - side)


def _failure_ended(count: int, side: float) -> tuple[float, float]:
    """Crow's factors. count² × estimate / truth is a product of two gammas, of shapes count − 1 and count."""
    firsts = special.gammaincinv(count - 1, (np.arange(2000) + 0.5) / 2000)

    def factor(share: float) -> float:
        def excess(log: float) -> float:
            return float(special.gammainc(count, math.exp(log) / firsts).mean() - share)

        return count**2 / math.exp(optimize.brentq(excess, -40, 40))

    return factor(1 - side), factor(side)


def _goodness_of_fit(data: RepairData, beta: float) -> Significance | None:
    ages, units = data.ages[~data.closing], data.units[~data.closing]
    entered = (data.start[units] / data.end[units]) ** beta
    shares = ((ages / data.end[units]) ** beta - entered) / (1 - entered)
    if not spread_can_be_tested(shares) or not 0 < shares.min() < 1:
        return None
    statistic = float(_cramer_von_mises(shares))
    null = _cramer_von_mises(np.random.default_rng(0).random((_SIMULATIONS, min(len(shares), _LARGE_SAMPLE))))
    return Significance(statistic, float((1 + (null >= statistic).sum()) / (1 + _SIMULATIONS)))


def _cramer_von_mises(shares: Floats) -> Floats:
    """The distance of the last axis from a power law, whose exponent is estimated without bias."""
    count = shares.shape[-1]
    power = (count - 1) / -np.log(shares).sum(axis=-1, keepdims=True)
    errors = np.sort(shares) ** power - (np.arange(count) + 0.5) / count
    return np.asarray(1 / (12 * count) + (errors**2).sum(axis=-1))
