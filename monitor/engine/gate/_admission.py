"""The first pass over a batch: which readings count, and what fixed limits and silence say of them."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import _fields
from detectors.charts._fixed import FIXED, fixed_lapse, fixed_step, fixed_wait
from detectors.charts._shewhart import outside
from monitor.engine.gate._backlog import BACKLOG, OVER, STANDING, judge_late, remember_told
from monitor.engine.gate._counter import TOTALS, late_rate, rate
from monitor.engine.gate._silence import MINUTE, SILENCE, hear, learn_pace
from monitor.engine.quality import BAD, RESENT, RETAINED, UNTIMED

VERDICTS = ("accepted", "late", "duplicate", "missing", "bad-quality", "counter-reset")
ACCEPTED, LATE, DUPLICATE, MISSING, BAD_QUALITY, COUNTER_RESET = range(len(VERDICTS))
LIMIT, SILENT, HEARD, CLOCK, BACKLOG_BEGAN, BACKLOG_ENDED, INVALID = range(7)
MOST_NOTES = 6  # on one reading
_WAITING, RAISED = 1, 2  # of `invalid`

_RECENT = 8  # readings remembered, to tell a duplicate from a late reading
_LARGEST = 1e100  # beyond this, squares would overflow
_STEP_BACK = 10  # late readings in a row, over at least a minute, that show a clock was set back
_STEADY = 2  # intervals like the one before, which show that a sensor does not report on change

GATE = np.dtype(
    [
        *_fields("i8", "count last_time nudge coarse late late_since late_time late_nudge"),
        *SILENCE,
        *_fields("i8", "interval steady invalid invalid_since counter total_time"),
        ("hold", "i8"),  # the silence after which its last value has outlasted a delay; 0 if none runs
        *_fields("f8", "value total valid_low valid_high"),
        ("recent_times", "i8", _RECENT),
        ("recent_values", "f8", _RECENT),
        ("fixed", FIXED),
        ("backlog", BACKLOG),
        ("totals", TOTALS),
    ],
    align=True,
)
NOTE = np.dtype([*_fields("i8", "position what detail since time"), ("value", "f8")], align=True)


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
    """Write each reading's verdict, and any notes on it; give the number of notes.

    `times` and `values` are changed to what is stored: readings that share a time are set a nanosecond
    apart, since a time series holds one value for each, and a counter's total becomes its rate.
    """
    count = 0
    for i in range(len(sensors)):
        gate, time, arrival = gates[sensors[i]], times[i], arrivals[i]
        if not gate["heard"]:  # its timer runs from here, even if it never gives a usable reading
            hear(gate, arrival)
        if flags[i] & BAD or not abs(values[i]) < _LARGEST:
            verdicts[i], gate["hold"] = BAD_QUALITY if flags[i] & BAD else MISSING, 0
            if not flags[i] & RETAINED:
                learn_pace(gate, arrival)
            continue
        if _seen_before(gate, time, values[i], flags[i]):
            verdicts[i] = DUPLICATE
            continue
        pause = arrival - gate["heard"]
        if not flags[i] & RETAINED:
            if gate["timeout"] and not gate["stale"] and pause > gate["timeout"]:
                gate["stale"] = 1
                count = _note(notes, count, i, SILENT, gate["timeout"], gate["heard"], 0, 0.0)
            if gate["stale"]:
                count = _note(notes, count, i, HEARD, 0, 0, 0, 0.0)
            hear(gate, arrival)
            learn_pace(gate, arrival)
        if gate["count"] and time < gate["last_time"]:
            if not _clock_went_back(gate, time, arrival, flags[i]):
                gate["late_nudge"] = (
                    gate["late_nudge"] + 1 if time == gate["late_time"] and gate["coarse"] else 0
                )
                gate["late_time"], times[i] = time, time + gate["late_nudge"]
                resent = flags[i] & (RESENT | RETAINED) != 0
                if gate["counter"]:
                    values[i] = math.nan if resent else late_rate(gate, time, values[i])
                verdicts[i] = COUNTER_RESET if math.isnan(values[i]) else LATE
                if _is_valid(gate, values[i]) and judge_late(gate, time, values[i], resent):
                    count = _note_backlog(notes, count, i, BACKLOG_BEGAN, gate["backlog"])
                continue
            count = _note(notes, count, i, CLOCK, 0, gate["last_time"], 0, 0.0)
        interval = time - gate["last_time"] if gate["count"] else 0
        if gate["hold"] and (pause if flags[i] & UNTIMED else interval) > gate["hold"]:
            count = _note_limit(notes, count, i, gate["fixed"], fixed_lapse(gate["fixed"]))
        if interval > 0:
            steady = 4 * abs(interval - gate["interval"]) <= interval
            gate["interval"], gate["steady"] = interval, gate["steady"] + 1 if steady else 0
        gate["nudge"] = gate["nudge"] + 1 if gate["count"] and time == gate["last_time"] else 0
        gate["coarse"] |= gate["nudge"] > 0 and not flags[i] & UNTIMED
        slot = gate["count"] % _RECENT
        gate["recent_times"][slot], gate["recent_values"][slot] = time, values[i]
        gate["count"] += 1
        gate["last_time"], gate["late"], gate["hold"] = time, 0, 0
        times[i] = time + gate["nudge"]
        if gate["counter"]:
            values[i] = rate(gate, time, values[i], flags[i])
            if math.isnan(values[i]):
                verdicts[i] = COUNTER_RESET
                continue
        verdicts[i], gate["value"] = ACCEPTED, values[i]
        count = _judge(notes, count, i, gate, time, values[i], pause)
    return count


@inner
def _judge(notes: Records, count: int, place: int, gate: Record, time: int, x: float, pause: int) -> int:
    """By the fixed limits. A value that the instrument cannot truly read says nothing of the process."""
    fixed, backlog = gate["fixed"], gate["backlog"]
    if not _is_valid(gate, x):
        if not gate["invalid"]:
            gate["invalid"], gate["invalid_since"] = _WAITING, time
        lasted = time - gate["invalid_since"] >= fixed["on_delay"]
        if gate["invalid"] == _WAITING and lasted and outside(x, fixed["low"], fixed["high"]):
            gate["invalid"] = RAISED
            count = _note(notes, count, place, INVALID, 1, gate["invalid_since"], time, x)
        return count
    if gate["invalid"] == RAISED:
        count = _note(notes, count, place, INVALID, 0, 0, time, x)
    gate["invalid"] = 0
    changed = fixed_step(fixed, time, x)
    if backlog["state"] == STANDING:
        backlog["state"] = OVER
        remember_told(backlog, backlog["first"], backlog["last"])
        if not changed:  # or else the alarm goes on
            count = _note_backlog(notes, count, place, BACKLOG_ENDED, backlog)
    if changed:
        count = _note_limit(notes, count, place, fixed, time + gate["nudge"])
    if fixed["side"] and fixed["beyond"]:
        remember_told(backlog, fixed["beyond_since"], time)
    gate["hold"] = fixed_wait(fixed, time)
    if gate["hold"] and gate["steady"] >= _STEADY:  # its next reading will tell, unless that is overdue
        in_batches = 2 * pause < gate["interval"]
        expected = max(gate["interval"], gate["longest_pause"] if in_batches else 0)
        gate["hold"] = max(gate["hold"], expected * 3 // 2)
    return count


@inner
def _is_valid(gate: Record, x: float) -> bool:
    return bool(gate["valid_low"] <= x <= gate["valid_high"])


@inner
def _note(
    notes: Records, count: int, position: int, what: int, detail: int, since: int, time: int, value: float
) -> int:
    note = notes[count]
    note["position"], note["what"], note["detail"] = position, what, detail
    note["since"], note["time"], note["value"] = since, time, value
    return count + 1


@inner
def _note_limit(notes: Records, count: int, position: int, fixed: Record, time: int) -> int:
    return _note(notes, count, position, LIMIT, fixed["side"], fixed["beyond_since"], time, fixed["last"])


@inner
def _note_backlog(notes: Records, count: int, position: int, what: int, found: Record) -> int:
    return _note(notes, count, position, what, found["side"], found["first"], found["last"], found["worst"])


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
def _clock_went_back(gate: Record, time: int, arrival: int, flags: int) -> bool:
    if flags & RETAINED:
        return False
    was_ahead = gate["last_time"] - arrival > MINUTE and 0 < abs(time - arrival) < MINUTE
    if flags & UNTIMED or was_ahead:
        return True
    if not gate["late"]:
        gate["late_since"] = arrival
    gate["late"] += 1
    return bool(gate["late"] > _STEP_BACK and arrival - gate["late_since"] >= MINUTE)
