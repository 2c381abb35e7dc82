"""Numbers as the stages show them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Literal

import numpy as np

from detectors._arrays import Floats, Integers
from monitor.durations import SECOND, format_time

DIRECTIONS: dict[int, Literal["up", "down"]] = {1: "up", -1: "down"}
_UNDATED = 10 * 365 * 86_400 * SECOND  # earlier times count from a start, or count rows


def amount(value: float, unit: str, digits: int = 6) -> str:
    return f"{float(f'{value:.{digits}g}'):.15g} {unit}".rstrip()


def about(value: float, sigma: float, unit: str, *, spread: bool = False) -> str:
    """With the digits that σ warrants, and with `spread` as "42.00 ± 0.80 A"."""
    if not (1e-9 < sigma < 1e12 and abs(value) < 1e15):
        return amount(value, unit)
    decimals = 1 - math.floor(math.log10(sigma))
    figures = (value, sigma) if spread else (value,)
    return (
        " ± ".join(f"{round(one, decimals):z.{max(decimals, 0)}f}" for one in figures) + f" {unit}".rstrip()
    )


def moment(time: int) -> str | None:
    return f"{format_time(time)[:16].replace('T', ' ')} UTC" if time > _UNDATED else None


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def scattered(found: Mapping[str, Floats], places: Integers, size: int) -> dict[str, Floats]:
    """Columns of `size` with these figures at `places`, and NaN elsewhere."""
    whole = np.full((len(found), size), math.nan)
    whole[:, places] = list(found.values())
    return dict(zip(found, whole, strict=True))


def columns(sensors: Integers, figures: Callable[[int], Mapping[str, float | None]]) -> dict[str, Floats]:
    found = defaultdict[str, Floats](lambda: np.full(len(sensors), math.nan))
    for place, sensor in enumerate(sensors.tolist()):
        for name, value in figures(sensor).items():
            found[name][place] = math.nan if value is None else value
    return found
