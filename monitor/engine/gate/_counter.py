"""From a running total to its rate per second. A total that gives no rate gives NaN."""

import math

import numpy as np

from detectors._arrays import Record
from detectors._compiled import inner
from detectors.charts._bank import _fields
from monitor.durations import SECOND
from monitor.engine.quality import RETAINED, UNTIMED

_LEAP = 100  # times the highest rate so far, which the next total must confirm
_UNKNOWN = 2**63 - 1  # a time that every reading is before

TOTALS = np.dtype(
    [
        *_fields("f8", "rate fastest"),
        *_fields("i8", "leapt"),
        *_fields("i8", "fell falling former_time"),  # it is below `former`, and has not risen since
        *_fields("f8", "former late_total"),
        *_fields("i8", "late_time"),
        *_fields("i8", "arrived usual waiting skipped"),  # of totals that have no time of their own
    ],
    align=True,
)


@inner
def rate(gate: Record, time: int, total: float, flags: int) -> float:
    """Since `gate["total"]`, which a total in doubt does not replace: the next then gives the mean rate."""
    totals, elapsed = gate["totals"], time - gate["total_time"]
    undated = flags & UNTIMED and flags & RETAINED
    if gate["count"] == 1 or elapsed < 0 or undated:
        totals["fell"] = totals["falling"] = 0
        _rebase(gate, _UNKNOWN if undated else time, total)
        return math.nan
    if (flags & UNTIMED and _was_queued(totals, time, elapsed)) or not elapsed:
        return math.nan
    if total < gate["total"]:
        if not totals["falling"]:
            totals["former"], totals["former_time"] = gate["total"], gate["total_time"]
        totals["fell"] = totals["falling"] = 1
        _rebase(gate, time, total)
        return math.nan
    found = (total - gate["total"]) * SECOND / elapsed
    if totals["fell"] and total >= totals["former"]:  # it was reset and has counted up again, or was misread
        across = (total - totals["former"]) * SECOND / (time - totals["former_time"])
        found = across if abs(across - totals["rate"]) < abs(found - totals["rate"]) else found
    if _leaps(totals, found) and not totals["leapt"]:
        totals["leapt"] = 1
        return math.nan
    totals["fell"] &= total < totals["former"]
    totals["falling"] &= total == gate["total"]
    totals["rate"], totals["fastest"] = found, max(totals["fastest"], found)
    if flags & UNTIMED:
        pace, usual = elapsed // totals["skipped"], totals["usual"]
        totals["usual"] = (usual + min(pace, 2 * usual)) // 2 if usual else pace
    _rebase(gate, time, total)
    return float(found)


@inner
def late_rate(gate: Record, time: int, total: float) -> float:
    """Since the nearest earlier total that is remembered, if this one lies between that and the next."""
    totals, before, after = gate["totals"], math.nan, math.nan
    before_time, after_time = -_UNKNOWN, _UNKNOWN
    if 0 != totals["late_time"] < time:
        before, before_time = totals["late_total"], totals["late_time"]
    for slot in range(min(gate["count"], len(gate["recent_times"]))):
        other = gate["recent_times"][slot]
        if before_time < other < time:
            before, before_time = gate["recent_values"][slot], other
        elif time < other < after_time:
            after, after_time = gate["recent_values"][slot], other
    if before <= after and not before <= total <= after:
        return math.nan
    totals["late_total"], totals["late_time"] = total, time
    found = (total - before) * SECOND / (time - before_time) if total >= before else math.nan
    return math.nan if _leaps(totals, found) else float(found)


@inner
def _leaps(totals: Record, found: float) -> bool:
    return bool(found > _LEAP * totals["fastest"] > 0)


@inner
def _rebase(gate: Record, time: int, total: float) -> None:
    totals = gate["totals"]
    gate["total"], gate["total_time"], totals["arrived"] = total, time, time
    totals["leapt"] = totals["waiting"] = totals["skipped"] = 0


@inner
def _was_queued(totals: Record, arrival: int, elapsed: int) -> bool:
    """Whether its arrival may be far from when it was counted. A queue is a long gap, and then short ones."""
    gap, usual = arrival - totals["arrived"], totals["usual"]
    totals["arrived"] = arrival
    totals["skipped"] += 1
    if not usual:
        return elapsed < SECOND // 2
    if gap > 1.5 * usual and not totals["waiting"]:
        totals["waiting"] = 1
        return True
    owed = totals["waiting"] and totals["skipped"] * usual < 2 * elapsed
    return bool(2 * gap < usual and (owed or 2 * elapsed < usual))
