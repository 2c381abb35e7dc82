"""A chart as a finite linear system, by collocation of its run-length integral equation.

The expectation over the next reading is a Gauss-Legendre sum between the exact signal limits,
and the place it leads to is interpolated from nearby grid points. The grid need not resolve a
single step, so a chart with a very long memory costs little more than any other.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csc_array
from scipy.special import ndtr

from detectors.design._charts import Chart, Scheme
from detectors.design._statistics import Floats, Move, Statistic, as_scheme, statistics_of

Indices = NDArray[np.intp]

_REACH = 8.0  # readings further than this from the mean, in σ, matter only as signals
_STENCIL = 8  # grid points in each interpolation
_MOST_STATES = 6500  # a transition matrix of 340 MB


@dataclass(frozen=True)
class Step:
    """The matrix that takes a distribution past one reading, and each state's chance of signalling at it."""

    transitions: Floats
    signal_chances: Floats


@dataclass(frozen=True)
class _Quadrature:
    """Readings around a centre, and the matrix that turns their densities into flattened transitions."""

    centre: int
    readings: Floats
    to_transitions: csc_array


class Chain:
    """The states of a chart that has not signalled, and their transitions at any mean.

    A distribution over the states is a row of interpolation weights: some may be negative,
    and their sum is the probability of no signal so far. `fineness` scales the number of grid
    points, and `fall` is the furthest that the mean goes below zero under a one-sided chart.
    """

    def __init__(self, chart: Chart | Scheme, *, fineness: float = 1.0, fall: float = 0.0) -> None:
        scheme, sides = as_scheme(chart)
        self._statistics = statistics_of(chart, fineness, fall)
        shape = [len(statistic.grid) for statistic in self._statistics]
        self.size = math.prod(shape)
        if self.size > _MOST_STATES:
            raise ValueError(
                f"this EWMA and CUSUM together need {self.size} states, and at most {_MOST_STATES} can be "
                "computed: their memory is too long or their limits too high. Evaluate each on its own."
            )
        self.resolution = min(statistic.resolution for statistic in self._statistics)
        self._origin = int(np.ravel_multi_index([statistic.origin for statistic in self._statistics], shape))
        self._places = np.unravel_index(np.arange(self.size), shape)

        # Each state stays quiet for readings between these two.
        self._low = np.full(self.size, -scheme.shewhart_limit if sides == 2 else -np.inf, dtype=float)
        self._high = np.full(self.size, scheme.shewhart_limit, dtype=float)
        for statistic, place in zip(self._statistics, self._places, strict=True):
            self._low = np.maximum(self._low, statistic.moves[0].low[place])
            self._high = np.minimum(self._high, statistic.moves[-1].high[place])
        self._high = np.maximum(self._low, self._high)
        self._latest: _Quadrature | None = None

    def zero_state(self) -> Floats:
        """The distribution of a chart that has just been started."""
        state = np.zeros(self.size)
        state[self._origin] = 1.0
        return state

    def steady_state(self) -> Floats:
        """The distribution after a long time in control without a signal, by inverse iteration."""
        factors = lu_factor(
            (1 + 1e-10) * np.eye(self.size) - self.step(0.0).transitions.T, check_finite=False
        )
        state = self.zero_state()
        for _ in range(1000):
            previous, state = state, lu_solve(factors, state, check_finite=False)
            state /= state.sum()
            if np.abs(state - previous).max() < 1e-9:
                break
        return state

    def step(self, mean: float) -> Step:
        """What one more reading does."""
        centre = round(mean)
        if self._latest is None or self._latest.centre != centre:
            self._latest = self._quadrature(centre)
        densities = np.exp(-0.5 * (self._latest.readings - mean) ** 2)
        transitions = (self._latest.to_transitions @ densities).reshape(self.size, self.size)
        chances = ndtr(self._low - mean) + ndtr(mean - self._high)
        # Quadrature error must not pass for signals, which may be far rarer.
        transitions.reshape(-1)[:: self.size + 1] += 1 - chances - transitions.sum(axis=1)
        return Step(transitions, chances)

    def run_lengths(self, mean: float) -> Floats:
        """The average run length from each state while the mean stays put."""
        # The unknowns are the origin's run length and the others' differences from it. The origin's
        # column is then the signal chances themselves, and not 1 minus a sum that is nearly 1.
        step = self.step(mean)
        system = -step.transitions
        system.reshape(-1)[:: self.size + 1] += 1
        system[:, self._origin] = np.maximum(step.signal_chances, 1e-150)
        solution = np.linalg.solve(system, np.ones(self.size))
        from_origin, solution[self._origin] = solution[self._origin], 0.0
        lengths: Floats = solution + from_origin
        return lengths

    def signal_rate(self, mean: float = 0.0) -> float:
        """Signals per reading of a chart that restarts after each: 1 over the zero-state run length."""
        return max(float(1 / self.run_lengths(mean)[self._origin]), 1e-150)

    def _quadrature(self, centre: int) -> _Quadrature:
        low = np.maximum(self._low, centre - _REACH)
        high = np.maximum(low, np.minimum(self._high, centre + _REACH))
        *outer, last = self._statistics  # an outer statistic is a two-sided EWMA, which has one move
        readings, entries, targets, counts = [], [], [], []
        for move in last.moves:
            start = np.clip(move.low[self._places[-1]], low, high)
            length = np.clip(move.high[self._places[-1]], low, high) - start
            states = np.flatnonzero(length)
            nodes, weights = _gauss_legendre(math.ceil(1.7 * np.abs(length).max()) + 5)
            reading = (start[states, None] + length[states, None] * nodes).ravel()
            entry = (length[states, None] * weights / math.sqrt(2 * math.pi)).reshape(-1, 1)
            states = states.repeat(len(nodes))
            target = states[:, None]
            moves = [*(statistic.moves[0] for statistic in outer), move]
            for statistic, place, own in zip(self._statistics, self._places, moves, strict=True):
                points, shares = _interpolate(statistic, own, own.offset[place[states]] + own.gain * reading)
                shape = len(reading), entry.shape[1] * points.shape[1]
                entry = (entry[:, :, None] * shares[:, None, :]).reshape(shape)
                target = (target[:, :, None] * len(statistic.grid) + points[:, None, :]).reshape(shape)
            readings.append(reading)
            entries.append(entry.ravel())
            targets.append(target.ravel())
            counts.append(np.full(len(reading), entry.shape[1]))
        columns = np.concatenate([[0], *counts]).cumsum()
        matrix = csc_array(
            (np.concatenate(entries), np.concatenate(targets), columns),
            shape=(self.size**2, len(columns) - 1),
        )
        return _Quadrature(centre, np.concatenate(readings), matrix)


@cache
def _gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _interpolate(statistic: Statistic, move: Move, values: Floats) -> tuple[Indices, Floats]:
    """The grid points nearest each value, and their Lagrange weights.

    Interpolation is local because the chance of signalling spans many orders of magnitude across
    the grid, and one global polynomial would spread the error of its largest values over the least.
    """
    grid = statistic.grid[move.onto]
    width = min(_STENCIL, len(grid))
    stencils = np.arange(width)[:, None] + np.arange(len(grid) - width + 1)
    scales = (grid[stencils][:, None] - grid[stencils] + np.eye(width)[:, :, None]).prod(axis=1)
    first = np.clip(np.searchsorted(grid, values) - width // 2, 0, len(grid) - width)
    points = first + np.arange(width)[:, None]
    distances = values - grid[points]
    distances[distances == 0] = 1e-100
    weights = distances.prod(axis=0) / (distances * scales.take(first, axis=1))
    return (points + move.onto.start).T, weights.T
