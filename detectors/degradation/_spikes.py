"""Readings made fit for fitting."""

import numpy as np
from scipy.ndimage import median_filter

from detectors._arrays import Floats

_FAR = 7.0  # typical steps between readings


def without_spikes(ages: Floats, values: Floats) -> Floats:
    """NaN in place of one or two readings far from their neighbours.

    The filter's gate needs the size of the noise, and a spike would spoil the estimate of that.
    """
    steps = np.abs(np.diff(values))
    if len(values) < 7 or not steps.any() or not np.ptp(ages):
        return values
    typical = max(np.median(steps), steps[steps > 0].min())  # a coarse gauge seldom moves at all
    nearby = median_filter(np.append(steps, steps[-2]), 11, mode="mirror")
    gaps = np.diff(ages)
    isolation = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) / np.median(gaps[gaps > 0])
    allowed = _FAR * np.maximum(typical, nearby) * np.maximum(isolation, 1)
    return np.where(np.abs(values - median_filter(values, 5, mode="mirror")) > allowed, np.nan, values)


def condense(clock: Floats, values: Floats, most: int = 2000) -> tuple[Floats, Floats]:
    """Means of equal runs of readings, less their spikes, so that at most `most` remain. Fits take time."""
    known = np.isfinite(values)
    if known.sum() <= most:
        return clock, values
    values = without_spikes(clock[known], values[known])
    clock, values = clock[known][np.isfinite(values)], values[np.isfinite(values)]
    size = -(-len(values) // most)
    spare = len(values) % size
    return clock[spare:].reshape(-1, size).mean(axis=1), values[spare:].reshape(-1, size).mean(axis=1)
