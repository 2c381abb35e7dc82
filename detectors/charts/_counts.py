"""Charts for counts, with limits from the binomial and Poisson distributions themselves."""

from functools import lru_cache
from typing import Any

from detectors.charts._chart import Chart, require_positive
from detectors.charts._shewhart import outside


def count_distribution(rate: float, size: float, *, binomial: bool) -> Any:
    from scipy import stats  # slow to import, and only counts need it

    return stats.binom(round(size), rate) if binomial else stats.poisson(rate * size)


@lru_cache(maxsize=1024)
def count_limits(
    rate: float, size: float, false_alarm_every: float, *, binomial: bool
) -> tuple[float, float]:
    """The least and greatest count in control. Each tail beyond holds at most half of the false alarms."""
    counts, tail = count_distribution(rate, size, binomial=binomial), 0.5 / false_alarm_every
    return float(counts.ppf(tail)), float(counts.isf(tail))


class _CountChart(Chart):
    _binomial = False

    def __init__(self, rate: float, size: float, false_alarm_every: float) -> None:
        require_positive(rate=rate, size=size)
        if not false_alarm_every > 1:
            raise ValueError(f"false_alarm_every must be above 1, not {false_alarm_every}")
        self.rate, self.size, self.false_alarm_every = rate, size, false_alarm_every
        self._last_size = size
        super().__init__()

    @property
    def limits(self) -> tuple[float, float]:
        """The least and greatest count in control, at the size of the last sample."""
        return count_limits(self.rate, self._last_size, self.false_alarm_every, binomial=self._binomial)

    def update(self, x: float, size: float | None = None) -> None:
        """Chart a count. Give `size` where this sample's differs from the chart's."""
        size = self.size if size is None else size
        require_positive(size=size)
        self._last_size = size
        super().update(x)

    def _step(self, x: float) -> None:
        self._signal(outside(x, *self.limits))


class PChart(_CountChart):
    """Watches the number of defective items among `size`, each defective with probability `rate`.

    >>> chart = PChart(rate=0.02, size=200)
    >>> chart.update(12)
    >>> chart.drift_detected, chart.limits
    (True, (0.0, 11.0))
    """

    _binomial = True

    def __init__(self, rate: float, size: int, false_alarm_every: float = 370.0) -> None:
        if not rate < 1:
            raise ValueError(f"rate is a probability and must be below 1, not {rate}")
        super().__init__(rate, size, false_alarm_every)


class UChart(_CountChart):
    """Watches the number of defects on `size` units of product, at a Poisson `rate` per unit.

    >>> chart = UChart(rate=1.5)
    >>> chart.update(14, size=8.0)
    >>> chart.drift_detected
    False
    """

    def __init__(self, rate: float, size: float = 1.0, false_alarm_every: float = 370.0) -> None:
        super().__init__(rate, size, false_alarm_every)


class CChart(_CountChart):
    """Watches the number of defects on equal samples, Poisson with the mean `rate`.

    >>> CChart(rate=20.0).limits
    (8.0, 35.0)
    """

    def __init__(self, rate: float, false_alarm_every: float = 370.0) -> None:
        super().__init__(rate, 1.0, false_alarm_every)
