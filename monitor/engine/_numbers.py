"""Numbers as the stages show them."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from detectors._arrays import Floats, Integers

DIRECTIONS: dict[int, Literal["up", "down"]] = {1: "up", -1: "down"}


def amount(value: float, unit: str, digits: int = 6) -> str:
    return f"{float(f'{value:.{digits}g}'):.15g} {unit}".rstrip()


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def columns(sensors: Integers, figures: Callable[[int], Mapping[str, float | None]]) -> dict[str, Floats]:
    found = defaultdict[str, Floats](lambda: np.full(len(sensors), math.nan))
    for place, sensor in enumerate(sensors.tolist()):
        for name, value in figures(sensor).items():
            found[name][place] = math.nan if value is None else value
    return found
