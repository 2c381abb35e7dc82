"""The indicators of one asset, or of several taken together."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.reliability._estimate import Estimate, Significance, if_possible, tail
from monitor.reliability.assets._events import FailureClass
from monitor.reliability.assets._history import AssetHistory
from monitor.reliability.growth import RepairData, trend_test
from monitor.reliability.life import mtbf_interval

_PRIOR_REPAIRS = 3  # the spread of a few repair times is drawn towards the exponential's with this weight


@dataclass(frozen=True)
class Indicators:
    """Times are in hours. Whatever the history cannot give is None."""

    operating_time: float
    up_time: float
    """Operating, or stopped but able to run."""
    down_time: float
    unknown_time: float
    failures: int
    """Without the secondary ones."""
    failures_by_class: Mapping[str, int]
    replacements: int
    mtbf: Estimate | None
    """In operating hours, with the replacements as they were made. Its interval assumes a constant rate."""
    mttr: Estimate | None
    availability: Estimate | None
    """Up time over up and down time. Before the first outage the interval runs from 0 to 1."""
    trend: Significance | None
    """Laplace's test. Above zero, failures come faster."""

    @property
    def too_short(self) -> bool:
        """With no failure and under a day of operating, a bound on the MTBF would tell nobody anything."""
        return not self.failures and self.operating_time < 24


def indicators(histories: Sequence[AssetHistory], confidence: float) -> Indicators:
    operating = sum(each.operating for each in histories)
    failures = sum(len(each.failure_hours) for each in histories)
    classes = Counter(event.failure_class for each in histories for event in each.failures)
    repairs = np.array([hours for each in histories for hours in each.repair_times])
    sides = np.array([tail(confidence), 1 - tail(confidence)])

    mttr, spread = None, 1.0
    if repairs.any():
        # The mean of n repair times is close to a gamma variable of shape n / (variance / mean²).
        spread = (((repairs / repairs.mean() - 1) ** 2).sum() + _PRIOR_REPAIRS) / (
            len(repairs) - 1 + _PRIOR_REPAIRS
        )
        mean, shape = float(repairs.mean()), len(repairs) / spread
        mttr = Estimate(mean, *(mean * shape / special.gammaincinv(shape, sides[::-1])).tolist())

    timed = [each for each in histories if each.repairs_recorded]
    up, down = sum(each.operating + each.stopped for each in timed), sum(each.down for each in timed)
    availability = Estimate(up / (up + down), 0, 1) if up + down else None
    if availability and up and down and (outages := sum(len(each.failures) for each in timed)):
        ratios = down / up / special.fdtri(2 * outages / spread, 2 * outages, sides)
        availability = Estimate(availability.value, *(1 / (1 + ratios)).tolist())

    data = repair_data(histories)
    return Indicators(
        operating_time=operating,
        up_time=operating + sum(each.stopped for each in histories),
        down_time=sum(each.down for each in histories),
        unknown_time=sum(each.unknown for each in histories),
        failures=failures,
        failures_by_class={str(each): classes[each] for each in FailureClass},
        replacements=sum(each.replacements for each in histories),
        mtbf=mtbf_interval(operating, failures, confidence=confidence) if operating else None,
        mttr=mttr,
        availability=availability,
        trend=if_possible(trend_test, data) if data else None,
    )


def repair_data(histories: Sequence[AssetHistory]) -> RepairData | None:
    """Failures against monitored operating hours. One before any such hour has no place on that axis."""
    ran = [each for each in histories if each.operating]
    failures = [(hours, unit) for unit, each in enumerate(ran) for hours in each.failure_hours if hours]
    ages, units = np.reshape(failures, (-1, 2)).T
    return RepairData.of(ages, units, end=[each.operating for each in ran]) if ran else None
