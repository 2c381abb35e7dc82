"""Run rules: patterns inside the limits that chance seldom makes."""

from typing import Literal

import numpy as np

from detectors._arrays import Floats
from detectors._compiled import inner, kernel

RuleSet = Literal["none", "western-electric", "nelson"]
RULE_SETS = {"none": 0, "western-electric": 1, "nelson": 2}
WINDOW = 15  # the longest pattern
_NELSON = RULE_SETS["nelson"]


@kernel
def rules_step(recent: Floats, score: float, rule_set: int) -> int:
    """Add a score to `recent` (newest first, NaN where there is none yet); give a broken rule's side."""
    for i in range(WINDOW - 1, 0, -1):
        recent[i] = recent[i - 1]
    recent[0] = score
    side = 1 if score > 0 else -1
    run = 9 if rule_set == _NELSON else 8
    if (
        _beyond(recent, side, 2.0, 2, 3)
        or _beyond(recent, side, 1.0, 4, 5)
        or _beyond(recent, side, 0.0, run, run)
    ):
        return side
    if rule_set != _NELSON:
        return 0
    heading = 1 if score > recent[1] else -1
    if _steps(recent, heading, 1, 5):
        return heading
    hugging = _count_within(recent, 15, 0.0, 1.0) == 15
    avoiding = _count_within(recent, 8, 1.0, np.inf) == 8
    return side if _steps(recent, heading, -1, 13) or hugging or avoiding else 0


@inner
def _beyond(recent: Floats, side: int, zone: float, needed: int, among: int) -> bool:
    count = 0
    for i in range(among):
        count += side * recent[i] > zone
    return count >= needed and bool(side * recent[0] > zone)


@inner
def _steps(recent: Floats, heading: int, turn: int, count: int) -> bool:
    """Whether the last `count` steps all kept their heading (turn 1) or all reversed it (turn −1)."""
    for i in range(count):
        if not heading * (recent[i] - recent[i + 1]) > 0:
            return False
        heading *= turn
    return True


@inner
def _count_within(recent: Floats, among: int, inner: float, outer: float) -> int:
    count = 0
    for i in range(among):
        count += inner <= abs(recent[i]) < outer
    return count
