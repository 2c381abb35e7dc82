"""The first pass over a batch: which readings count, and what fixed limits and silence say of them."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import _fields
from detectors.charts._fixed import FIXED, fixed_step
from monitor.durations import SECOND
from monitor.engine.quality import BAD, RESENT, RETAINED, UNTIMED

VERDICTS = ("accepted", "late", "duplicate", "missing", "bad-quality", "counter-reset")
ACCEPTED, LATE, DUPLICATE, MISSING, BAD_QUALITY, COUNTER_RESET = range(len(VERDICTS))
LIMIT, SILENT, HEARD, CLOCK = range(4)
AUTO, NEVER = 0, -1

_RECENT = 8  # readings remembered, to tell a duplicate from a late reading
_LARGEST = 1e100  # beyond this, squares would overflow
_MINUTE = 60 * SECOND
_STEP_BACK = 10  # late readings in a row, over at least a minute, that show a clock was set back
_PAUSES_TO_LEARN = 10

GATE = np.dtype(
    [
        *_fields("i8", "count last_time nudge coarse late late_since late_time late_nudge"),
        *_fields("i8", "stale_after heard longest_pause timeout stale counter total_time"),
        *_fields("f8", "value total valid_low valid_high"),
        ("recent_times", "i8", _RECENT),
        ("recent_values", "f8", _RECENT),
        ("fixed", FIXED),
    ],
    align=True,
)
NOTE = np.dtype([("position", "i8"), ("what", "i8"), ("detail", "i8"), ("since", "i8")], align=True)


@kernel
def admit(
    gates: Records,
    sensors: NDArray[np.int32],
    times: Integers,
    values: Floats,
    flags: NDArray[np.uint8],
    arrivals: Integers,
    verdicts: NDArray[np.uint8],
    notes: Records,
) -> int:
    """Write each reading's verdict, and up to four notes on it; give the number of notes.

    `times` and `values` are changed to what is stored: readings that share a time are set a nanosecond
    apart, since a time series holds one value for each, and a counter's total becomes its rate.
    """
    count = 0
    for i in range(len(sensors)):
        gate, time, arrival = gates[sensors[i]], times[i], arrivals[i]
        if not gate["heard"]:  # its timer runs from here, even if it never gives a usable reading
            _hear(gate, arrival)
        if flags[i] & BAD or not abs(values[i]) < _LARGEST:
            verdicts[i] = BAD_QUALITY if flags[i] & BAD else MISSING
            continue
        if _seen_before(gate, time, values[i], flags[i]):
            verdicts[i] = DUPLICATE
            continue
        if not flags[i] & RETAINED:
            if gate["timeout"] and not gate["stale"] and arrival - gate["heard"] > gate["timeout"]:
                gate["stale"] = 1
                count = _note(notes, count, i, SILENT, gate["timeout"], gate["heard"])
            if gate["stale"]:
                count = _note(notes, count, i, HEARD, 0, 0)
            _hear(gate, arrival)
        if gate["count"] and time < gate["last_time"]:
            if not _clock_went_back(gate, time, arrival, flags[i]):
                gate["late_nudge"] = (
                    gate["late_nudge"] + 1 if time == gate["late_time"] and gate["coarse"] else 0
                )
                gate["late_time"], times[i] = time, time + gate["late_nudge"]
                verdicts[i] = COUNTER_RESET if gate["counter"] else LATE
                continue
            count = _note(notes, count, i, CLOCK, 0, gate["last_time"])
        gate["nudge"] = gate["nudge"] + 1 if gate["count"] and time == gate["last_time"] else 0
        gate["coarse"] |= gate["nudge"] > 0 and not flags[i] & UNTIMED
        slot = gate["count"] % _RECENT
        gate["recent_times"][slot], gate["recent_values"][slot] = time, values[i]
        gate["count"] += 1
        gate["last_time"], gate["late"] = time, 0
        times[i] = time + gate["nudge"]
        if gate["counter"]:
            values[i] = _rate(gate, time, values[i])
            if math.isnan(values[i]):
                verdicts[i] = COUNTER_RESET
                continue
        verdicts[i], gate["value"] = ACCEPTED, values[i]
        if fixed_step(gate["fixed"], time, values[i]):
            count = _note(notes, count, i, LIMIT, gate["fixed"]["side"], gate["fixed"]["beyond_since"])
    return count


@inner
def _note(notes: Records, count: int, position: int, what: int, detail: int, since: int) -> int:
    note = notes[count]
    note["position"], note["what"], note["detail"], note["since"] = position, what, detail, since
    return count + 1


@inner
def _seen_before(gate: Record, time: int, value: float, flags: int) -> bool:
    if not gate["count"]:
        return False
    if flags & UNTIMED:
        return bool(flags & RETAINED and value == gate["recent_values"][(gate["count"] - 1) % _RECENT])
    if flags & RESENT and gate["coarse"] and time < gate["last_time"]:
        return (
            True  # its place among those of its time is unknown, so storing it again could overwrite another
        )
    if time <= gate["last_time"]:
        for slot in range(min(gate["count"], _RECENT)):
            if gate["recent_times"][slot] == time and gate["recent_values"][slot] == value:
                return True
    return False


@inner
def _hear(gate: Record, arrival: int) -> None:
    pause = arrival - gate["heard"]
    # A sensor that reports on change earns a longer timeout by degrees. One that was down earns nothing.
    if gate["heard"] and (not gate["stale"] or pause < 4 * gate["timeout"]):
        gate["longest_pause"] = max(gate["longest_pause"], pause // 2 if gate["stale"] else pause)
    gate["heard"], gate["stale"] = arrival, 0
    gate["timeout"] = timeout(gate)


@kernel
def timeout(gate: Record) -> int:
    """The silence that makes this sensor stale; 0 if none does."""
    if gate["stale_after"] != AUTO:
        return int(max(gate["stale_after"], 0)) if gate["count"] or gate["heard"] else 0
    return int(max(_MINUTE, 5 * gate["longest_pause"])) if gate["count"] >= _PAUSES_TO_LEARN else 0


@inner
def _clock_went_back(gate: Record, time: int, arrival: int, flags: int) -> bool:
    if flags & RETAINED:
        return False
    was_ahead = gate["last_time"] - arrival > _MINUTE and 0 < abs(time - arrival) < _MINUTE
    if flags & UNTIMED or was_ahead:
        return True
    if not gate["late"]:
        gate["late_since"] = arrival
    gate["late"] += 1
    return bool(gate["late"] > _STEP_BACK and arrival - gate["late_since"] >= _MINUTE)


@inner
def _rate(gate: Record, time: int, total: float) -> float:
    """Per second since the last total; NaN for the first one, and for the first after a reset."""
    if gate["count"] > 1 and time == gate["total_time"]:
        return math.nan
    known = gate["count"] > 1 and time > gate["total_time"] and total >= gate["total"]
    rate = (total - gate["total"]) * SECOND / (time - gate["total_time"]) if known else math.nan
    gate["total"], gate["total_time"] = total, time
    return float(rate)
