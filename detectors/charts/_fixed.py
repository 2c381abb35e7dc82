"""Fixed high and low limits, with delays and a deadband."""

import math

import numpy as np

from detectors._arrays import Record
from detectors._compiled import inner, kernel
from detectors.charts._shewhart import outside

_SOON, _MOST_REPEATS = 100, 3  # readings, and alarms
FIXED = np.dtype(
    [
        *((name, "f8") for name in ("low", "high", "deadband", "last", "noise", "usual", "credit")),
        *((name, "i8") for name in ("on_delay", "off_delay", "count", "inside", "cleared", "repeats")),
        *((name, "i8") for name in ("side", "beyond", "beyond_since", "back", "back_since")),
    ],
    align=True,
)


@inner
def fixed_step(fixed: Record, time: int, x: float) -> bool:
    """Whether `side` changed: 1 while in alarm above the limits, −1 below them, otherwise 0."""
    if not fixed["side"] and fixed["low"] == -math.inf and fixed["high"] == math.inf:
        return False
    beyond = outside(x, fixed["low"], fixed["high"])
    _learn_noise(fixed, x, beyond)
    fixed["beyond_since"] = min(fixed["beyond_since"], time)  # should the clock have stepped back
    fixed["back_since"] = min(fixed["back_since"], time)
    if beyond and beyond != fixed["beyond"]:
        fixed["beyond_since"] = time
    fixed["beyond"] = beyond
    if beyond:
        fixed["credit"], fixed["back"] = 0.0, 0
        if beyond == fixed["side"] or time - fixed["beyond_since"] < fixed["on_delay"]:
            return False
    else:
        back = fixed["side"] != 0 and _is_back(fixed, x)
        if back and not fixed["back"]:
            fixed["back_since"] = time
        fixed["back"] = back
        if not back or time - fixed["back_since"] < fixed["off_delay"]:
            return False
    _turn(fixed)
    return True


@inner
def fixed_wait(fixed: Record, time: int) -> int:
    """How long after its `time` the last value must hold for a delay to end; 0 if no delay runs."""
    if fixed["beyond"] and fixed["beyond"] != fixed["side"]:
        return int(fixed["beyond_since"] + fixed["on_delay"] - time)
    return int(fixed["back_since"] + fixed["off_delay"] - time) if fixed["side"] and fixed["back"] else 0


@kernel
def fixed_lapse(fixed: Record) -> int:
    """The last value has held for so long, which changes `side`. Gives the time of that."""
    time = fixed_wait(fixed, 0)
    _turn(fixed)
    return time


@inner
def _turn(fixed: Record) -> None:
    if fixed["beyond"]:
        soon = fixed["cleared"] and fixed["count"] - fixed["cleared"] < _SOON
        fixed["repeats"] = min(fixed["repeats"] + 1, _MOST_REPEATS) if soon else 0
    else:
        fixed["cleared"] = fixed["count"]
    fixed["side"] = fixed["beyond"]


@inner
def _learn_noise(fixed: Record, x: float, beyond: int) -> None:
    if fixed["count"]:
        nearest = fixed["high"] if fixed["high"] - x < x - fixed["low"] else fixed["low"]
        most = max(4 * fixed["noise"], 0.01 * abs(nearest)) or math.inf  # a spike is not noise
        fixed["noise"] += (min(abs(x - fixed["last"]), most) - fixed["noise"]) / min(fixed["count"], 32)
    fixed["count"] += 1
    fixed["last"] = x
    if not beyond and not fixed["side"]:
        fixed["inside"] += 1
        fixed["usual"] += (x - fixed["usual"]) / min(fixed["inside"], 64)


@inner
def _is_back(fixed: Record, x: float) -> bool:
    """Without a deadband, sum how far inside the readings are beyond their noise, as a CUSUM would.

    A value that hovers at the limit never builds up that credit; one that is well inside has it at once.
    One that came back soon after its last alarm needs more.
    """
    limit = fixed["high"] if fixed["side"] > 0 else fixed["low"]
    margin = abs(limit - x)
    if not math.isnan(fixed["deadband"]) or math.isinf(limit):
        return not margin < fixed["deadband"]
    least = 0.01 * abs(limit)
    if fixed["inside"] >= 8:  # a process that lives close to its limit must be able to return
        least = min(least, 0.25 * abs(limit - fixed["usual"]))
    band = max(least, 1.5 * fixed["noise"])
    fixed["credit"] = max(0.0, fixed["credit"] + margin - band)
    return bool(fixed["credit"] > 3 * band * 4.0 ** fixed["repeats"])
