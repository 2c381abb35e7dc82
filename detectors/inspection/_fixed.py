"""The classical alternative: a Shewhart chart at a fixed interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from detectors._arrays import Floats
from detectors.inspection._process import Costs, Process

_TERMS = 100  # of a sum over inspections; an integral stands in for the rest


@dataclass(frozen=True)
class FixedScheme:
    """Stop when the mean of `samples` is `limit` of its standard errors out, on a side where faults go."""

    interval: float
    samples: int
    limit: float
    cost: float  # for each unit of time, in the long run


def fixed_cost(process: Process, costs: Costs, interval: float, samples: int, limit: float) -> float:
    """The mean cost of a cycle from repair to repair, over its mean length."""
    both = process.direction == "both"

    def signal(size: Floats | float) -> Floats:
        z = size * math.sqrt(samples)
        return np.asarray(np.minimum(ndtr(z - limit) + both * ndtr(-z - limit), 1))

    # in_control[k] sums the chance of no fault yet at edges[k] past each inspection.
    edges = np.linspace(0, interval, 13 if process.drift else 2)
    in_control = np.exp(-process.hazard(edges + interval * np.arange(_TERMS)[:, None])).sum(axis=0)
    in_control += (process.mean_life - process.time_in_control(edges + (_TERMS - 0.5) * interval)) / interval
    since = (
        interval
        - (edges[1:] + edges[:-1]) / 2
        + interval * np.arange(3 * _TERMS if process.drift else 1)[:, None]
    )
    power = np.maximum(signal(process.shift + process.drift * since), 1e-12)
    missed = np.cumprod(1 - power, axis=0)
    to_signal = 1 + missed[:-1].sum(axis=0) + missed[-1] / power[-1]
    inspections = in_control[-1] - np.diff(in_control) @ to_signal

    length = inspections * interval
    cost = inspections * (costs.inspection + samples * costs.sample) + costs.repair
    cost += (
        in_control[-1] * signal(0.0) * costs.false_alarm + (length - process.mean_life) * costs.out_of_control
    )
    return float(cost / length)


def best_fixed(process: Process, costs: Costs, most_samples: int = 20) -> FixedScheme:
    """The cheapest interval, sample size and limit."""
    lowest = 0.0 if process.direction == "both" else -5.0  # at which every inspection stops the process
    intervals = np.log(process.mean_life * np.geomspace(1e-5, 3, 14))
    bounds = [(intervals[0], intervals[-1]), (lowest, 7.0)]

    def best_with(samples: int) -> FixedScheme:
        def cost(x: Floats) -> float:
            return math.log(fixed_cost(process, costs, math.exp(x[0]), samples, x[1]))

        start = min(
            (np.array([log, limit]) for log in intervals for limit in (lowest + 0.1, 1.5, 3)), key=cost
        )
        simplex = start + np.array([[0, 0], [-0.4, 0], [0, 0.4]])
        options = {"xatol": 1e-2, "fatol": 1e-6, "initial_simplex": simplex}
        found = minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
        return FixedScheme(math.exp(found.x[0]), samples, float(found.x[1]), math.exp(found.fun))

    # Samples that cost nothing are always worth taking.
    sizes = range(1 if costs.sample else most_samples, most_samples + 1)
    return min(map(best_with, sizes), key=lambda scheme: scheme.cost)
