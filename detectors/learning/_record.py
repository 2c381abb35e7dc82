"""Limits from history: how far each view has gone in each block of readings, extrapolated to the budget.

The highest peaks are taken to have an exponential tail, as in the peaks-over-threshold method.
"""

import math

import numpy as np

from detectors._arrays import Floats, Record
from detectors._compiled import inner, kernel, routine
from detectors.learning._state import (
    BLOCKS,
    CUSUM,
    DAY,
    EWMA,
    FROZEN,
    JUMP,
    NOISE,
    RANGE,
    SHIFT,
    SWITCH,
    UNSEEN,
    VIEWS,
)
from detectors.learning._views import FADE

_LEAST_BLOCKS = 6
_TAIL = 0.25  # of the blocks
_SHARES = 20.0  # of the budget, of which each view gets one
_FURTHEST = 30.0  # times the record's length, beyond which a tail says nothing
_BEYOND = 1.4  # times the highest peak, the furthest that it is extrapolated
_FROZEN_BEYOND = 0.3  # likewise, added to the logarithm of the longest run
_GROWING_UP = 6.0  # youths, over which the wider margins of a young sensor shrink
# Margins over the extrapolated peak, and what is added to each at first. These were tuned on plant data.
_CHART_MARGIN = 1.3
_LEAP_MARGIN = 1.15
_SPIKE_MARGIN = 2.2
_NOISE_MARGIN = 1.3
_YOUNG_MARGIN = 1.0
_RANGE_MARGIN = 0.03  # of the span
_YOUNG_RANGE_MARGIN = 0.6
_FROZEN_MARGIN = 0.5  # in the logarithm of the run
_YOUNG_FROZEN_MARGIN = 1.0
_ROAMING = 1.5  # of the span that it has owned up to, beyond which a wandering sensor must own up again
_LASTING = 2.3  # σ from the expectation, which is an alarm if it lasts, whatever the record says


@routine
def close_block(row: Record) -> None:
    """Blocks start short. When the record is full they are joined in pairs, and at last the oldest goes."""
    record, peaks = row["record"], row["peaks"]
    if row["model"]["steady"] and row["age"] > row["youth"]:  # so that limits do not creep after a slow drift
        mean = row["block_sum"] / row["filled"]
        peaks[EWMA], peaks[EWMA + 1] = peaks[EWMA] - max(mean, 0.0), peaks[EWMA + 1] + min(mean, 0.0)
    if row["blocks"] == BLOCKS:
        joining = row["block_length"] < row["block_limit"] / 1.2
        row["blocks"] = BLOCKS // 2 if joining else BLOCKS - 1
        row["block_length"] *= 2 if joining else 1
        for view in range(VIEWS):
            past = record[view]
            for i in range(row["blocks"]):
                past[i] = max(past[2 * i], past[2 * i + 1]) if joining else past[i + 1]
    for view in range(VIEWS):
        record[view, row["blocks"]], peaks[view] = peaks[view], UNSEEN
    row["blocks"], row["filled"], row["block_sum"] = row["blocks"] + 1, 0, 0.0
    set_limits(row)


@kernel
def set_limits(row: Record) -> None:
    """Each limit is the wider of its floor, which is the design's, and what the record asks for."""
    ordered, steady = np.empty(BLOCKS), row["model"]["steady"]
    restless = min(1.0, max(0.0, 3 * row["memory"] - 0.6)) if steady else 1.0
    grown = math.sqrt(max(row["age"] - row["learned_since"], 0.0) / (_GROWING_UP * row["youth"]))
    young = restless * max(0.0, 1.0 - grown)
    for view in range(VIEWS):
        count = _sort(row["record"][view], row["blocks"], ordered)
        # Without a record, the design alone will do for the averages, and for limits that were taken over.
        limit = 0.0 if steady and view < RANGE and (view >= EWMA or not row["watch_from"]) else math.inf
        if count >= _LEAST_BLOCKS:
            limit = _extrapolate(row, view, ordered, count, restless, young)
        if CUSUM <= view < RANGE and not steady:
            limit = min(limit, _LASTING * _caution(row) * (1.0 + young) * max(50.0, FADE / row["interval"]))
        if row["standing_in"] and view != FROZEN and view != NOISE and not RANGE <= view < JUMP:
            limit *= 1.5  # the record is of a better model
        row["limits"][view] = max(limit, row["floors"][view])
    if not steady and row["kind"] != SWITCH and row["age"] - row["learned_since"] > row["youth"]:
        room = _ROAMING * _caution(row) * (row["anchor"][0] + row["anchor"][1])
        for side in range(2):  # the record follows a slow drift, and this does not
            row["limits"][RANGE + side] = min(row["limits"][RANGE + side], row["anchor"][side] + room)
    if row["asked"]["frozen_after"]:
        row["limits"][FROZEN] = math.log(0.5 + row["asked"]["frozen_after"])


@inner
def _caution(row: Record) -> float:
    """A budget of more than a month is beyond what the record can show, so it widens the margins."""
    return float(min(max(row["budget"] * row["interval"] / (30 * DAY), 1.0), 1000.0) ** 0.2)


@inner
def _sort(peaks: Floats, blocks: int, ordered: Floats) -> int:
    """The highest first. Gives their number."""
    count = 0
    for i in range(blocks):
        if peaks[i] > UNSEEN / 2:
            place, count = count, count + 1
            while place and ordered[place - 1] < peaks[i]:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = peaks[i]
    return count


@inner
def _extrapolate(row: Record, view: int, ordered: Floats, count: int, restless: float, young: float) -> float:
    tail = max(3, int(count * _TAIL))
    start, scale = ordered[tail], 0.0
    for i in range(tail):  # one wild block counts only as far as the next vouches for it
        scale += (min(ordered[i], start + 3.0 * (ordered[1] - start)) - start) / tail
    blocks = min(row["budget"] * _SHARES / row["block_length"], _FURTHEST * count)
    reach = math.log(max(blocks * tail / count, 1.0))
    peak, caution = float(start + scale * reach * _caution(row)), _caution(row)
    if RANGE <= view < JUMP:
        margin = _RANGE_MARGIN + caution - 1.0 + _YOUNG_RANGE_MARGIN * young
        if row["kind"] == SWITCH:  # whose few levels so far say little of the next
            margin += 12.0 / (row["changes"] - 5.0) if row["changes"] > 5 else 1e15
        span = max(row["model"]["high"] - row["model"]["low"], row["quantum"], 1e-6)
        return float(peak + margin * span + 1.5 * row["quantum"])
    if view == FROZEN:
        return (
            min(peak, ordered[0] + _FROZEN_BEYOND * caution) + _FROZEN_MARGIN + _YOUNG_FROZEN_MARGIN * young
        )
    peak = min(peak, _BEYOND * caution * abs(ordered[0]))
    widened = 1.0 + _YOUNG_MARGIN * young
    if EWMA <= view < CUSUM and restless < 0.5 and start > 0:  # an average has a normal tail
        return math.sqrt(start**2 + scale * (2 * start + 1.5 * scale) * reach * caution**2) * widened
    if view < RANGE:
        return peak * widened * (1.0 + (_CHART_MARGIN - 1.0) * restless)
    return (
        peak * widened * (_NOISE_MARGIN if view == NOISE else _SPIKE_MARGIN if view > SHIFT else _LEAP_MARGIN)
    )
