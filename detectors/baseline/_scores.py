"""The map that turns residuals of any shape into standard normal scores."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from detectors._arrays import Floats

Shape = Literal["normal", "skewed", "heavy-tailed", "light-tailed", "constant", "binomial", "poisson"]

_TAIL_STARTS = 1.25
_HALF = np.array([0.4, 0.8, _TAIL_STARTS, 1.6, 2.0, 2.4, 2.8, 3.2, 3.6, 4.1, 4.7, 5.4, 6.3, 7.5])
SCORES = np.concatenate([-_HALF[::-1], [0.0], _HALF])
_NOT_NORMAL = 9.2  # Jarque and Bera's statistic at the 1 % level


@dataclass(frozen=True)
class ScoreMap:
    """`residuals[i]` is the quantile that matches the normal score `SCORES[i]`. It is linear in between."""

    residuals: tuple[float, ...]
    shape: Shape

    def score(self, residuals: Floats) -> Floats:
        return np.asarray(np.interp(residuals, self.residuals, SCORES))

    def residual(self, score: float) -> float:
        """The inverse of `score`, carried on in a straight line beyond the last knots."""
        if math.isinf(score):
            return score
        knot = min(max(int(np.searchsorted(SCORES, score)) - 1, 0), len(SCORES) - 2)
        share = float((score - SCORES[knot]) / (SCORES[knot + 1] - SCORES[knot]))
        return self.residuals[knot] + share * (self.residuals[knot + 1] - self.residuals[knot])


def score_map(quantiles: Floats, shape: Shape) -> ScoreMap:
    """A map through `quantiles`, parted where they tie so that it can be inverted."""
    apart = 1e-9 * max(float(np.ptp(quantiles[3:-3])), 1e-3 * float(np.abs(quantiles[3:-3]).max()), 1e-100)
    return ScoreMap(tuple((np.maximum.accumulate(quantiles) + apart * SCORES).tolist()), shape)


def normal_scores(sigma: float) -> ScoreMap:
    return score_map(sigma * SCORES, "normal")


def fit_scores(residuals: Floats) -> ScoreMap:
    """A straight line where the residuals pass for normal; otherwise their quantiles, with fitted tails."""
    size, mean, sigma = len(residuals), residuals.mean(), residuals.std(ddof=1)
    standard = (residuals - mean) / (sigma or 1.0)
    squares = standard * standard
    skew, kurtosis = np.mean(squares * standard), np.mean(squares * squares) - 3
    if size * (skew**2 / 6 + kurtosis**2 / 24) < _NOT_NORMAL:
        return score_map(mean + sigma * _hedged_normal(size), "normal")
    ordered = np.sort(residuals)
    quantiles = np.interp(ndtr(SCORES) * (size + 1), np.arange(1, size + 1), ordered)
    tail, middle = SCORES > _TAIL_STARTS, len(SCORES) // 2
    start = int(np.argmax(tail)) - 1
    low, high = quantiles[-1 - start], quantiles[start]
    least_scale = 0.02 * (high - low)
    quantiles[tail] = high + _tail(ordered[ordered > high] - high, SCORES[tail], least_scale)
    quantiles[tail[::-1]] = (low - _tail(low - ordered[ordered < low], SCORES[tail], least_scale))[::-1]
    lopsided = abs(high + low - 2 * quantiles[middle]) > 0.2 * (high - low)
    return score_map(quantiles, "skewed" if lopsided else "heavy-tailed" if kurtosis > 0 else "light-tailed")


def _hedged_normal(size: int) -> Floats:
    """Normal as far out as `size` readings can vouch for, and exponential beyond."""
    reach = max(-ndtri(1 / size), 2.5)
    hazard = math.exp(-(reach**2) / 2 - log_ndtr(-reach)) / math.sqrt(2 * math.pi)
    far = reach + (log_ndtr(-reach) - log_ndtr(-np.abs(SCORES))) / hazard
    return np.where(np.abs(SCORES) > reach, np.sign(SCORES) * far, SCORES)


def _tail(excesses: Floats, scores: Floats, least_scale: float) -> Floats:
    """Quantiles of a generalised Pareto tail, never taken to be lighter than exponential."""
    rarity: Floats = log_ndtr(-_TAIL_STARTS) - log_ndtr(-scores)
    if len(excesses) < 5:
        return max(float(excesses.max(initial=0.0)), least_scale) * rarity
    # Profile likelihood over shape / scale, averaged rather than maximised (Zhang and Stephens, 2009).
    ratios = np.geomspace(1e-3, 10, 30) / np.median(excesses)
    shapes = np.log1p(ratios[:, None] * excesses).mean(axis=1)
    likelihood = len(excesses) * (np.log(ratios / shapes) - shapes)
    weights = np.exp(likelihood - likelihood.max()) * np.gradient(shapes)
    ratio = float(weights @ ratios / weights.sum())
    shape = float(np.log1p(ratio * excesses).mean())
    return max(shape / ratio, least_scale) * np.expm1(min(shape, 1.0) * rarity) / min(shape, 1.0)
