"""How a sensor behaves when all is well."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from detectors._arrays import Floats
from detectors.baseline._autoregression import Autoregression, fit_autoregression
from detectors.baseline._points import outliers, resolution
from detectors.baseline._scores import SCORES, ScoreMap, fit_scores, score_map
from detectors.charts._counts import count_distribution

_MEMORY = 16  # points: about how far back EWMA and CUSUM look


@dataclass(frozen=True)
class Baseline:
    """A model of the in-control points: centre + autoregressive prediction + residual."""

    centre: float
    sigma: float
    size: int
    scores: ScoreMap
    gain: float = 1.0  # EWMA and CUSUM see gain × (score − offset)
    offset: float = 0.0
    coefficients: tuple[float, ...] = ()
    stationary: bool = True
    effective_size: float = math.inf  # the number of independent points that would fix the centre as well
    resolution: float = 0.0
    outliers: int = 0

    @property
    def residual_sigma(self) -> float:
        return (self.scores.residual(1.0) - self.scores.residual(-1.0)) / 2

    @property
    def pull(self) -> float:
        """The share of a lasting shift that stays in the residuals."""
        return max(0.0, 1 - sum(self.coefficients))


def fit_baseline(points: Floats) -> Baseline:
    """Fit to points in time order, with NaN at each gap."""
    step = resolution(points)
    wild = outliers(points, step)
    points = np.where(wild, np.nan, points)
    if np.nanmin(points) == np.nanmax(points):
        return _constant(float(np.nanmin(points)), int(np.isfinite(points).sum()), int(wild.sum()))
    model, residuals = _fit_model(points)
    if len(model.coefficients) and (spikes := outliers(residuals, step)).any():
        # A spike can hide inside the range of a slow signal. Only the first bad residual marks it.
        spikes[1:] &= ~spikes[:-1].copy()
        wild |= spikes
        points = np.where(spikes, np.nan, points)
        model, residuals = _fit_model(points)

    size, order = len(residuals := residuals[np.isfinite(residuals)]), len(model.coefficients)
    residuals = residuals * math.sqrt((size + order) / (size - order))  # new points are predicted less well
    # Spreading each value over its step gives a smooth map, which scores a level by the middle of its rank.
    scores = fit_scores(residuals + step * ((np.arange(size) * 0.6180339887498949) % 1 - 0.5))
    in_sample = scores.score(residuals)
    sigma, pull = float(np.nanstd(points, ddof=1)), 1 - model.coefficients.sum()
    return Baseline(
        centre=float(np.nanmean(points)),
        sigma=sigma,
        size=int(np.isfinite(points).sum()),
        scores=scores,
        gain=(_gain(in_sample) if step or scores.shape != "normal" else 1.0) / _persistence(in_sample),
        offset=float(in_sample.mean()),
        coefficients=tuple(model.coefficients.tolist()),
        stationary=model.stationary,
        effective_size=float(min(size, max(2.0, size * (pull * sigma) ** 2 / max(residuals.var(), 1e-300)))),
        resolution=step,
        outliers=int(wild.sum()),
    )


def count_baseline(rate: float, sample_size: float, size: int, *, binomial: bool) -> Baseline:
    """The baseline of counts that follow their distribution exactly."""
    counts = count_distribution(rate, sample_size, binomial=binomial)
    centre, tails = float(counts.mean()), ndtr(-np.abs(SCORES))
    levels = np.where(SCORES < 0, counts.ppf(tails), counts.isf(tails))
    nearer = np.where(SCORES < 0, tails - counts.cdf(levels - 1), counts.sf(levels - 1) - tails)
    scores = score_map(
        levels - 0.5 + nearer / counts.pmf(levels) - centre, "binomial" if binomial else "poisson"
    )
    typical = scores.score(counts.ppf((np.arange(2000) + 0.5) / 2000) - centre)
    return Baseline(
        centre, float(counts.std()), size, scores, _gain(typical), float(typical.mean()), resolution=1.0
    )


def _fit_model(points: Floats) -> tuple[Autoregression, Floats]:
    deviations = points - np.nanmean(points)
    model = fit_autoregression(deviations / (np.nanstd(points) or 1.0))
    return model, model.residuals(deviations)


def _constant(value: float, size: int, wild: int) -> Baseline:
    rounding = 1e-7 * max(abs(value), 1e-20)  # so that a trip through 32-bit floats is no change
    return Baseline(value, 0.0, size, score_map(rounding * SCORES, "constant"), outliers=wild)


def _gain(scores: Floats) -> float:
    """The factor that makes long sums of these scores stray as often as sums of normal ones.

    The rate at which a CUSUM strays is set by the moment generating function near 1, so match that.
    """
    gains = np.linspace(0.5, 2.0, 16)
    growth = np.exp(gains[:, None] * (scores - scores.mean()))
    worse_side = np.log(np.maximum(growth.mean(axis=1), (1 / growth).mean(axis=1)))
    return float(np.interp(0.5, worse_side, gains))


def _persistence(scores: Floats) -> float:
    """How much wider than chance the scores' short averages vary, where the model has missed some memory."""
    window = min(_MEMORY, len(scores) // 8)
    if window < 2 or not scores.var():
        return 1.0
    sums = np.convolve(scores - scores.mean(), np.ones(window), "valid")
    ratio = np.mean(sums**2) / window / scores.var()
    return math.sqrt(max(1.0, ratio - math.sqrt(4 / 3 * window / len(scores))))  # less one standard error
