"""Fixed limits for late readings: one alarm for an excursion that the readings in order did not show."""

import numpy as np

from detectors._arrays import Record
from detectors._compiled import inner
from detectors.charts._bank import _fields
from detectors.charts._shewhart import outside

UNTOLD, STANDING, OVER = range(3)
BACKLOG = np.dtype(
    [
        *_fields("i8", "state side first last"),
        *_fields("f8", "worst"),
        *_fields("i8", "gap_end"),  # the sensor's newest time when the excursion began to come
        *_fields("i8", "told_from told_until newest_told"),  # of the last alarm, and of all
    ],
    align=True,
)


@inner
def judge_late(gate: Record, time: int, x: float, resent: bool) -> bool:
    """Whether to raise the alarm. It stands until the next reading that is in order."""
    backlog, fixed = gate["backlog"], gate["fixed"]
    side = outside(x, fixed["low"], fixed["high"])
    if backlog["state"] != STANDING and (not side or time > backlog["gap_end"]):
        backlog["state"], backlog["side"] = UNTOLD, 0
    told = backlog["told_from"] <= time <= backlog["told_until"] or (
        resent and time <= backlog["newest_told"]
    )
    if not side or fixed["side"] or told:
        return False
    if side != backlog["side"]:
        backlog["state"] = STANDING if backlog["state"] == STANDING else UNTOLD
        backlog["side"], backlog["first"], backlog["last"], backlog["worst"] = side, time, time, x
        backlog["gap_end"] = gate["last_time"]
    backlog["first"], backlog["last"] = min(backlog["first"], time), max(backlog["last"], time)
    backlog["worst"] = side * max(side * backlog["worst"], side * x)
    if backlog["state"] != UNTOLD or backlog["last"] - backlog["first"] < fixed["on_delay"]:
        return False
    backlog["state"] = STANDING
    return True


@inner
def remember_told(backlog: Record, first: int, last: int) -> None:
    """So that readings which are sent again raise no second alarm."""
    backlog["told_from"], backlog["told_until"] = first, last
    backlog["newest_told"] = max(backlog["newest_told"], last)
