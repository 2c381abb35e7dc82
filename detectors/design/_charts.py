"""The parameters of each chart, in standard deviations of one reading."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ShewhartChart:
    """Signals when a reading exceeds `limit`; with two sides, also when it is below `-limit`."""

    limit: float
    sides: int = 2

    def __post_init__(self) -> None:
        _check_limit("limit", self.limit)
        _check_sides(self.sides)


@dataclass(frozen=True)
class EwmaChart:
    """z = (1 − weight) z + weight x from z = 0, with fixed limits at `limit` × sqrt(weight / (2 − weight)).

    The one-sided chart watches for a rise and holds z at or above zero. A finite
    `shewhart_limit` adds a Shewhart chart with the same sides.
    """

    weight: float
    limit: float
    sides: int = 2
    shewhart_limit: float = math.inf

    def __post_init__(self) -> None:
        _check_weight("weight", self.weight)
        _check_limit("limit", self.limit)
        _check_sides(self.sides)
        _check_limit("shewhart_limit", self.shewhart_limit, optional=True)


@dataclass(frozen=True)
class CusumChart:
    """s = max(0, s + x − reference) from s = 0, which signals above `limit`.

    The two-sided chart keeps a second sum of −x. A finite `shewhart_limit` adds a
    Shewhart chart with the same sides.
    """

    reference: float
    limit: float
    sides: int = 2
    shewhart_limit: float = math.inf

    def __post_init__(self) -> None:
        _check_reference("reference", self.reference)
        _check_limit("limit", self.limit)
        _check_sides(self.sides)
        _check_limit("shewhart_limit", self.shewhart_limit, optional=True)


@dataclass(frozen=True)
class Scheme:
    """Three two-sided charts on the same readings, any of which signals. An unused one has limit `inf`."""

    shewhart_limit: float
    ewma_weight: float
    ewma_limit: float
    cusum_reference: float
    cusum_limit: float

    def __post_init__(self) -> None:
        _check_weight("ewma_weight", self.ewma_weight)
        _check_reference("cusum_reference", self.cusum_reference)
        _check_limit("shewhart_limit", self.shewhart_limit, optional=True)
        _check_limit("ewma_limit", self.ewma_limit, optional=True)
        _check_limit("cusum_limit", self.cusum_limit, optional=True)
        if min(self.shewhart_limit, self.ewma_limit, self.cusum_limit) == math.inf:
            raise ValueError("a scheme needs at least one finite limit, or it never signals")


Chart = ShewhartChart | EwmaChart | CusumChart

KINDS = ("shewhart", "ewma", "cusum")


def _check_limit(name: str, limit: float, *, optional: bool = False) -> None:
    if not limit > 0 or (limit == math.inf and not optional):
        raise ValueError(f"{name} must be a positive number, not {limit:g}")


def _check_weight(name: str, weight: float) -> None:
    if not 0 < weight <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, not {weight:g}")


def _check_reference(name: str, reference: float) -> None:
    if not 0 <= reference < math.inf:
        raise ValueError(f"{name} must be zero or a positive number, not {reference:g}")


def _check_sides(sides: int) -> None:
    if sides not in (1, 2):
        raise ValueError(f"sides must be 1 or 2, not {sides}")
