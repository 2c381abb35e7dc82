"""Mamdani and Takagi-Sugeno inference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from detectors._arrays import Floats

Membership: TypeAlias = Callable[[Floats], Floats]
Premise: TypeAlias = Sequence[Membership | None]  # a set for each input; None where any value will do

_CENTROID_POINTS = 1001


@dataclass(frozen=True)
class Mamdani:
    """Rules (premise, output set), with min for "and", max to join them, and the centroid over `span`.

    The output is NaN where no rule fires.

    >>> from detectors.fuzzy import Trapezoid
    >>> cold, hot = Trapezoid(0, 0, 10, 30), Trapezoid(10, 30, 40, 40)
    >>> slow, fast = Trapezoid(0, 25, 25, 50), Trapezoid(50, 75, 75, 100)
    >>> fan = Mamdani([([cold], slow), ([hot], fast)], span=(0, 100))
    >>> fan([5, 20]).round(1).tolist()
    [25.0, 50.0]
    """

    rules: Sequence[tuple[Premise, Membership]]
    span: tuple[float, float]

    def __call__(self, *inputs: ArrayLike) -> Floats:
        if not self.span[0] < self.span[1]:
            raise ValueError(f"span must run from low to high, not {self.span}")
        degrees = _degrees([premise for premise, _ in self.rules], _stack(inputs))
        outputs = np.linspace(*self.span, _CENTROID_POINTS)
        joined = np.zeros_like(outputs)
        for strength, (_, conclusion) in zip(degrees.min(axis=1), self.rules, strict=True):
            joined = np.maximum(joined, np.minimum(strength[..., None], conclusion(outputs)))
        with np.errstate(invalid="ignore"):
            return np.asarray(np.trapezoid(joined * outputs) / np.trapezoid(joined))


@dataclass(frozen=True)
class TakagiSugeno:
    """Rules (premise, (constant, a slope for each input)), with the product for "and".

    The output is the mean of the rules' planes, weighted by their strengths, and NaN where no rule fires.
    """

    rules: Sequence[tuple[Premise, Sequence[float]]]

    def __call__(self, *inputs: ArrayLike) -> Floats:
        x = _stack(inputs)
        strengths = _degrees([premise for premise, _ in self.rules], x).prod(axis=1)
        if any(len(plane) != len(x) + 1 for _, plane in self.rules):
            raise ValueError(f"Each rule needs a constant and {len(x)} slopes, one for each input.")
        planes = np.array([plane[0] + np.tensordot(plane[1:], x, 1) for _, plane in self.rules])
        with np.errstate(invalid="ignore"):
            return np.asarray((strengths * planes).sum(axis=0) / strengths.sum(axis=0))


def _stack(inputs: Sequence[ArrayLike]) -> Floats:
    return np.array(np.broadcast_arrays(*inputs), dtype=float)


def _degrees(premises: Sequence[Premise], inputs: Floats) -> Floats:
    """Indexed by rule, then input, then as the inputs are."""
    if not premises:
        raise ValueError("There must be at least one rule.")
    degrees = np.ones((len(premises), *inputs.shape))
    for rule, premise in enumerate(premises):
        if len(premise) != len(inputs):
            raise ValueError(f"Rule {rule + 1} is about {len(premise)} inputs, but {len(inputs)} were given.")
        for i, membership in enumerate(premise):
            if membership is not None:
                degrees[rule, i] = membership(inputs[i])
    return degrees
