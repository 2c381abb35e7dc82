"""Closed-form choices of a chart's memory, and the search for the limit that meets a budget."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

SHORTEST_BUDGET = 5
LONGEST_BUDGET = 1e12


@dataclass(frozen=True)
class Window:
    """The moving average that would see a drift soonest, and the charts that imitate it.

    It averages `length` readings, and its limit is `quantile` standard errors, which count the
    baseline's error too. Delay is so flat around its optimum that these come within a few per cent of it.
    """

    length: float
    quantile: float
    baseline_size: float

    @property
    def weight(self) -> float:
        """The EWMA with the same variance."""
        return 2 / (self.length + 1)

    @property
    def ewma_limit(self) -> float:
        return self.quantile * math.sqrt(1 + self.length / self.baseline_size)

    @property
    def reference(self) -> float:
        """The CUSUM is the tangent to the limit on a window's sum, drawn against its length."""
        return self.cusum_limit * (1 / self.length + 2 / self.baseline_size)

    @property
    def cusum_limit(self) -> float:
        return self.quantile / 2 / math.sqrt(1 / self.length + 1 / self.baseline_size)


def best_window(false_alarm_every: float, drift: float, baseline_size: float = math.inf) -> Window:
    """Minimise the time for the drift to reach the limit, plus the half window by which an average lags."""
    # Averaging far more readings than the baseline had gains little: its error does not average out.
    lengths = np.geomspace(1, max(1, min(false_alarm_every / 3, 2 * baseline_size, 1e5)), 200)
    # Successive windows overlap, so there are fewer independent chances of a false alarm than readings.
    quantiles = -stdtrit(baseline_size - 1, np.minimum(0.25, (0.75 + lengths / 4) / false_alarm_every / 2))
    delays = lengths / 2 + quantiles * np.sqrt(1 / lengths + 1 / baseline_size) / drift
    best = delays.argmin()
    return Window(float(lengths[best]), float(quantiles[best]), baseline_size)


def solve_limit(rate_at: Callable[[float], float], rate: float, guess: float, tolerance: float) -> float:
    """The limit at which the falling function `rate_at` is within a relative `tolerance` of `rate`.

    Secant steps on logarithms, kept inside what is known of the root. A good guess needs three or
    four evaluations, where a bracketing solver spends that many on finding its bracket.
    """
    low, high = 0.0, math.inf
    limit, error = guess, math.log(rate_at(guess) / rate)
    slope = 1.5 * min(math.log(rate), -1.0)
    for _ in range(60):
        low, high = (limit, high) if error > 0 else (low, limit)
        if abs(error) < tolerance or high - low < 1e-9 * limit:
            return limit
        step = limit * math.exp(min(0.7, max(-0.7, -error / slope)))
        if not low < step < high:
            step = (low + high) / 2
        step_error = math.log(rate_at(step) / rate)
        slope = min((step_error - error) / math.log(step / limit), -1e-3)
        limit, error = step, step_error
    raise ValueError(f"no limit gives one false alarm every {1 / rate:g} readings")


def check_goal(false_alarm_every: float, drift: float) -> None:
    if not SHORTEST_BUDGET <= false_alarm_every <= LONGEST_BUDGET:
        raise ValueError(
            f"false_alarm_every must be from {SHORTEST_BUDGET:g} to {LONGEST_BUDGET:g} readings, "
            f"not {false_alarm_every:g}"
        )
    if not 0 < drift < math.inf:
        raise ValueError(f"drift must be a positive number of σ per reading, not {drift:g}")
