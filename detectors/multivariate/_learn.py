"""From a baseline of related sensors to a multivariate chart that keeps a false-alarm budget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtri

from detectors._arrays import Floats, Integers, Record, Records
from detectors.baseline._autoregression import fit_autoregression
from detectors.baseline._learn import BUDGETS
from detectors.baseline._points import learn_pace, moving_average, outliers, resolution
from detectors.multivariate._chart import AVERAGE_SHARE, CHART, ORDER, SCORE, WEIGHT, step_charts
from detectors.multivariate._rows import MAX_WIDTH, align

_BLOCKS = 8  # stretches of the baseline whose means show how a level moves slowly
_SLOW_MARGIN = 4.0  # a baseline shows only a little of such movement
_MEWMA_STAY = 2.0  # rows beyond its limit for each alarm; a little less than for independent rows


@dataclass(frozen=True)
class Relations:
    """How related sensors move together, and the limits of their chart."""

    names: tuple[str, ...]
    centre: tuple[float, ...]
    loadings: tuple[tuple[float, ...], ...]  # by channel, then component
    coefficients: tuple[tuple[float, ...], ...]  # by lag, then component
    error_sigma: tuple[float, ...]
    average_sigma: tuple[float, ...]
    wanders: tuple[bool, ...]  # components with no level to return to; their errors are averaged instead
    rows: int
    holds: tuple[bool, ...] = ()  # slower channels, whose last value stands in rows that they skip
    skips: tuple[float, ...] = ()  # rows that each channel may usually skip
    gap: float = math.inf  # seconds of silence that break the dynamics
    t2_limit: float = math.inf
    mewma_limit: float = math.inf
    budget: float = math.inf  # rows per false alarm
    warnings: tuple[str, ...] = ()

    def install(self, chart: Record) -> None:
        """Write the model to a row of the bank. The statistics start again, and a standing alarm stays."""
        size, count = len(self.names), len(self.wanders)
        chart["row"]["size"], chart["known"] = size, 0
        for name in ("loadings", "coefficients", "lags", "averages", "wanders", "holds"):
            chart[name] = 0.0
        chart["error_gain"] = chart["average_gain"] = 1.0
        chart["centre"][:size], chart["holds"][: len(self.holds)] = self.centre, self.holds
        chart["loadings"][:size, :count], chart["coefficients"][:, :count] = self.loadings, self.coefficients
        chart["error_gain"][:count] /= self.error_sigma
        chart["average_gain"][:count] /= self.average_sigma
        chart["wanders"][:count], chart["leverage"] = self.wanders, 1 / self.rows
        chart["row"]["learned_skip"][: len(self.skips)], chart["gap"] = self.skips, self.gap * 1e9
        chart["t2_limit"], chart["mewma_limit"] = self.t2_limit, self.mewma_limit


def learn_relations(
    channels: Integers,
    times: Integers,
    values: Floats,
    names: tuple[str, ...],
    false_alarm_every: float = 370.0,
    budget_unit: Literal["readings", "seconds"] = "readings",
) -> Relations:
    """Learn from in-control readings, in arrival order, at `times` (ns). Give NaN for those flagged bad.

    A budget in readings counts rows. The limits come from how the statistics behave on stretches of the
    baseline that were left out of the fit, so they allow for its errors and for slow dynamics.
    """
    if not 2 <= len(names) <= MAX_WIDTH:
        raise ValueError(f"A multivariate chart has 2 to {MAX_WIDTH} sensors, not {len(names)}.")
    if not false_alarm_every > 0:
        raise ValueError(f"false_alarm_every must be above 0, not {false_alarm_every}.")
    aligned = align(len(names), channels, times, values)
    holds = aligned.fresh.sum(axis=0) < 0.8 * len(aligned.times)
    table = np.where(aligned.fresh | holds, aligned.values, np.nan)
    table, left_out = _usable(table, names)
    seconds = (aligned.times - aligned.times[0]) / 1e9
    pace = learn_pace(seconds, seconds)
    asked = false_alarm_every / (pace.interval if budget_unit == "seconds" else 1.0)
    budget = min(max(asked, BUDGETS[0]), BUDGETS[1])

    relations = _fit(table, names)
    # Long stretches show slow dynamics best, where the fit can spare the rows.
    folds = 3 if len(table) >= 30 * len(relations.wanders) else 5
    t2, mewma = np.concatenate([_held_out(table, names, fold, folds) for fold in range(folds)], axis=1)
    warnings = [*left_out, *_warnings(relations, table, budget)]
    if budget != asked:
        warnings.append(f"One false alarm in {asked:.3g} rows is out of reach; {budget:.3g} is in force.")
    return replace(
        relations,
        holds=tuple(holds.tolist()),
        skips=tuple(aligned.usual_skips()),
        gap=pace.gap,
        t2_limit=_limit(t2, len(relations.wanders), 0.5 / budget),
        mewma_limit=_limit(mewma, len(relations.wanders), 0.5 * _MEWMA_STAY / budget),
        budget=budget,
        warnings=tuple(warnings),
    )


def _usable(table: Floats, names: tuple[str, ...]) -> tuple[Floats, list[str]]:
    """The complete rows without outliers, with zeros for the channels that say nothing, and those named."""
    left_out = []
    for name, column in zip(names, table.T, strict=True):
        if np.isfinite(column).sum() <= len(column) / 2:
            left_out.append(f"{name} is missing from most of the baseline and is left out.")
            column[:] = 0.0
            continue
        column[outliers(column, resolution(column))] = np.nan
        if np.nanmin(column) == np.nanmax(column):
            left_out.append(f"{name} is constant in the baseline and is left out.")
            column[:] = 0.0
    complete, used = table[np.isfinite(table).all(axis=1)], len(names) - len(left_out)
    if len(complete) < (least := max(50, 3 * used)):
        problem = f"The baseline needs at least {least} complete rows, and there are {len(complete)}."
        raise ValueError(" ".join([problem, *left_out]))
    if used < 2 or np.count_nonzero(np.ptp(complete, axis=0)) < 2:
        raise ValueError(" ".join(["A multivariate chart needs two sensors that vary.", *left_out]))
    return complete, left_out


def _fit(table: Floats, names: tuple[str, ...]) -> Relations:
    """Components whose levels and steps are both uncorrelated, so that each can have its own dynamics.

    A row of NaN marks a break.
    """
    known = np.isfinite(table[:, 0])
    centre, scale = table[known].mean(axis=0), table[known].std(axis=0)
    used = np.ptp(table[known], axis=0) > 0
    z = (table - centre)[:, used] / scale[used]
    rows, size = z[known].shape
    steps = np.diff(z, axis=0)[known[1:] & known[:-1]]
    # Regularise as if each sensor had this much noise of its own: more where the rows are few.
    ridge = max((size / rows) ** 3, 1e-6) * np.mean(steps**2, axis=0)
    levels = z[known].T @ z[known] / rows
    axes = eigh(steps.T @ steps / len(steps) + np.diag(2 * ridge), levels + np.diag(ridge))[1]
    floors = ridge @ axes**2

    coefficients, error_sigma, average_sigma, wanders = np.zeros((ORDER, size)), [], [], []
    for k, component in enumerate((z @ axes).T):
        lagged = np.lib.stride_tricks.sliding_window_view(component, ORDER + 1)[:, ::-1]
        lagged = lagged[np.isfinite(lagged).all(axis=1)]
        wanders.append(bool(floors[k] < 0.5 and not fit_autoregression(component).stationary))
        if wanders[-1]:
            changes = -np.diff(lagged, axis=1)
            weights = np.linalg.lstsq(changes[:, 1:], changes[:, 0])[0]
            coefficients[:, k] = np.diff([-1.0, *weights, 0.0])
        elif floors[k] < 0.5:
            coefficients[:, k] = np.linalg.lstsq(lagged[:, 1:], lagged[:, 0])[0]
        errors = lagged[:, 0] - lagged[:, 1:] @ coefficients[:, k]
        averaged = errors if wanders[-1] else component[known]
        variance = np.mean(moving_average(averaged, WEIGHT) ** 2)
        if not wanders[-1]:
            variance += _SLOW_MARGIN**2 * _slow_variance(averaged, errors, coefficients[:, k])
        error_sigma.append(math.sqrt(np.mean(errors**2) + floors[k]))
        average_sigma.append(math.sqrt(max(variance, AVERAGE_SHARE * np.mean(averaged**2)) + floors[k]))
    loadings = np.zeros((len(names), size))
    loadings[used] = axes / scale[used, None]
    return Relations(
        names,
        tuple(centre.tolist()),
        tuple(map(tuple, loadings.tolist())),
        tuple(map(tuple, coefficients.tolist())),
        tuple(error_sigma),
        tuple(average_sigma),
        tuple(wanders),
        rows,
    )


def _slow_variance(component: Floats, errors: Floats, coefficients: Floats) -> float:
    """How much more the level moves from stretch to stretch than its short memory and chance explain."""
    means = np.array([block.mean() for block in np.array_split(component, _BLOCKS)])
    explained = errors.var() / max(1 - coefficients.sum(), 1e-6) ** 2 * _BLOCKS / len(component)
    return float(max(0.0, means.var(ddof=1) - 1.5 * explained))


def _held_out(table: Floats, names: tuple[str, ...], fold: int, folds: int) -> Floats:
    """T² and the EWMA on one stretch of the baseline, by a model fitted to the rest."""
    start, end = len(table) * fold // folds, len(table) * (fold + 1) // folds
    rest = table.copy()
    rest[start:end] = np.nan
    if not (np.nanmax(rest, axis=0) > np.nanmin(rest, axis=0)).any():
        return np.empty((2, 0))
    # Limits so far out that the averages are never reined in.
    relations = replace(_fit(rest, names), t2_limit=1e30, mewma_limit=1e30)
    first = max(0, start - ORDER)
    rows, channels = np.divmod(np.arange((end - first) * len(names)), len(names))
    scores = chart(relations, channels, rows, table[first:end].ravel())[ORDER:]
    return np.array([1e30 * scores["t2"], 1e30 * scores["mewma"]])


def _limit(statistic: Floats, components: int, tail: float) -> float:
    """The higher of two estimates: a scaled chi-square by its moments, and an exponential upper tail."""
    mean = statistic.mean()
    freedom = min(2 * mean**2 / statistic.var(), components)
    edge = np.quantile(statistic, 0.95)
    exponential = edge + (statistic[statistic >= edge] - edge).mean() * math.log(0.05 / tail)
    return float(max(mean / freedom * chdtri(freedom, tail), exponential))


def _warnings(relations: Relations, table: Floats, budget: float) -> Iterator[str]:
    used = np.ptp(table, axis=0) > 0
    variances, axes = np.linalg.eigh(np.corrcoef(table[:, used].T))
    tied = np.array(relations.names)[used][(axes[:, variances < 1e-6] ** 2).sum(axis=1) > 1e-3]
    if tied.size:
        yield f"The covariance is singular and was regularised: {', '.join(tied)} follow from one another."
    if any(relations.wanders):
        yield "Part of the baseline wanders or trends. There the chart shows quick changes, not slow drift."
    if budget > 100 * relations.rows:
        yield f"The budget spans {budget / relations.rows:,.0f} baselines, so it cannot be vouched for."


def chart(relations: Relations, channels: Integers, times: Integers, values: Floats) -> Records:
    """The scores of one chart's readings, from a fresh state."""
    bank, size = np.zeros(1, CHART), len(values)
    relations.install(bank[0])
    if size and not 0 <= channels.min() <= channels.max() < len(relations.names):
        raise ValueError(f"Channels must be numbered from 0 to {len(relations.names) - 1}.")
    scores = np.zeros(size, SCORE)  # from a fresh state, each row has a reading of its own
    charts, bad = np.zeros(size, np.int64), np.zeros(size, bool)
    return scores[: step_charts(bank, charts, channels, times, values, bad, scores)]
