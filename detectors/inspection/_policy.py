"""What to do, given a belief."""

import math
from dataclasses import dataclass

import numpy as np

from detectors._arrays import Floats, Integers
from detectors._compiled import kernel
from detectors.inspection._belief import ROOM, Belief, Law, law, observe
from detectors.inspection._fixed import FixedScheme
from detectors.inspection._process import Costs, Process, require


@dataclass(frozen=True)
class Advice:
    """Stop now and look for the fault, or take `samples` measurements `interval` after the belief's age."""

    stop: bool
    interval: float = 0.0
    samples: int = 0


@dataclass(frozen=True)
class Policy:
    """A table of advice with a row for each age and a column for each probability. No samples means stop."""

    ages: tuple[float, ...]
    probabilities: tuple[float, ...]
    intervals: tuple[tuple[float, ...], ...]
    samples: tuple[tuple[int, ...], ...]
    cost: float  # for each unit of time, in the long run
    fixed: FixedScheme  # the best that does not adapt

    @property
    def saving(self) -> float:
        return 1 - self.cost / self.fixed.cost

    def advise(self, belief: Belief) -> Advice:
        row = nearest(np.array(self.ages), float(belief.age))
        column = nearest(np.array(self.probabilities), belief.probability)
        samples = self.samples[row][column]
        return Advice(False, self.intervals[row][column], samples) if samples else Advice(True)


@dataclass(frozen=True)
class RiskRule:
    """For want of costs: inspect when the chance of being out of control would reach `risk`.

    A doubtful result, at or near that chance already, is checked after a tenth of the usual interval.
    At `stop_at` the process is stopped, so no more than 1 − `stop_at` of stops are false alarms.

    >>> rule = RiskRule(Process(mean_life=500, shape=3, shift=2))
    >>> [round(rule.advise(Belief(age)).interval) for age in (0, 200, 500)]
    [208, 57, 12]
    """

    process: Process
    risk: float = 0.05
    stop_at: float = 0.9
    samples: int = 1

    def __post_init__(self) -> None:
        if not 0 < self.stop_at < 1:
            raise ValueError(f"stop_at must be between 0 and 1, not {self.stop_at:g}")
        if not 0 < self.risk < self.stop_at:
            raise ValueError(f"risk must be between 0 and {self.stop_at:g}, not {self.risk:g}")
        require("samples", self.samples)

    def advise(self, belief: Belief) -> Advice:
        if belief.probability >= self.stop_at:
            return Advice(True)
        allowed = np.maximum(np.log1p([0, -belief.probability]) - math.log1p(-self.risk), 0)
        usual, wait = (self.process.age_at(self.process.hazard(belief.age) + allowed) - belief.age).tolist()
        return Advice(False, max(wait, usual / 10), self.samples)


@kernel
def nearest(grid: Floats, x: float) -> int:
    above = min(int(np.searchsorted(grid, x)), len(grid) - 1)
    return above - 1 if above and x - grid[above - 1] < grid[above] - x else above


def simulate(process: Process, costs: Costs, policy: Policy, cycles: int, seed: int = 0) -> float:
    """The cost for each unit of time of following `policy` through so many faults."""
    rng = np.random.default_rng(seed)
    lives = process.age_at(-np.log((np.arange(cycles) + 0.5) / cycles))  # evenly spread, for less scatter
    table = np.array(policy.ages), np.array(policy.probabilities), np.array(policy.intervals)
    visits, samples, false_alarms, length = _follow(
        law(process), *table, np.array(policy.samples), lives, rng
    )
    total = visits * costs.inspection + samples * costs.sample + false_alarms * costs.false_alarm
    return float((total + cycles * costs.repair + (length - lives.sum()) * costs.out_of_control) / length)


@kernel
def _follow(
    law: Law,
    ages: Floats,
    probabilities: Floats,
    intervals: Floats,
    sizes: Integers,
    lives: Floats,
    rng: np.random.Generator,
) -> tuple[int, int, int, float]:
    _, _, shift, drift, upward = law
    visits = samples = false_alarms = 0
    length, onsets = 0.0, np.zeros((ROOM, 3))
    for life in lives:
        sign = 1 if rng.random() < upward else -1
        age, probability, used = 0.0, 0.0, 0
        while True:
            row, column = nearest(ages, age), nearest(probabilities, probability)
            size = sizes[row, column]
            if size:
                before = age
                age += intervals[row, column]
                mean = sign * (shift + drift * (age - life)) if age >= life else 0.0
                score = mean + rng.standard_normal() / math.sqrt(size)
                used, probability = observe(law, onsets, used, before, age, size, score)
                visits, samples = visits + 1, samples + size
            elif age < life:
                false_alarms, probability, used = false_alarms + 1, 0.0, 0
            else:
                break
        length += age
    return visits, samples, false_alarms, length
