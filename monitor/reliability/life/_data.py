"""Lives as they were observed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.errors import InputError
from monitor.reliability._estimate import Floats, reject_rows
from monitor.reliability._steps import weight_from


class Distribution(Protocol):
    def logpdf(self, times: Floats, /) -> Floats: ...
    def logsf(self, times: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class LifeData:
    """Each row stands for `weight` units that were watched from age `entry` and fail in (`lower`, `upper`].

    Equal bounds are a failure at that age, an infinite `upper` a unit still working (right-censored), and
    a `lower` of zero a unit found failed at its first inspection (left-censored). Build one with `of` or
    `between`, which check the rows.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    weight: Floats

    @classmethod
    def of(
        cls, time: ArrayLike, failed: ArrayLike = True, *, entry: ArrayLike = 0, weight: ArrayLike = 1
    ) -> Self:
        """Lives that ended at `time`, by a failure or because watching stopped."""
        ages = np.asarray(time, float)
        return cls.between(ages, np.where(np.asarray(failed, bool), ages, np.inf), entry=entry, weight=weight)

    @classmethod
    def between(
        cls, lower: ArrayLike, upper: ArrayLike, *, entry: ArrayLike = 0, weight: ArrayLike = 1
    ) -> Self:
        """Lives known to end between two ages. Rows that say nothing, such as a weight of 0, are dropped."""
        low, high, since, count = np.broadcast_arrays(
            *(np.array(column, float, ndmin=1) for column in (lower, upper, entry, weight))
        )
        reject_rows(
            ~np.isfinite(low) | np.isnan(high) | ~np.isfinite(since), "a time is missing or infinite."
        )
        least = np.minimum(np.minimum(low, high), since)
        reject_rows(least < 0, "the time {} is negative. Count from the unit's start.", least)
        reject_rows(~np.isfinite(count) | (count < 0), "the count {} must be zero or more.", count)
        reject_rows(high < low, "the upper time {} is before the lower time {}.", high, low)
        reject_rows(
            high == 0,
            "a failure at time 0 has no life. Remove it, or mark it left-censored at the first check.",
        )
        low = np.where((low == 0) & np.isfinite(high), since, low)
        late = (since > low) | (since >= high)
        ended = np.where(high <= since, high, low)
        reject_rows(late, "watching began at {}, not before the life's end at {}.", since, ended)
        useful = (count > 0) & (np.isfinite(high) | (low > since))
        if not useful.any():
            raise InputError("There are no lives: no row has both running time and a count above zero.")
        return cls(low[useful], high[useful], since[useful], count[useful])

    @cached_property
    def failed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.upper)

    @property
    def units(self) -> float:
        return float(self.weight.sum())

    @property
    def failures(self) -> float:
        return float(self.weight[self.failed].sum())

    @property
    def has_intervals(self) -> bool:
        """Whether some failure's age is known only within bounds."""
        return bool((self.failed & (self.lower < self.upper)).any())

    @property
    def operating_time(self) -> float:
        """The time for which units are known to have worked while watched."""
        return float(self.weight @ (self.lower - self.entry))

    @property
    def oldest(self) -> float:
        return float(np.where(self.failed, self.upper, self.lower).max())

    @property
    def ended_by_failure(self) -> bool:
        """Whether watching stopped at a failure: no unit worked beyond the last one, or left before it."""
        last = self.upper[self.failed].max(initial=0)
        return bool((self.lower[~self.failed] == last).all())

    def at_risk(self, ages: Floats) -> Floats:
        """The number of units under watch just before each age."""
        return weight_from(self.lower, self.weight, ages) - weight_from(self.entry, self.weight, ages)

    def failures_at(self, ages: Floats) -> Floats:
        """The number of failures at each of the sorted `ages`, which must include every failure's."""
        places = np.searchsorted(ages, self.upper[self.failed])
        return np.bincount(places, self.weight[self.failed], len(ages)).astype(float)

    def failure_ages(self) -> Floats:
        if self.has_intervals:
            raise InputError("This method needs each failure's age, but some are known only within bounds.")
        return np.unique(self.upper[self.failed])

    def likelihood(self) -> Callable[[Distribution], float]:
        """The log-likelihood of these lives as a function of their distribution; −∞ where undefined."""
        exact, late = self.lower == self.upper, self.entry > 0
        bounded = self.failed & ~exact
        failures, failure_weights = self.lower[exact], self.weight[exact]
        # Having survived to a late entry is given, so that probability is divided out.
        survived = np.concatenate([self.lower[~exact], self.entry[late]])
        survived_weights = np.concatenate([self.weight[~exact], -self.weight[late]])
        lower, upper, bounded_weights = self.lower[bounded], self.upper[bounded], self.weight[bounded]

        def evaluate(life: Distribution) -> float:
            with np.errstate(all="ignore"):
                total = failure_weights @ life.logpdf(failures) + survived_weights @ life.logsf(survived)
                if len(lower):
                    total += bounded_weights @ np.log(-np.expm1(life.logsf(upper) - life.logsf(lower)))
            return float(total) if np.isfinite(total) else -np.inf

        return evaluate
