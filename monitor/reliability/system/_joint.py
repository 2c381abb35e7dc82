"""k-out-of-n with parts that depend on each other in any way."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from monitor.errors import InputError


def dependent_failure_bounds(
    needed: int, count: int, failing_together: Sequence[float]
) -> tuple[float, float]:
    """Bounds on the chance that fewer than `needed` of `count` parts work. With `count` figures they meet.

    `failing_together` holds the chances that 1, 2, … given parts have all failed, averaged over the choices
    of parts. The partial sums of inclusion and exclusion lie above and below the answer in turn (Bonferroni).

    >>> dependent_failure_bounds(2, 3, [0.25, 0.125, 0.0625])
    (0.25, 0.25)
    """
    if not 1 <= needed <= count or not 1 <= len(failing_together) <= count:
        raise InputError(f"Of {count} parts, 1 to {count} may be needed, with 1 to {count} joint chances.")
    chances = [Fraction(1), *map(Fraction, failing_together)]
    differences = chances
    for order in range(1, len(chances)):  # each is the chance that some parts fail and `order` others work
        differences = [one - other for one, other in pairwise(differences)]
        if min(differences) < -(2**order) * 1e-16 or min(chances) < 0:
            raise InputError(
                "These joint chances contradict each other: no parts can fail together like that."
            )
    fatal = count - needed + 1
    sums = [math.comb(count, size) * chance for size, chance in enumerate(chances)]
    low, total = Fraction(0), Fraction(0)
    high = min(sums[size] / math.comb(fatal, size) for size in range(min(fatal + 1, len(sums))))  # Markov
    for size in range(fatal, len(sums)):
        adds = (size - fatal) % 2 == 0
        total += (1 if adds else -1) * math.comb(size - 1, fatal - 1) * sums[size]
        low, high = (low, min(high, total)) if adds else (max(low, total), high)
    if len(failing_together) == count:
        low = high = min(max(total, Fraction(0)), Fraction(1))
    return float(low), float(high)
