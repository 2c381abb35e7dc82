"""Phase-type distributions: the time until a chain is absorbed."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize, special

from monitor.errors import InputError
from monitor.reliability._estimate import Floats
from monitor.reliability._likelihood import FitError
from monitor.reliability.life import LifeData
from monitor.reliability.life._existence import why_undetermined
from monitor.reliability.markov._chain import Chain

_MOST_PHASES = 12
_MOST_BRANCHES = 3
_MOST_ROWS = 2000
_GRID = 0.01  # more rows than that are pooled within this share of their age


@dataclass(frozen=True)
class Branch:
    """With chance `share`, the life is `phases` stages in a row, each left at `rate`."""

    share: float
    phases: int
    rate: float


@dataclass(frozen=True)
class PhaseType:
    """A mixture of Erlang distributions, which with enough phases comes as close as wished to any life."""

    branches: tuple[Branch, ...]

    @property
    def mean(self) -> float:
        return sum(each.share * each.phases / each.rate for each in self.branches)

    def logpdf(self, times: Floats) -> Floats:
        terms = [
            np.log(each.share * each.rate / math.factorial(each.phases - 1))
            + special.xlogy(each.phases - 1, each.rate * times)
            - each.rate * times
            for each in self.branches
        ]
        return np.asarray(np.logaddexp.reduce(terms))

    def logsf(self, times: Floats) -> Floats:
        terms = [each.share * special.gammaincc(each.phases, each.rate * times) for each in self.branches]
        return np.asarray(np.log(np.maximum(np.sum(terms, axis=0), 1e-300)))

    def chain(self, end: str = "failed") -> Chain:
        """The phases as states, named a1, a2, …, b1, …"""
        transitions, start = [], {}
        for letter, branch in zip("abcdefghijklmnopqrstuvwxyz", self.branches, strict=False):
            states = [*(f"{letter}{phase + 1}" for phase in range(branch.phases)), end]
            transitions += [(states[phase], states[phase + 1], branch.rate) for phase in range(branch.phases)]
            start[states[0]] = branch.share
        return Chain.of(transitions, start)


@dataclass(frozen=True)
class PhaseFit:
    distribution: PhaseType
    log_likelihood: float
    aic: float


def fit_phase_type(data: LifeData, phases: int = 4) -> PhaseFit:
    """The best by AIC of the likeliest fits with up to `phases` phases in up to three branches."""
    if not 1 <= phases <= _MOST_PHASES:
        raise InputError(f"The number of phases must be from 1 to {_MOST_PHASES}, not {phases}.")
    if not data.failures:
        raise FitError("No distribution can be fitted without a failure.")
    if reason := why_undetermined(data, "exponential"):
        raise FitError(f"These lives do not determine a distribution: {reason}.")
    pooled, exact = _pooled(data).likelihood(), data.likelihood()
    mean = (
        float(data.weight @ np.where(data.failed, (data.lower + data.upper) / 2, data.lower)) / data.failures
    )

    def fit(layout: tuple[int, ...]) -> PhaseFit:
        size = len(layout)

        def build(point: Floats) -> PhaseType:
            """From the logs of the branches' means, and of their shares over the first one's."""
            rates = np.array(layout) / (mean * np.exp(point[:size]))
            shares = special.softmax(np.append(0, point[size:]))
            return PhaseType(tuple(map(Branch, shares.tolist(), layout, rates.tolist())))

        spread = np.linspace(-1, 1, size) if size > 1 else np.zeros(1)
        searches = [
            optimize.minimize(
                lambda point: min(-pooled(build(point)) / data.failures, 1e6),
                np.append(way * spread, np.zeros(size - 1)),
                method="L-BFGS-B",
                bounds=[(-20, 20)] * (2 * size - 1),
            )
            for way in ((1, -1) if len(set(layout)) > 1 else (1,))
        ]
        found = build(min(searches, key=lambda search: search.fun).x)
        height = exact(found)
        return PhaseFit(found, height, 2 * (3 * size - 1) - 2 * height)  # a branch's length is fitted too

    layouts = (
        layout
        for size in range(1, _MOST_BRANCHES + 1)
        for layout in combinations_with_replacement(range(1, phases + 1), size)
        if sum(layout) <= phases
    )
    return min(map(fit, layouts), key=lambda each: each.aic)


def _pooled(data: LifeData) -> LifeData:
    if len(data.lower) <= _MOST_ROWS:
        return data
    with np.errstate(divide="ignore"):
        rounded = np.exp(np.round(np.log([data.lower, data.upper, data.entry]) / _GRID) * _GRID)
    (lower, upper, entry), rows = np.unique(rounded, axis=1, return_inverse=True)
    return LifeData(lower, upper, entry, np.bincount(rows.ravel(), data.weight).astype(float))
