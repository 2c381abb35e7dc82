"""From validation's verdicts to the points that are charted."""

import math

import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import BEGAN, _fields
from detectors.charts._shewhart import outside
from detectors.fuzzy._sensor import SPIKE

# A track's last verdict, and the reading that it holds back until the next shows it a spike or a step.
LAST = np.dtype(
    [
        *_fields("i8", "on reason faulty holding time row withheld in_fault"),
        *_fields("f8", "value confidence"),
    ],
    align=True,
)
POINT = np.dtype([*_fields("i8", "place time row"), ("value", "f8")], align=True)


@kernel
def sort_out(
    lasts: Records,
    charts: Records,
    tracks: Integers,
    times: Integers,
    values: Floats,
    rows: Integers,
    verdicts: Records,
    faults: Records,
    points: Records,
    spikes: Records,
) -> tuple[int, int]:
    """Write the points to chart, and the lone spikes that a chart would have raised an alarm for."""
    passed = spiked = fault = 0
    for i in range(len(tracks)):
        last, verdict, x = lasts[tracks[i]], verdicts[i], values[i]
        usable = verdict["usable"] if last["on"] else math.isfinite(x)
        if fault < len(faults) and faults[fault]["position"] == i:
            last["faulty"], fault = faults[fault]["change"] == BEGAN, fault + 1
            if last["faulty"] and not usable:  # the charts go blind, and the fault takes over their alarm
                passed = _write(points, passed, i, times[i], rows[i], math.nan)
        if last["holding"] and usable:
            chart = charts[tracks[i]]
            if verdict["releases"]:
                passed = _write(points, passed, i, last["time"], last["row"], last["value"])
                last["withheld"] -= 1
            elif (
                not last["faulty"]
                and not chart["on_delay"]
                and outside(last["value"] - x, chart["residual_low"], chart["residual_high"])
            ):
                spiked = _write(spikes, spiked, i, last["time"], last["row"], last["value"])
        last["holding"] = 0
        if usable:
            passed = _write(points, passed, i, times[i], rows[i], x)
        elif last["on"]:
            last["withheld"] += 1
            if verdict["reason"] == SPIKE:
                last["holding"], last["time"], last["row"], last["value"] = 1, times[i], rows[i], x
            else:
                last["in_fault"] += last["faulty"]
        if last["on"]:
            last["confidence"], last["reason"] = verdict["confidence"], verdict["reason"]
    return passed, spiked


@inner
def _write(points: Records, count: int, place: int, time: int, row: int, value: float) -> int:
    point = points[count]
    point["place"], point["time"], point["row"], point["value"] = place, time, row, value
    return count + 1
