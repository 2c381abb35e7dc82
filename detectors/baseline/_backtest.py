"""Run limits over stored readings."""

from dataclasses import dataclass

import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors.baseline._plan import Limits
from detectors.charts._bank import BEGAN, CHANGE, TRACE, TRACK, restart, step_bank


@dataclass(frozen=True)
class Backtest:
    alarms: Integers  # the position of the reading that raised each
    monitored: int
    in_alarm: int
    trace: Records  # each reading's statistics; NaN where the reading was no point


def backtest(limits: Limits, values: Floats, times: Integers) -> Backtest:
    """What the charts would have said of readings at `times` (nanoseconds). A NaN marks a break."""
    bank, size = np.zeros(1, TRACK), len(values)
    limits.install(bank[0])
    restart(bank[0])
    changes, trace, zeros = np.empty(size, CHANGE), np.full(size, np.nan, TRACE), np.zeros(size, np.int64)
    changes = changes[: step_bank(bank, zeros, times, values, zeros, changes, trace)]
    alarms = changes["position"][changes["change"] == BEGAN]
    return Backtest(alarms, int(bank["monitored"][0]), int(bank["in_alarm"][0]), trace)
