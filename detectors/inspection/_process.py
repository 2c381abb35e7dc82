"""The process that is inspected, and what things cost. Any unit of time serves, if all use the same."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import gammainc

from detectors._arrays import Floats

Direction = Literal["up", "down", "both"]


def require(name: str, value: float, *, zero: bool = False) -> None:
    if not (0 < value < math.inf or (zero and value == 0)):
        raise ValueError(f"{name} must be {'zero or more' if zero else 'above zero'}, not {value:g}")


@dataclass(frozen=True)
class Process:
    """In control until a Weibull time with mean `mean_life`; `shape` 1 is exponential, above 1 is ageing.

    From then on, the mean is off by `shift` + `drift` × the time since, in σ of one measurement.
    """

    mean_life: float
    shape: float = 1.0
    shift: float = 0.0
    drift: float = 0.0
    direction: Direction = "both"
    centre: float = 0.0
    sigma: float = 1.0

    def __post_init__(self) -> None:
        require("mean_life", self.mean_life)
        require("sigma", self.sigma)
        require("shift", self.shift, zero=self.drift != 0)
        require("drift", self.drift, zero=True)
        if not 0.5 <= self.shape <= 10:
            raise ValueError(f"shape must be from 0.5 to 10, not {self.shape:g}")
        if not math.isfinite(self.centre):
            raise ValueError(f"centre must be a number, not {self.centre:g}")
        if self.direction not in ("up", "down", "both"):
            raise ValueError(f'direction must be up, down or both, not "{self.direction}"')

    @property
    def scale(self) -> float:
        return self.mean_life / math.gamma(1 + 1 / self.shape)

    @property
    def upward(self) -> float:
        """The share of faults that raise the mean."""
        return {"up": 1.0, "down": 0.0, "both": 0.5}[self.direction]

    def hazard(self, age: Floats | float) -> Floats:
        """The cumulative hazard: no fault by `age` has the chance exp(−hazard)."""
        return np.asarray((age / self.scale) ** self.shape)

    def age_at(self, hazard: Floats | float) -> Floats:
        return np.asarray(self.scale * hazard ** (1 / self.shape))

    def time_in_control(self, age: Floats | float) -> Floats:
        """The mean time spent in control up to `age`."""
        return np.asarray(self.mean_life * gammainc(1 / self.shape, self.hazard(age)))


@dataclass(frozen=True)
class Costs:
    """A stop finds the truth at once: a fault is repaired to as new, and a false alarm changes nothing."""

    inspection: float  # for each visit, however many samples it takes
    false_alarm: float
    repair: float
    out_of_control: float  # for each unit of time
    sample: float = 0.0

    def __post_init__(self) -> None:
        require("inspection", self.inspection, zero=self.sample != 0)
        require("false_alarm", self.false_alarm)
        require("repair", self.repair, zero=True)
        require("out_of_control", self.out_of_control)
        require("sample", self.sample, zero=True)
