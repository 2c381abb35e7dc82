"""From readings and a plan to limits that keep its false-alarm budget."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, stdtrit

from detectors._arrays import Floats
from detectors.baseline._baseline import Baseline, count_baseline, fit_baseline
from detectors.baseline._plan import UNLIMITED, Limits, Plan
from detectors.baseline._points import drop_repeats, learn_pace, mark_gaps, outliers, subgroups
from detectors.baseline._scores import fit_scores, normal_scores
from detectors.baseline._textbook import Variation, estimate_variation
from detectors.charts._counts import count_limits
from detectors.charts._xbar import spread_limits
from detectors.design import design_scheme

LEAST_POINTS = 20
BUDGETS = (10.0, 1e10)  # points per false alarm that can be designed for
DEFAULT_DRIFT = 0.05  # residual σ per point
_SHARE = 0.1  # of the budget, for the level chart and for the spread chart
_FARTHEST = 15.0  # baseline σ; a level this far out deserves an alarm, however little the baseline showed


def learn_limits(values: Floats, times: Floats, plan: Plan, *, nearest_budget: bool = False) -> Limits:
    """Learn from in-control readings at `times` (seconds). A NaN marks a break in the readings.

    A budget that cannot be designed for is a ValueError. With `nearest_budget` it is a warning instead,
    so that a live sensor is never left unwatched.
    """
    pace = learn_pace(values, times)
    hold, spreads = 1, np.empty(0)
    if plan.subgroup > 1:
        points, spreads = subgroups(values, plan.subgroup, plan.spread)
    elif plan.counts or plan.textbook or plan.centre is not None:
        points = values
    else:
        points, hold = drop_repeats(mark_gaps(values, times, pace.gap))
    variation = _variation(values, points, plan)
    baseline = _baseline(points, variation, plan)

    per_point = hold * plan.subgroup
    budget = plan.false_alarm_every / (pace.interval if plan.budget_unit == "seconds" else 1.0)
    if plan.textbook:
        limits = _textbook_limits(baseline, variation, plan)
    else:
        possible = min(max(budget / per_point, BUDGETS[0]), BUDGETS[1])
        drift = _drift(baseline, plan, per_point, pace.interval)
        limits = _designed_limits(baseline, points, spreads, plan, possible, drift)
        warnings = list(_warnings(baseline, plan, possible, per_point))
        if not math.isclose(possible * per_point, budget):
            problem = (
                f"At a reading every {pace.interval:.3g} s the budget is one false alarm in {budget:.3g}"
                f" readings; it must be from {BUDGETS[0] * per_point:.3g} to {BUDGETS[1] * per_point:.3g}."
            )
            if not nearest_budget:
                raise ValueError(f"{problem} Change false_alarm_every.")
            warnings.append(f"{problem} The nearest of these is in force.")
        limits = replace(limits, budget=possible * per_point, warnings=tuple(warnings))
    return replace(limits, variation=variation, interval=pace.interval, gap=pace.gap, hold=hold)


def _variation(values: Floats, points: Floats, plan: Plan) -> Variation:
    if plan.centre is not None and plan.sigma is not None:
        return Variation(plan.centre, plan.sigma, plan.sigma)
    found, least = int(np.isfinite(points).sum()), 2 if plan.textbook else LEAST_POINTS
    if found < least:
        kind = "subgroups" if plan.subgroup > 1 else "readings"
        raise ValueError(f"A baseline needs at least {least} {kind}, and there are {found}.")
    kept = values if plan.textbook or plan.subgroup > 1 else np.where(outliers(values, 0.0), np.nan, values)
    return estimate_variation(kept, subgroup=plan.subgroup, spread=plan.spread)


def _baseline(points: Floats, variation: Variation, plan: Plan) -> Baseline:
    size = int(np.isfinite(points).sum())
    if plan.counts:
        return _count_baseline(points, plan) or fit_baseline(points)
    if plan.centre is not None or (plan.textbook and variation.within > 0):
        sigma = variation.within / math.sqrt(plan.subgroup)
        return Baseline(variation.centre, sigma, size if plan.centre is None else 0, normal_scores(sigma))
    return fit_baseline(points)


def _count_baseline(points: Floats, plan: Plan) -> Baseline | None:
    """None where the counts vary more than their distribution allows, so that its limits would cry wolf."""
    binomial = plan.counts == "p"
    counts = points[np.isfinite(points)]
    if (counts < 0).any() or (counts % 1 != 0).any() or (binomial and (counts > plan.sample_size).any()):
        most = f"{plan.sample_size:g}, the sample_size" if binomial else "any number"
        raise ValueError(f"A {plan.counts} chart needs whole counts from 0 to {most}.")
    counts = counts if plan.textbook else counts[~outliers(counts, 1.0)]
    inspected = len(counts) * plan.sample_size
    rate = min(max(counts.sum(), 0.5), inspected - 0.5 if binomial else math.inf) / inspected
    baseline = count_baseline(float(rate), plan.sample_size, len(counts), binomial=binomial)
    scatter = np.sum((counts - baseline.centre) ** 2) / baseline.sigma**2
    return baseline if plan.textbook or chdtrc(len(counts) - 1, scatter) > 0.001 else None


def _drift(baseline: Baseline, plan: Plan, per_point: int, interval: float) -> float:
    """The drift that matters, as the charts will see it: in residual σ per point."""
    if plan.drift is None or not baseline.sigma:
        return DEFAULT_DRIFT
    per_reading = plan.drift * (interval / 3600 if plan.drift_unit == "per-hour" else baseline.sigma)
    return min(max(per_reading * per_point * baseline.pull / baseline.residual_sigma, 1e-4), 3.0)


def _textbook_limits(baseline: Baseline, variation: Variation, plan: Plan) -> Limits:
    assert plan.textbook is not None
    limit = plan.textbook.shewhart_limit
    spread = (
        spread_limits(variation.within, plan.subgroup, plan.spread, limit) if plan.subgroup > 1 else UNLIMITED
    )
    return Limits(plan, baseline, plan.textbook, _shewhart_limits(baseline, plan, limit), spread=spread)


def _designed_limits(
    baseline: Baseline, points: Floats, spreads: Floats, plan: Plan, budget: float, drift: float
) -> Limits:
    guarded, grouped = baseline.pull < 0.5, plan.subgroup > 1
    scheme = design_scheme(
        min(_on_grid(budget / (1 - _SHARE * (guarded + grouped)), 32), BUDGETS[1]),
        _on_grid(drift, 4),
        baseline_size=max(_on_grid(baseline.size, 8), LEAST_POINTS) if baseline.size else math.inf,
        charts=plan.charts,
    )
    low, high = _shewhart_limits(baseline, plan, scheme.shewhart_limit)
    if (
        baseline.resolution
        and not baseline.coefficients
        and budget > baseline.size
        and not _is_count(baseline)
    ):
        # The next level out may well come once in the baseline's length: more than the budget allows.
        seen = np.where(outliers(points, baseline.resolution), np.nan, points) - baseline.centre
        margin = 1.5 * baseline.resolution
        low, high = min(low, float(np.nanmin(seen)) - margin), max(high, float(np.nanmax(seen)) + margin)
    level = _level_limits(baseline, points, budget / _SHARE) if guarded else UNLIMITED
    spread = (-math.inf, _spread_limit(spreads, plan, budget / _SHARE)) if grouped else UNLIMITED
    baseline = replace(baseline, gain=baseline.gain / _model_margin(baseline, scheme.ewma_weight, budget))
    return Limits(plan, baseline, scheme, (low, high), level, spread)


def _model_margin(baseline: Baseline, weight: float, budget: float) -> float:
    """How much wider the EWMA and CUSUM must be, given that the model's coefficients are estimates.

    An error in the pull leaves some memory in the residuals, which scales their averages. That is
    allowed for as an error in σ would be: by Student's quantile in place of the normal one.
    """
    if not baseline.coefficients:
        return 1.0
    pull_error = baseline.residual_sigma / baseline.sigma / math.sqrt(baseline.size)
    scale_error = pull_error / (baseline.pull + weight)
    chance = min(1 / (weight * budget) / 2, 0.05)
    return float(stdtrit(max(0.5 / scale_error**2, LEAST_POINTS), chance) / ndtri(chance))


def _on_grid(value: float, per_decade: int) -> float:
    """Round, so that sensors that are much alike share one design."""
    return float(10 ** (round(math.log10(value) * per_decade) / per_decade))


def _is_count(baseline: Baseline) -> bool:
    return baseline.scores.shape in ("binomial", "poisson")


def _shewhart_limits(baseline: Baseline, plan: Plan, limit: float) -> tuple[float, float]:
    if not _is_count(baseline) or math.isinf(limit):
        return baseline.scores.residual(-limit), baseline.scores.residual(limit)
    rate, every = baseline.centre / plan.sample_size, 0.5 / max(float(ndtr(-limit)), 1e-14)
    low, high = count_limits(rate, plan.sample_size, every, binomial=plan.counts == "p")
    return low - baseline.centre, high - baseline.centre


def _level_limits(baseline: Baseline, points: Floats, budget: float) -> tuple[float, float]:
    """Limits on the points themselves, for the slow drift that the model would follow and so hide."""
    # A slow signal stays out for several points at a time, and that is one alarm.
    stay = max(1.0, baseline.sigma / baseline.residual_sigma)
    tail = min(stay / budget, 0.002) / 2
    independent = baseline.effective_size
    reach = min(-stdtrit(2 * independent, tail) * math.sqrt(1 + 1 / independent), _FARTHEST)
    score = -float(ndtri(tail))
    widths = []
    for side in (-1, 1):
        far = side * (np.nanquantile(points, 0.5 + side * 0.48) - baseline.centre) / ndtri(0.98)
        heavy = max(0.0, side * baseline.scores.residual(side * score) - score * baseline.residual_sigma)
        widths.append(float(reach * min(max(baseline.sigma, far), 2 * baseline.sigma) + heavy))
    return baseline.centre - widths[0], baseline.centre + widths[1]


def _spread_limit(spreads: Floats, plan: Plan, budget: float) -> float:
    """The square root of a spread is close to normal, so its limit is found as a residual's is."""
    if plan.sigma is not None:
        made_up = np.random.default_rng(0).normal(0.0, plan.sigma, 20_000 * plan.subgroup)
        spreads = subgroups(made_up, plan.subgroup, plan.spread)[1]
    roots = np.sqrt(spreads[np.isfinite(spreads)])
    roots = roots[~outliers(roots, 0.0)]
    score = -stdtrit(len(roots) - 1, 1 / budget) * math.sqrt(1 + 1 / len(roots))
    return fit_scores(roots).residual(float(score)) ** 2


def _warnings(baseline: Baseline, plan: Plan, budget: float, per_point: int) -> Iterator[str]:
    if not baseline.size:
        return
    if baseline.scores.shape == "constant":
        yield "The baseline is constant, so any change raises an alarm and the budget cannot be vouched for."
    elif not baseline.stationary:
        yield (
            "The baseline is not stationary: its level wanders or trends. The charts follow the level and"
            " show quick changes; slow drift shows only at wide level limits. The budget cannot be"
            " vouched for."
        )
    elif (independent := min(baseline.size, baseline.effective_size)) < 50:
        yield (
            f"The baseline is too short for the budget to be trusted: it is worth {independent:.0f}"
            " independent readings. The limits were widened for that. Learn from a longer one."
        )
    if baseline.sigma and budget > 100 * baseline.size:
        yield (
            f"These limits come from only {baseline.size * per_point:,} readings, which may have missed slow"
            " cycles and rare spikes. Expect extra alarms until you recalibrate on more history."
        )
    if plan.counts and not _is_count(baseline):
        yield f"The counts vary more than a {plan.counts} chart allows, so limits follow their own spread."
