"""How much the data must hold before a model is fitted or a hypothesis tested."""

import numpy as np

from monitor.reliability._estimate import Floats

AGES_TO_TEST = 3
"""Of failures, for a test of how they spread over time. Failures at one age may well be one event."""
FAILURES_TO_JUDGE = 5
"""For a verdict that rests on the chi-square approximation, which errs far too often with fewer."""


def spread_can_be_tested(ages: Floats) -> bool:
    return len(np.unique(ages)) >= AGES_TO_TEST


def rate_rises(failures: Floats, counts: Floats, start: Floats, end: Floats, units: Floats) -> bool:
    """Whether the likeliest failure rate of the form a · exp(b · x) has b > 0, where x is age or its log.

    The profile likelihood is concave in b. Its slope at 0 is the mean x of the `failures` less that of the
    spans watched, from `start` to `end`.
    """
    watched = np.average((start + end) / 2, weights=units * (end - start))
    return bool(np.average(failures, weights=counts) > watched + 1e-9)
