"""Each chart's statistic on a grid: where one more reading takes it, and which readings signal."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.design._charts import Chart, CusumChart, EwmaChart, Scheme, ShewhartChart

Floats = NDArray[np.float64]

# Beyond this the run length exceeds 1e20, and a finer grid would only cost time.
_MOST_E_FOLDS = 48.0
_WIDEST = 5000.0  # in standard deviations of one step


@dataclass(frozen=True)
class Move:
    """From grid point i, a reading x between `low[i]` and `high[i]` leads to `offset[i] + gain * x`.

    That value lies among the grid points `onto`. Where `low` exceeds `high`, the move counts negatively.
    """

    low: Floats
    high: Floats
    offset: Floats
    gain: float
    onto: slice


@dataclass(frozen=True)
class Statistic:
    """It starts at `grid[origin]`, and its moves run from the lowest quiet reading to the highest."""

    grid: Floats
    origin: int
    moves: tuple[Move, ...]
    resolution: float  # about the least change of the mean that it notices


def as_scheme(chart: Chart | Scheme) -> tuple[Scheme, int]:
    """Any chart as a scheme and its number of sides."""
    match chart:
        case ShewhartChart():
            return Scheme(chart.limit, 1.0, math.inf, 0.0, math.inf), chart.sides
        case EwmaChart():
            return Scheme(chart.shewhart_limit, chart.weight, chart.limit, 0.0, math.inf), chart.sides
        case CusumChart():
            return Scheme(chart.shewhart_limit, 1.0, math.inf, chart.reference, chart.limit), chart.sides
    return chart, 2


def statistics_of(chart: Chart | Scheme, fineness: float, fall: float = 0.0) -> list[Statistic]:
    """What the chart remembers. With two statistics, the EWMA comes first."""
    scheme, sides = as_scheme(chart)
    fall = fall if sides == 1 else 0.0  # with two sides, the nearer one decides
    statistics = []
    if scheme.ewma_limit < math.inf:
        statistics.append(_ewma(scheme.ewma_weight, scheme.ewma_limit, sides, fineness, fall))
    if scheme.cusum_limit < math.inf:
        statistics.append(_cusum(scheme.cusum_reference, scheme.cusum_limit, sides, fineness, fall))
    return statistics or [_memoryless()]


def _memoryless() -> Statistic:
    """The single state of a Shewhart chart."""
    zero = np.zeros(1)
    return Statistic(zero, 0, (Move(zero - np.inf, zero + np.inf, zero, 0.0, slice(0, 1)),), 1.0)


def _ewma(weight: float, limit: float, sides: int, fineness: float, fall: float) -> Statistic:
    """The average, in units of `weight` so that a reading moves it by itself."""
    spread = math.sqrt(weight / (2 - weight))
    top = limit * spread / weight
    e_folds = limit * (limit / 2 + fall / spread)
    cells = _cells(top, e_folds, fineness)
    if sides == 2:
        grid = top * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * cells + 1))
        kept = (1 - weight) * grid
        return Statistic(grid, cells, (Move(-top - kept, top - kept, kept, 1.0, slice(0, None)),), spread)
    grid = _lobatto(top, 2 * cells)
    return _reflected(grid, (1 - weight) * grid, spread)


def _cusum(reference: float, limit: float, sides: int, fineness: float, fall: float) -> Statistic:
    """The upper sum, and with two sides the lower sum as the negative half of the same line.

    Both sums can be positive at once, yet one line is exact. Their total falls whenever
    both are, so one sum is zero when the other signals. Any expectation over the future is
    therefore additive, f(upper, lower) = f(upper, 0) + f(0, lower) − f(0, 0), and a reading
    that leaves both positive makes both moves and a negative move to zero.
    """
    upper = _lobatto(limit, _cells(limit, 2 * (reference + fall) * limit, fineness))
    resolution = min(1.0, max(reference / 2, 1 / limit))
    if sides == 1:
        return _reflected(upper, upper - reference, resolution)
    origin = len(upper) - 1
    grid = np.concatenate([-upper[:0:-1], upper])
    up, down = np.maximum(grid, 0) - reference, np.minimum(grid, 0) + reference
    moves = (
        Move(-limit - down, -down, down, 1.0, slice(0, origin + 1)),
        Move(-down, -up, 0 * grid, 0.0, slice(origin, origin + 1)),
        Move(-up, limit - up, up, 1.0, slice(origin, None)),
    )
    return Statistic(grid, origin, moves, resolution)


def _reflected(grid: Floats, kept: Floats, resolution: float) -> Statistic:
    """The statistic max(0, kept + x)."""
    moves = (
        Move(kept - np.inf, -kept, 0 * grid, 0.0, slice(0, 1)),
        Move(-kept, grid[-1] - kept, kept, 1.0, slice(0, None)),
    )
    return Statistic(grid, 0, moves, resolution)


def _lobatto(top: float, cells: int) -> Floats:
    """Points that crowd towards both ends, where the run length changes within one step."""
    points: Floats = top * np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2
    return points


def _cells(width: float, e_folds: float, fineness: float) -> int:
    """Enough cells for a wide chart's edges, and for a chance of signalling that grows by `e_folds`."""
    if width > _WIDEST:
        raise ValueError(
            f"the limit is {width:.3g} readings' worth of noise from the centre, and at most {_WIDEST:g} "
            "can be computed: lower the limit, or raise the weight"
        )
    return max(7, math.ceil(fineness * math.hypot(4 * math.sqrt(width), 3 * min(e_folds, _MOST_E_FOLDS))))
