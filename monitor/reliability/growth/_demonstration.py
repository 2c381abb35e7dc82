"""A test that is to show an MTBF at a confidence, assuming a constant failure rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from monitor.errors import InputError
from monitor.reliability._estimate import Floats, tail

_PLANS = 6


@dataclass(frozen=True)
class Plan:
    """The target is shown by reaching `operating_time` with at most `failures`."""

    failures: int
    operating_time: float
    mtbf_to_pass: float
    """The true MTBF at which nine such tests in ten pass."""


@dataclass(frozen=True)
class Demonstration:
    target: float
    confidence: float
    """One-sided."""
    shown: float
    """The MTBF shown so far."""
    remaining: float
    """The time still needed if nothing more fails."""
    plans: tuple[Plan, ...]
    """For the failures so far, and for each of the next few."""

    def shown_by(self, operating_times: Floats, failures: ArrayLike) -> Floats:
        """The MTBF that other times and counts of failures would show."""
        return np.asarray(operating_times / special.gammaincinv(np.add(failures, 1), self.confidence))


def demonstrate(
    target: float, operating_time: float = 0.0, failures: int = 0, *, confidence: float = 0.9
) -> Demonstration:
    """Where a test stands. With no time run, this plans one.

    >>> round(demonstrate(1000).remaining)
    2303
    """
    tail(confidence)
    if not 0 < target < math.inf:
        raise InputError(f"The MTBF to demonstrate must be above zero, not {target:g}.")
    plans = []
    for allowed in range(failures, failures + _PLANS):
        time = target * float(special.gammaincinv(allowed + 1, confidence))
        plans.append(Plan(allowed, time, time / float(special.gammaincinv(allowed + 1, 0.1))))
    needed = plans[0].operating_time
    shown = target * operating_time / needed
    return Demonstration(target, confidence, shown, max(needed - operating_time, 0), tuple(plans))
