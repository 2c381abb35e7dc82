"""Limits for several charts that share one false-alarm budget."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy.special import gammaln, ndtr, stdtrit

from detectors.design._chain import Chain
from detectors.design._charts import KINDS, Scheme
from detectors.design._statistics import Floats
from detectors.design._tuning import Window, best_window, check_goal, solve_limit

_SHEWHART_SHARE = 0.2
_SMALLEST_BASELINE = 10
_FINENESS = 0.6
_TOLERANCE = 0.005
_USUAL_OVERLAP = 1.45  # the rate of both charts over that of each; only where the search starts

# The largest joint chain that a design solves: see _separation.
_JOINT_WEIGHT = 0.06
_JOINT_HEIGHTS = (3.0, 3.8)
_JOINT_FINENESS = 0.45


@lru_cache(maxsize=4096)
def design_scheme(
    false_alarm_every: float,
    drift: float,
    *,
    baseline_size: float = math.inf,
    charts: tuple[str, ...] = KINDS,
) -> Scheme:
    """Two-sided charts that together raise one false alarm every so many readings, and see `drift` soon.

    The readings are independent standard normal scores, `drift` is in σ per reading, and all charts
    restart from zero after a signal. The Shewhart chart alone would spend a fifth of the budget. The
    EWMA and the CUSUM are both tuned to the drift and share the rest equally, counting once the false
    alarms that they have in common.

    If the scores were standardised by the mean and standard deviation of `baseline_size` readings, the
    budget holds for the false-alarm rate averaged over such baselines.

    >>> scheme = design_scheme(370, 0.05)
    >>> round(scheme.shewhart_limit, 2), round(scheme.ewma_weight, 2)
    (3.46, 0.12)
    """
    check_goal(false_alarm_every, drift)
    if not baseline_size >= _SMALLEST_BASELINE:
        raise ValueError(f"baseline_size must be at least {_SMALLEST_BASELINE}, not {baseline_size:g}")
    if not charts or not set(charts) <= set(KINDS):
        raise ValueError(f"charts must name one or more of {', '.join(KINDS)}, not {charts!r}")

    window = best_window(false_alarm_every, drift, baseline_size)
    guesses = {"ewma": window.ewma_limit, "cusum": window.cusum_limit}
    limits = {kind: limit for kind, limit in guesses.items() if kind in charts}
    share = 0.0 if "shewhart" not in charts else _SHEWHART_SHARE if limits else 1.0
    shewhart_limit = _shewhart_limit(share / false_alarm_every, baseline_size)
    baselines = _Baselines.around(window)

    def scheme(ewma: float = math.inf, cusum: float = math.inf) -> Scheme:
        return Scheme(shewhart_limit, window.weight, ewma, window.reference, cusum)

    @cache
    def added_rates(kind: str, limit: float) -> Floats:
        return baselines.added_rates(scheme(**{kind: limit}))

    def meet(kind: str, rate: float, tolerance: float) -> Floats:
        limits[kind] = solve_limit(
            lambda limit: baselines.average(added_rates(kind, limit)), rate, limits[kind], tolerance
        )
        return added_rates(kind, limits[kind])

    remaining = (1 - share) / false_alarm_every
    if len(limits) == 1:
        meet(next(iter(limits)), remaining, _TOLERANCE)
    elif len(limits) == 2:
        each = remaining / _USUAL_OVERLAP
        ewma, cusum = meet("ewma", each, 0.05), meet("cusum", each, 0.05)
        separation = _separation(*baselines.typical(scheme(**limits), np.sqrt(ewma * cusum)))
        for _ in range(5):
            excess = baselines.average(_together(ewma, cusum, separation)) / remaining
            if abs(excess - 1) < 2 * _TOLERANCE:
                break
            each = math.sqrt(baselines.average(ewma) * baselines.average(cusum)) / excess
            ewma, cusum = meet("ewma", each, _TOLERANCE), meet("cusum", each, _TOLERANCE)
    return scheme(**limits)


def _shewhart_limit(rate: float, baseline_size: float) -> float:
    """Exact: a new reading's score has a scaled Student distribution."""
    if rate == 0:
        return math.inf
    return float(-stdtrit(baseline_size - 1, rate / 2)) * math.sqrt(1 + 1 / baseline_size)


@dataclass(frozen=True)
class _Baselines:
    """A quadrature rule over the errors of a baseline: a row for each scale, and a column for each offset.

    With a short baseline and a long budget nearly all false alarms come from rare baselines whose
    standard deviation is far too small, so the rule is centred there and not on the likely ones.
    """

    scales: Floats  # the estimated standard deviation over the true one
    offsets: Floats  # the error of the estimated mean in true σ; by symmetry, only positive ones
    weights: Floats

    @classmethod
    def around(cls, window: Window) -> "_Baselines":
        size = window.baseline_size
        if size > 1e9:
            return cls(np.ones(1), np.zeros((1, 1)), np.ones((1, 1)))
        half = (size - 1) / 2
        nodes, weights = np.polynomial.hermite_e.hermegauss(4)
        # The variance ratio has a gamma distribution, tilted or not, whose cube root is nearly normal.
        step = 1 / (3 * math.sqrt(half))
        roots = (1 + step * nodes) * ((half - 1 / 3) / (half + window.quantile**2 / 2)) ** (1 / 3)
        log_densities = half * (math.log(half) + 3 * np.log(roots) - roots**3) - gammaln(half)
        weights = weights * np.exp(log_densities + nodes**2 / 2) * 3 * step / (1 + step * nodes)
        scales = roots**1.5

        # The midpoint rule, in standard errors of the mean, around the offset that causes most false alarms.
        narrowing = math.sqrt(size / (size + window.length))
        peaks = window.quantile * scales[:, None] * math.sqrt(1 - narrowing**2)
        spacing = 1.3 * narrowing
        first = np.floor(np.maximum(0, peaks - 3.5 * narrowing) / spacing)
        count = math.ceil((min(peaks.max(), 3.5 * narrowing) + 3.5) / spacing)
        errors = spacing * (first + 0.5 + np.arange(count))
        chances = 2 * spacing * np.exp(-(errors**2) / 2) / math.sqrt(2 * math.pi)
        return cls(scales, errors / math.sqrt(size), weights[:, None] * chances)

    def added_rates(self, scheme: Scheme) -> Floats:
        """Under each baseline, the false alarms per reading beyond those of the Shewhart chart alone."""
        rows = []
        for scale, offsets in zip(self.scales, self.offsets, strict=True):
            rate_at = _added_rate(_rescaled(scheme, scale), _FINENESS)
            rows.append([rate_at(offset) for offset in offsets])
        return np.array(rows)

    def average(self, rates: Floats) -> float:
        return float((self.weights * rates).sum())

    def typical(self, scheme: Scheme, rates: Floats) -> tuple[Scheme, float]:
        """The scheme and the mean, in true σ, under the baseline that contributes most to `rates`."""
        row, column = np.unravel_index((self.weights * rates).argmax(), rates.shape)
        return _rescaled(scheme, self.scales[row]), self.offsets[row, column]


def _rescaled(scheme: Scheme, scale: float) -> Scheme:
    return Scheme(
        scheme.shewhart_limit * scale,
        scheme.ewma_weight,
        scheme.ewma_limit * scale,
        scheme.cusum_reference * scale,
        scheme.cusum_limit * scale,
    )


def _added_rate(scheme: Scheme, fineness: float) -> Callable[[float], float]:
    """The rate of signals beyond the Shewhart chart's own, as a function of the mean."""
    chain, limit = Chain(scheme, fineness=fineness), scheme.shewhart_limit
    return lambda mean: max(chain.signal_rate(mean) - float(ndtr(mean - limit) + ndtr(-mean - limit)), 1e-100)


def _together(ewma: Floats, cusum: Floats, separation: float | Floats) -> Floats:
    """Hüsler and Reiss's law for either of two rare Gaussian events.

    The rate is the larger of the two at separation 0, and tends to their sum as the separation grows.
    """
    tilt = np.log(ewma / cusum) / (2 * separation)
    rates: Floats = ewma * ndtr(separation + tilt) + cusum * ndtr(separation - tilt)
    return rates


def _separation(scheme: Scheme, mean: float) -> float:
    """The separation at which `_together` agrees with the joint chain of both statistics.

    That chain is large when the memory is long or signals are rare, so it is solved for smaller
    schemes of the same shape. Separation does not depend on the unit of time, and is nearly linear
    in the height of the limits.
    """
    # An offset of the mean brings the upper limits nearer, and the lower ones cease to matter.
    spread = math.sqrt(scheme.ewma_weight / (2 - scheme.ewma_weight))
    mean = min(mean, scheme.cusum_reference, max(0.0, scheme.ewma_limit - 1.5) * spread)
    scheme = replace(
        scheme,
        shewhart_limit=scheme.shewhart_limit - mean,
        ewma_limit=scheme.ewma_limit - mean / spread,
        cusum_reference=scheme.cusum_reference - mean,
    )
    scheme = _pooled(scheme, max(1.0, _JOINT_WEIGHT / scheme.ewma_weight))
    low, high = _JOINT_HEIGHTS
    if scheme.ewma_limit <= high:
        return _solve_separation(scheme)
    at_low, at_high = (_solve_separation(_rescaled(scheme, h / scheme.ewma_limit)) for h in (low, high))
    return at_high + max(0.0, at_high - at_low) * (scheme.ewma_limit - high) / (high - low)


def _solve_separation(scheme: Scheme) -> float:
    """All three rates come from the same coarse grid, so that its errors cancel."""
    ewma, cusum, both = (
        np.array(_added_rate(charts, _JOINT_FINENESS)(0.0))
        for charts in (replace(scheme, cusum_limit=math.inf), replace(scheme, ewma_limit=math.inf), scheme)
    )
    candidates = np.geomspace(0.02, 3, 1000)
    return float(candidates[np.abs(_together(ewma, cusum, candidates) - both).argmin()])


def _pooled(scheme: Scheme, readings: float) -> Scheme:
    """The scheme that behaves alike on standardised means of so many readings, by Siegmund's correction."""
    root, overshoot = math.sqrt(readings), 0.583
    weight = 1 - (1 - scheme.ewma_weight) ** readings
    return Scheme(
        scheme.shewhart_limit,
        weight,
        scheme.ewma_limit - overshoot * (math.sqrt(2 * weight) - math.sqrt(2 * scheme.ewma_weight)),
        scheme.cusum_reference * root,
        (scheme.cusum_limit + 2 * overshoot) / root - 2 * overshoot,
    )
