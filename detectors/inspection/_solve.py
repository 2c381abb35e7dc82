"""The policy of least long-run cost, by dynamic programming over age and posterior probability.

If time is credited at the best possible cost rate, the cheapest cycle from repair to repair comes to exactly
zero. So guess the rate, solve a cycle backwards through the ages, and correct the guess.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, softmax

from detectors._arrays import Floats, Integers
from detectors.inspection._fixed import FixedScheme, best_fixed
from detectors.inspection._policy import Policy, simulate
from detectors.inspection._process import Costs, Process

_GRID = np.concatenate([[0], expit(np.linspace(-9, 6, 58)), [1]])  # of probabilities
_AGES = 100
_OLDEST = 9.0  # the cumulative hazard at the last age, past which nothing changes any more
_MOST_SAMPLES = 100
_EFFORT = 300_000  # simulated inspections for a final cost


def solve(process: Process, costs: Costs, most_samples: int = 20) -> Policy:
    """The policy and its cost, beside the best fixed scheme.

    For a step in a known direction, age and probability are all that matter, and the solution is exact but
    for its grid. Otherwise policies for several sizes of step are tried on the real process in a seeded
    simulation, and the cost is that of the best in a fresh one.
    """
    if not 1 <= most_samples <= _MOST_SAMPLES:
        raise ValueError(f"most_samples must be from 1 to {_MOST_SAMPLES}, not {most_samples}")
    fixed = best_fixed(process, costs, most_samples)
    if fixed.cost >= 0.999 * costs.out_of_control:
        raise ValueError(
            "Inspection does not pay: at these costs it is cheaper to run out of control for good"
        )
    if process.direction != "both" and not process.drift:
        return _solve_step(process, costs, fixed, process.shift, most_samples, rounds=8)

    if process.drift:
        seen = process.drift * fixed.interval + 1 / math.sqrt(fixed.samples)
        steps = [process.shift + seen * share for share in (0.35, 0.55, 0.85)]
    else:
        steps = [process.shift * share for share in (0.8, 0.95)]
    cycles = max(200, int(_EFFORT / (process.mean_life / fixed.interval + 5)))
    policies = [_solve_step(process, costs, fixed, step, most_samples, rounds=2) for step in steps]
    best = min(policies, key=lambda policy: simulate(process, costs, policy, cycles // 3))
    return replace(best, cost=simulate(process, costs, best, cycles, seed=1))


def _solve_step(
    process: Process, costs: Costs, fixed: FixedScheme, step: float, most_samples: int, rounds: int
) -> Policy:
    count = 1 if process.shape == 1 else _AGES
    ages = process.age_at(_OLDEST) * np.linspace(0, 1, count) ** max(1, 1.5 / process.shape)
    intervals = np.geomspace(fixed.interval / 30, max(process.mean_life, 2 * fixed.interval), 36)
    sizes = np.unique(np.geomspace(1 if costs.sample else most_samples, most_samples, 9).round().astype(int))
    sizes = np.union1d(sizes, [fixed.samples])
    moves = np.array([_bayes(step * math.sqrt(size)) for size in sizes])

    rate, length, last = fixed.cost, process.mean_life + fixed.interval, None
    for _ in range(rounds):
        excess, waits, takes = _cycle(process, costs, ages, intervals, sizes, moves, rate)
        if last:
            length = max((last[1] - excess) / (rate - last[0]), process.mean_life)
        last, rate = (rate, excess), min(rate + excess / length, 0.9995 * costs.out_of_control)
        if abs(rate - last[0]) < 1e-3 * rate:
            break
    tables = tuple(map(tuple, waits.tolist())), tuple(map(tuple, takes.tolist()))
    return Policy(tuple(ages.tolist()), tuple(_GRID.tolist()), *tables, rate, fixed)


def _cycle(
    process: Process,
    costs: Costs,
    ages: Floats,
    intervals: Floats,
    sizes: Integers,
    moves: Floats,
    rate: float,
) -> tuple[float, Floats, Integers]:
    """The least cost of a cycle less `rate` times its length, and the intervals and sizes that achieve it."""
    points, each = np.arange(len(_GRID)), np.arange(len(intervals))[:, None]
    fees = costs.inspection + costs.sample * sizes
    stopping = _GRID * costs.repair + (1 - _GRID) * costs.false_alarm
    values = np.zeros((len(ages) + 1, len(_GRID)))
    waits, takes = np.zeros((len(ages), len(_GRID))), np.zeros((len(ages), len(_GRID)), np.int64)
    value = stopping
    for row in reversed(range(len(ages))):
        # Wait: the fault may come, and time out of control is paid for.
        within = ages[row] + intervals[:, None] * np.append((np.arange(16) + 0.5) / 16, 1)
        survival = np.exp(process.hazard(ages[row]) - process.hazard(within))
        faulty = 1 - (1 - _GRID) * survival[:, :-1].mean(axis=1, keepdims=True)
        running = intervals[:, None] * (costs.out_of_control * faulty - rate)
        below, share = _locate(_GRID, 1 - (1 - _GRID) * survival[:, -1:])
        # The next inspection falls between two ages, of which the first may be this one.
        earlier, part = _locate(np.append(ages, np.inf), ages[row] + intervals)
        later = (1 - part[:, None]) * values[earlier] + part[:, None] * values[earlier + 1]
        own = (earlier == row) * (1 - part)

        for _ in range(50):  # policy iteration
            inspected = (later + own[:, None] * value) @ moves.reshape(-1, len(_GRID)).T
            inspected = inspected.reshape(len(intervals), len(sizes), -1).swapaxes(0, 1)
            going = (1 - share) * inspected[:, each, below] + share * inspected[:, each, below + 1]
            going = (going + running + fees[:, None, None]).reshape(-1, len(_GRID))
            size, wait = np.divmod(going.argmin(axis=0), len(intervals))
            stop = (stopping + (1 - _GRID) * value[0] <= going.min(axis=0)) & (_GRID > 0) | (_GRID == 1)

            low, up = below[wait, points], share[wait, points, None]
            chances = (1 - up) * moves[size, low] + up * moves[size, low + 1]
            known = running[wait, points] + fees[size] + (chances * later[wait]).sum(axis=1)
            loop = chances * (own[wait] * ~stop)[:, None]
            loop[stop, 0] = 1 - _GRID[stop]
            before, value = value, np.linalg.solve(np.eye(len(_GRID)) - loop, np.where(stop, stopping, known))
            if np.abs(value - before).max() < 1e-4 * rate * process.mean_life:
                break
        values[row], waits[row], takes[row] = value, intervals[wait] * ~stop, sizes[size] * ~stop
    return float(values[0, 0]), waits, takes


def _bayes(separation: float) -> Floats:
    """The chance of going from each probability to each other by one measurement of a step this large."""
    noise = np.linspace(-5, 5, 201)
    weights = softmax(-(noise**2) / 2)
    moves, rows = np.zeros((len(_GRID), len(_GRID))), np.arange(len(_GRID))[:, None]
    for truth, chance in (-1, 1 - _GRID), (1, _GRID):
        evidence = separation * noise + truth * separation**2 / 2
        below, share = _locate(_GRID, expit(logit(_GRID)[:, None] + evidence))
        np.add.at(moves, (rows, below), chance[:, None] * weights * (1 - share))
        np.add.at(moves, (rows, below + 1), chance[:, None] * weights * share)
    return moves


def _locate(grid: Floats, x: Floats) -> tuple[Integers, Floats]:
    """The grid point below each x, and how far x is towards the next."""
    below = np.clip(grid.searchsorted(x, side="right") - 1, 0, len(grid) - 2)
    return below, (x - grid[below]) / (grid[below + 1] - grid[below])
