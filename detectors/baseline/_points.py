"""From raw readings to the points that the charts will see."""

import math
from dataclasses import dataclass

import numpy as np

from detectors._arrays import Floats
from detectors.charts._xbar import Spread


@dataclass(frozen=True)
class Pace:
    """Seconds from one reading to the next, and the pause after which earlier readings predict nothing."""

    interval: float
    gap: float


def learn_pace(values: Floats, times: Floats) -> Pace:
    known = np.isfinite(values)
    steps = np.diff(times)[known[1:] & known[:-1]]
    if not (steps > 0).any():
        return Pace(1.0, math.inf)
    usual, rare = np.quantile(steps, [0.9, 0.99], method="lower")
    gap = float(max(5 * usual, 2 * rare)) or math.inf
    return Pace(float(steps[steps <= gap].mean()), gap)


def mark_gaps(values: Floats, times: Floats, gap: float) -> Floats:
    return np.insert(values, np.flatnonzero(np.diff(times) > gap) + 1, np.nan)


def subgroups(values: Floats, size: int, spread: Spread) -> tuple[Floats, Floats]:
    """The mean and spread of every `size` readings in a row. A NaN starts the count again, and is kept."""
    groups = []
    for stretch in np.split(values, np.flatnonzero(np.isnan(values))):
        known = stretch[np.isfinite(stretch)]
        groups += [np.full((1, size), np.nan), known[: len(known) // size * size].reshape(-1, size)]
    table = np.concatenate(groups[1:])
    return table.mean(axis=1), np.ptp(table, axis=1) if spread == "range" else table.std(axis=1, ddof=1)


def drop_repeats(values: Floats) -> tuple[Floats, int]:
    """Where a device holds each result for several readings, as analysers do: the results, and the hold.

    Holds are told from a coarse sensor's repeats by their evenness: chance repeats are often short.
    """
    fresh = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    runs = np.diff(fresh)[np.isfinite(values[fresh[:-1]])]
    if len(runs) < 20:
        return values, 1
    short, usual, long = np.quantile(runs, [0.1, 0.5, 0.9], method="lower")
    if short < 2 or long > 2 * short:
        return values, 1
    hold = int(long if long < 2 * usual else usual)
    since_fresh = np.arange(len(values)) - np.repeat(fresh, np.diff(fresh, append=len(values)))
    return values[since_fresh % hold == 0], hold


def resolution(values: Floats) -> float:
    """The step between the values that a quantised sensor can give; 0 where values seldom recur."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) < 2 or len(levels) > counts.sum() / 2:
        return 0.0
    return float(np.quantile(np.diff(levels), 0.5, method="lower"))


def outliers(values: Floats, least_scale: float) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    """Marks the few values that a wide empty band parts from the rest. A heavy tail has no such band."""
    distance = np.abs(values - np.nanmedian(values))
    ordered = np.sort(distance[np.isfinite(distance)])
    scale = max(1.4826 * ordered[len(ordered) // 2], least_scale)
    top = ordered[-max(2, len(ordered) // 10 + 1) :]
    bands = np.flatnonzero((top[1:] > 2.2 * top[:-1]) & (top[1:] > 6 * scale))
    marked: np.ndarray[tuple[int], np.dtype[np.bool_]] = distance > (
        top[bands[0]] if len(bands) and scale else np.inf
    )
    return marked


def moving_average(values: Floats, weight: float) -> Floats:
    """The EWMA after each value, starting from zero."""
    from scipy.signal import lfilter  # takes a second, which the service's start need not wait for

    return np.asarray(lfilter([weight], [1, weight - 1], values))
