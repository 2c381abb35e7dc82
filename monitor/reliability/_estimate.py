"""What all results are made of, and how they are put in words."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from monitor.errors import InputError

Floats = NDArray[np.float64]

SIGNIFICANCE = 0.05

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Estimate:
    """A value and its two-sided confidence interval.

    >>> print(Estimate(26296.8, 13631.2, math.inf))
    26,297 (13,631 to ∞)
    """

    value: float
    low: float
    high: float

    @classmethod
    def spanning(cls, values: Floats) -> "Estimate":
        """The first value, between the least and the greatest."""
        return cls(float(values[0]), float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))

    def __str__(self) -> str:
        return f"{format_number(self.value)} ({format_number(self.low)} to {format_number(self.high)})"


@dataclass(frozen=True)
class Significance:
    """The outcome of a hypothesis test."""

    statistic: float
    p_value: float

    @property
    def rejects(self) -> bool:
        return self.p_value < SIGNIFICANCE

    def __str__(self) -> str:
        return "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.2g}"


class RowError(InputError):
    """Bad input in one row, counted from 0, so that the caller can name its line or asset instead."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(f"row {row + 1}: {cause}")
        self.row = row
        self.cause = cause


def reject_rows(bad: NDArray[np.bool_], cause: str, *columns: Floats) -> None:
    """Raise for the first bad row, with its values from `columns` filled into `cause`."""
    if bad.any():
        row = int(bad.argmax())
        raise RowError(row, cause.format(*(f"{column[row]:.10g}" for column in columns)))


def if_possible(method: Callable[..., _Result], *arguments: object, **keywords: object) -> _Result | None:
    """The method's result, or None where the data do not allow it."""
    try:
        return method(*arguments, **keywords)
    except InputError:
        return None


def tail(confidence: float) -> float:
    """The probability that a two-sided interval leaves out on each side."""
    if not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, e.g. 0.9, not {confidence:g}.")
    return (1 - confidence) / 2


def normal_bound(confidence: float) -> float:
    return float(-ndtri(tail(confidence)))


def format_number(value: float) -> str:
    """Four digits, or more where a probability would round to 1.

    >>> format_number(7072.7), format_number(0.9999771003), format_number(2.5e-12)
    ('7,073', '0.9999771', '2.5e-12')
    """
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 0.99 < value < 1:
        return f"{value:.{min(2 - math.floor(math.log10(1 - value)), 15)}g}"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def format_percent(share: float) -> str:
    return f"{100 * share:.6g} %"


def format_time(time: Estimate | float, unit: str) -> str:
    """
    >>> format_time(Estimate(15.5, 9.9, 26.1), "hours")
    '15.5 hours (9.9 to 26.1)'
    """
    value, *interval = (str(time) if isinstance(time, Estimate) else format_number(time)).split(" ", 1)
    return " ".join(filter(None, [value, unit, *interval]))


def format_count(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"
