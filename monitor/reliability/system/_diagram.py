"""A system as a decision diagram, on which every result is one pass.

Each slot holds the chance of working and, separately, that of having failed. Neither is ever taken as one
minus the other, so tiny probabilities keep their digits.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from monitor.reliability._estimate import Floats
from monitor.reliability.system._model import Part

FAILED, WORKS, IMPOSSIBLE = 0, 1, 2
FIRST_PART = 3
RESCALE = IMPOSSIBLE  # a node that asks this brings the chances of what follows to a total of 1


@dataclass(frozen=True, eq=False)
class Diagram:
    """The slots are the three outcomes, the parts, and then the nodes, which refer to earlier slots only."""

    parts: tuple[Part, ...]
    nodes: NDArray[np.uint32]
    """Rows of (the slot asked, the slot that follows if it works, the slot that follows if not)."""
    root: int
    constants: dict[int, float]
    """Nodes that work with a fixed chance. Only dependence between parts needs any."""

    def chances(self, up: Floats, down: Floats) -> tuple[float, float]:
        """The system's chances of working and of having failed, from those of the parts."""
        ups, downs = self._fill(up, down)
        return float(ups[self.root]), float(downs[self.root])

    def birnbaum(self, up: Floats, down: Floats) -> Floats:
        """For each part, the chance that the system's state hangs on it."""
        weights = np.zeros(FIRST_PART + len(self.parts) + len(self.nodes))
        weights[self.root] = 1
        _pass_back(self.nodes, *self._fill(up, down), weights)
        return np.maximum(weights[FIRST_PART : FIRST_PART + len(self.parts)], 0)

    def signature(self) -> tuple[float, ...]:
        """The chance that the 1st, 2nd, … failure of a part stops the system, where all parts are alike."""
        # With a huge integer for "works", the digits of the result count the working states by size.
        size = len(self.parts)
        base, nodes = 2 ** (size + 1), [0] * len(self.nodes)
        ups, downs = [0, 1, 0, *[base] * size, *nodes], [1, 0, 0, *[1] * size, *nodes]
        rise: Any = _rise
        rise.py_func(self.nodes, ups, downs)
        shares = [Fraction(ups[self.root] // base**k % base, math.comb(size, k)) for k in range(size + 1)]
        return tuple(float(shares[k] - shares[k - 1]) for k in range(size, 0, -1))

    def _fill(self, up: Floats, down: Floats) -> tuple[Floats, Floats]:
        first = FIRST_PART + len(self.parts)
        ups, downs = np.empty((2, first + len(self.nodes)))
        ups[:first], downs[:first] = np.append([0, 1, 0], up), np.append([1, 0, 0], down)
        for slot, chance in self.constants.items():
            ups[slot], downs[slot] = chance, 1 - chance
        _rise(self.nodes, ups, downs)
        return ups, downs


@njit(cache=True, nogil=True)
def _rise(nodes: Any, ups: Any, downs: Any) -> None:
    first = len(ups) - len(nodes)
    for node in range(len(nodes)):
        asked, yes, no = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        if asked == RESCALE:
            total = ups[yes] + downs[yes]
            up, down = ups[yes] / total, downs[yes] / total
        else:
            up = ups[asked] * ups[yes] + downs[asked] * ups[no]
            down = ups[asked] * downs[yes] + downs[asked] * downs[no]
        # Subnormal numbers would slow the processor a hundredfold.
        ups[first + node] = up if up > 1e-290 else 0
        downs[first + node] = down if down > 1e-290 else 0


@njit(cache=True, nogil=True)
def _pass_back(nodes: NDArray[np.uint32], ups: Floats, downs: Floats, weights: Floats) -> None:
    """Give each slot the derivative of the system's chance to work with respect to its own."""
    first = len(ups) - len(nodes)
    for node in range(len(nodes) - 1, -1, -1):
        asked, yes, no = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        weight = weights[first + node]
        if weight > 1e-290:
            weights[yes] += weight * ups[asked]
            weights[no] += weight * downs[asked]
            weights[asked] += weight * (
                ups[yes] - ups[no] if ups[yes] < downs[no] else downs[no] - downs[yes]
            )
