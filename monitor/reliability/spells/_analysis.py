"""Whether failures cluster, and if so the spells that explain it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.optimize import approx_fprime, minimize

from monitor.listing import first_few
from monitor.reliability._estimate import Estimate, Floats, format_count, format_time, normal_bound
from monitor.reliability._likelihood import FitError
from monitor.reliability.growth import RepairData
from monitor.reliability.spells._process import BEGIN, FAILURE, WAIT, Process

_FEWEST = 15
# Of twice the log-likelihood ratio. It has no chi-square law, and about 1 steady history in 100 passes this.
_CLEAR = 8.0
_REACH = 14.0  # of each logarithm, in units of the mean time between failures
_STARTS = ((0.5, 3, 10, 2.5), (0.6, 30, 3, 0.05), (0.3, 8, 6, 0.5), (0.6, 2, 60, 25))
_MOST_NAMES = 8


@dataclass(frozen=True)
class Spells:
    """Rates are failures per unit of time, and lengths are means."""

    calm_rate: Estimate
    bad_rate: Estimate
    calm_length: Estimate
    bad_length: Estimate

    @property
    def process(self) -> Process:
        return Process(
            self.calm_rate.value, self.bad_rate.value, self.calm_length.value, self.bad_length.value
        )


@dataclass(frozen=True, eq=False)
class SpellAnalysis:
    data: RepairData
    names: tuple[str, ...]
    evidence: float
    """Twice the log-likelihood ratio of spells to a trend with units that differ."""
    spells: Spells | None
    """None if the failures do not clearly cluster."""
    bad_now: tuple[float, ...]
    """With spells, each unit's chance of being in a bad one at the end of its watch."""
    confidence: float
    unit: str
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def recurs(self) -> bool:
        """Whether spells came and went. A record with one or two may as well show a lasting change."""
        found = self.spells
        return found is not None and self.data.operating_time > 3 * (
            found.calm_length.value + found.bad_length.value
        )

    def failures_of(self, unit: int) -> Floats:
        return np.unique(self.data.ages[self.data.units == unit])


def analyse_spells(
    data: RepairData, names: Sequence[str] = (), *, confidence: float = 0.9, unit: str = ""
) -> SpellAnalysis:
    """The units share rates and lengths, but each has its own spells. `names` are the units'."""
    bound = normal_bound(confidence)
    owners, ages = np.unique(np.c_[data.units, data.ages], axis=0).T
    if len(ages) < _FEWEST:
        raise FitError(f"Too few failures: {len(ages)}, where spells take {_FEWEST} at different times.")
    mtbf = data.operating_time / len(ages)
    gaps, ends = _steps(data, owners, ages)
    gaps /= mtbf

    def loss(logs: Floats) -> float:
        return -Process(*np.exp(logs)).follow(gaps, ends)[0]

    fits = (minimize(loss, np.log(start), bounds=[(-_REACH, _REACH)] * 4) for start in _STARTS)
    best = min(fits, key=lambda fit: fit.fun)
    logs = best.x if best.x[0] < best.x[1] else best.x[[1, 0, 3, 2]]
    evidence = 2 * float(_without_spells(data, owners, ages, mtbf) - best.fun)
    labels = tuple(names) or tuple(f"unit {place + 1}" for place in range(len(data.end)))
    result = SpellAnalysis(data, labels, evidence, None, (), confidence, unit)
    changes = 2 * len(ages) / np.exp(logs[2:]).sum()  # with none, the two rates are those of unlike units
    if evidence > _CLEAR and changes > 0.5:
        scales = np.array([1 / mtbf, 1 / mtbf, mtbf, mtbf])[:, None]
        spells = Spells(*(Estimate(*row) for row in (scales * _with_bounds(loss, logs, bound)).tolist()))
        now = Process(*np.exp(logs)).follow(gaps, ends)[1][ends == WAIT]
        result = replace(result, spells=spells, bad_now=tuple(now.tolist()))
    uneven = 2 * (len(ages) - best.fun) > _CLEAR  # a constant rate's loss is the number of failures
    return replace(
        result,
        findings=tuple(_findings(result, uneven)),
        warnings=tuple(_warnings(result, data.failures - len(ages))),
    )


def _steps(data: RepairData, owners: Floats, ages: Floats) -> tuple[Floats, NDArray[np.int64]]:
    units = np.arange(len(data.end))
    order = np.argsort(np.r_[units, owners, units], kind="stable")
    ends = np.repeat([BEGIN, FAILURE, WAIT], [len(units), len(ages), len(units)])[order]
    return np.diff(np.r_[data.start, ages, data.end][order], prepend=0), ends


def _without_spells(data: RepairData, owners: Floats, ages: Floats, mtbf: float) -> float:
    """The least loss of a power law with a gamma factor for each unit. Either would pass for long spells."""
    counts, logs = np.bincount(owners.astype(int), minlength=len(data.end)), np.log(ages / data.oldest).sum()
    start, end = data.start / data.oldest, data.end / data.oldest

    def loss(point: Floats) -> float:
        level, power, alike = np.exp(point)
        expected = level * (end**power - start**power)
        mixed = special.gammaln(alike + counts) - special.gammaln(alike) - counts * math.log(alike)
        mixed -= (alike + counts) * np.log1p(expected / alike)
        return -float(
            mixed.sum() + len(ages) * math.log(level * power * mtbf / data.oldest) + (power - 1) * logs
        )

    guess = math.log(data.oldest / mtbf)
    bounds = [(guess - 20, guess + 20), (-4, 4), (-4, 9)]
    return min(float(minimize(loss, [guess, 0, alike], bounds=bounds).fun) for alike in (1, 9))


def _with_bounds(loss: Callable[[Floats], float], logs: Floats, bound: float) -> Floats:
    """A row for each parameter: its value and its profile-likelihood bounds, which may be 0 and ∞."""
    least, rows = loss(logs), []
    bends = np.diag(approx_fprime(logs, lambda at: approx_fprime(at, loss, 1e-4), 1e-3))
    for place, bend in enumerate(bends):
        rows.append([logs[place]])
        for side in -1, 1:
            others, depths, steps = np.delete(logs, place), [0.0], [0.0]
            step = min(bound / math.sqrt(max(bend, 1e-9)), 1.0)
            while depths[-1] < bound and side * logs[place] + step < _REACH:
                held = logs[place] + side * step
                fit = minimize(
                    lambda rest, at, value: loss(np.insert(rest, at, value)),
                    others,
                    (place, held),
                    bounds=[(-_REACH, _REACH)] * 3,
                )
                depths.append(math.sqrt(2 * max(fit.fun - least, 0)))
                steps.append(step)
                others, step = fit.x, 1.5 * step
            reach = np.interp(bound, depths[-2:], steps[-2:]) if depths[-1] >= bound else math.inf
            rows[-1].append(logs[place] + side * reach)
    return np.exp(rows)


def _findings(result: SpellAnalysis, uneven: bool) -> Iterator[str]:
    spells, unit = result.spells, result.unit
    if not spells:
        yield "The failures do not clearly cluster: " + (
            "their rate is uneven, but a trend or a difference between units explains that."
            if uneven
            else "a steady rate explains them as well as spells do."
        )
        return
    calm, bad = (
        Estimate(*(1 / each if each else math.inf for each in (rate.value, rate.high, rate.low)))
        for rate in (spells.calm_rate, spells.bad_rate)
    )
    seldom = f"over {format_time(calm.low, unit)}" if math.isinf(calm.high) else format_time(calm, unit)
    yield (
        f"Failures cluster. In a bad spell the MTBF is {format_time(bad, unit)}, and in a calm one {seldom}. "
        f"A bad spell lasts {format_time(spells.bad_length, unit)} on average, "
        f"and a calm one {format_time(spells.calm_length, unit)}."
    )
    ranked = sorted(zip(result.bad_now, result.names, strict=True), reverse=True)
    if len(ranked) == 1:
        yield f"The chance of being in a bad spell now is {100 * ranked[0][0]:.0f} %."
    elif likely := [f"{name} ({100 * chance:.0f} %)" for chance, name in ranked if chance >= 0.5]:
        yield f"Probably in a bad spell now: {first_few(likely, _MOST_NAMES)}."
    else:
        yield f"None is likely to be in a bad spell now. The highest chance is {100 * ranked[0][0]:.0f} %."


def _warnings(result: SpellAnalysis, repeated: int) -> Iterator[str]:
    if repeated:
        yield (
            f"Left out, as at the time of another on the same unit: {format_count(repeated, 'failure')}. "
            "If the times are rounded, the rate in bad spells is understated."
        )
    if result.spells and not result.recurs:
        yield "The record holds only one or two spells, so the change of rate may be a lasting one."
    if result.spells and result.data.closing.any():
        yield "Watching is taken to end at a failure, which makes a bad spell now look likely. State its end."
