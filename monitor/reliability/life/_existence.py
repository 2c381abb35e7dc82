"""Whether lives determine a distribution: whether its likelihood has a greatest value at all.

Where it has none, it climbs towards a limit that is no member of the family, and a search stops wherever
rounding lets it. So the limits are looked for in the data, before any search.
"""

import numpy as np

from monitor.reliability._estimate import Floats
from monitor.reliability._evidence import rate_rises
from monitor.reliability.life._data import LifeData


def why_undetermined(data: LifeData, family: str) -> str | None:
    """The reason that the family has no likeliest member, if the lives show one."""
    worked, failed = data.lower > data.entry, data.failed
    if not failed.any():
        return "no unit has failed"
    if not worked.any():
        return "every unit was found failed at its first check"
    if family == "exponential":
        return None
    if data.lower[worked].max() <= data.upper.min():
        return "no unit is known to have outlived another's failure, so nothing shows how lives vary"

    def scaled(ages: Floats) -> Floats:
        return ages / data.oldest if family in ("gumbel", "normal") else np.log(ages)

    if not data.entry.any() and not (worked & failed).any():
        # Each unit was checked once. That is a binary regression on age, whose slope must be above zero.
        ages = scaled(np.where(failed, data.upper, data.lower))
        dead, alive = (np.average(ages[rows], weights=data.weight[rows]) for rows in (failed, ~failed))
        if dead <= alive + 1e-9:
            return "the units found failed were no older than those found working"
    if family in ("weibull", "gumbel") and data.entry.all() and not data.has_intervals:
        start, end = scaled(data.entry), scaled(data.lower)
        if not rate_rises(end[failed], data.weight[failed], start, end, data.weight):
            return "no unit was watched from new, and failures thin out with age faster than it allows"
    return None
