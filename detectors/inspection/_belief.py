"""Shiryaev's posterior probability that the fault has come.

A drift's size depends on when it began, so the posterior is kept over *onsets*: rows of the time that a fault
began, the chance of that with the mean going up, and the chance with it going down.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors._arrays import Floats
from detectors._compiled import inner, kernel
from detectors.inspection._process import Process

ROOM = 64  # for onsets
_SLICES = 8  # onsets between two inspections, under a drift
Law = tuple[float, float, float, float, float]


@dataclass(frozen=True)
class Belief:
    """What is known at `age`. `Belief()` is a process just repaired; `Belief(age)`, one found in control."""

    age: float = 0.0
    onsets: tuple[tuple[float, float, float], ...] = ()

    @property
    def probability(self) -> float:
        """That the process was out of control at `age`."""
        return min(1.0, math.fsum(up + down for _, up, down in self.onsets))


def update(process: Process, belief: Belief, age: float, measurements: Sequence[float] = ()) -> Belief:
    """The belief after an inspection at `age`. With no measurements, time alone has passed.

    >>> process = Process(mean_life=500, shape=3, shift=2, direction="up", centre=7.0, sigma=0.1)
    >>> round(update(process, Belief(), 300).probability, 2)
    0.14
    >>> round(update(process, Belief(), 300, [7.21, 7.16]).probability, 2)
    0.83
    """
    if not belief.age <= age < math.inf:
        raise ValueError(f"age must not be before the last inspection at {belief.age:g}, but is {age:g}")
    if not all(map(math.isfinite, measurements)):
        raise ValueError(f"measurements must be numbers, not {list(measurements)}")
    count = len(measurements)
    score = (sum(x / count for x in measurements) - process.centre) / process.sigma if count else 0.0
    onsets = np.zeros((ROOM, 3))
    onsets[: len(belief.onsets)] = np.reshape(belief.onsets, (-1, 3))
    score = min(max(score, -1e6), 1e6)
    used, _ = observe(law(process), onsets, len(belief.onsets), float(belief.age), float(age), count, score)
    return Belief(float(age), tuple((time, up, down) for time, up, down in onsets[:used].tolist()))


def law(process: Process) -> Law:
    return process.scale, float(process.shape), float(process.shift), float(process.drift), process.upward


@kernel
def observe(
    law: Law, onsets: Floats, used: int, before: float, age: float, samples: int, score: float
) -> tuple[int, float]:
    """Bayes' rule for the mean `score` of some samples. Gives the rows now in use and the probability."""
    scale, shape, shift, drift, upward = law
    # Rounding must not make a fault certain, or no measurement could ever undo it.
    healthy = max(1 - onsets[:used, 1:].sum(), 1e-15)
    slices = _SLICES if drift else 1
    width = (age - before) / slices
    for k in range(slices):
        began = before + k * width
        share = -math.expm1((began / scale) ** shape - ((began + width) / scale) ** shape)
        onsets[used, 0] = began + width / 2
        onsets[used, 1], onsets[used, 2] = healthy * share * upward, healthy * share * (1 - upward)
        healthy *= 1 - share
        used += 1

    # In logarithms, since a wild measurement is all but impossible under every account.
    top = healthy = math.log(healthy)
    for i in range(used):
        size = shift + drift * (age - onsets[i, 0])
        onsets[i, 1] = math.log(onsets[i, 1]) + samples * size * (score - size / 2)
        onsets[i, 2] = math.log(onsets[i, 2]) + samples * size * (-score - size / 2)
        top = max(top, onsets[i, 1], onsets[i, 2])
    faulty = 0.0
    for i in range(used):
        onsets[i, 1], onsets[i, 2] = math.exp(onsets[i, 1] - top), math.exp(onsets[i, 2] - top)
        faulty += onsets[i, 1] + onsets[i, 2]
    total = faulty + math.exp(healthy - top)
    for i in range(used):
        onsets[i, 1], onsets[i, 2] = onsets[i, 1] / total, onsets[i, 2] / total
    return _merge(onsets, used, ROOM - _SLICES if drift else 1), faulty / total


@inner
def _merge(onsets: Floats, used: int, most: int) -> int:
    """Join the least likely neighbours until few enough remain. After a step, all onsets are alike."""
    while used > 1:
        least, at = math.inf, 0
        for i in range(used - 1):
            mass = onsets[i, 1] + onsets[i, 2] + onsets[i + 1, 1] + onsets[i + 1, 2]
            if mass < least:
                least, at = mass, i
        if used <= most and least > 1e-12:
            break
        if least > 0:
            later = (onsets[at + 1, 1] + onsets[at + 1, 2]) / least
            onsets[at, 0] += later * (onsets[at + 1, 0] - onsets[at, 0])
        onsets[at, 1] += onsets[at + 1, 1]
        onsets[at, 2] += onsets[at + 1, 2]
        used -= 1
        for i in range(at + 1, used):
            for j in range(3):
                onsets[i, j] = onsets[i + 1, j]
    return used
