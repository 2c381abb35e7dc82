"""Hotelling's T² and a multivariate EWMA for many sets of related sensors, stepped in one pass.

A row is turned into uncorrelated *components*. T² sums the squares of their prediction errors and shows
sudden changes; the EWMA sums the squares of their moving averages and shows small, lasting ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel, routine
from detectors.charts._bank import BEGAN, ENDED, _fields
from detectors.charts._ewma import ewma_step
from detectors.multivariate._rows import MAX_WIDTH, ends_row, row_type

WEIGHT = 0.1  # of the newest row in the moving averages
AVERAGE_SHARE = WEIGHT / (2 - WEIGHT)  # a moving average's variance over that of independent rows
ORDER = 2  # of each component's autoregressive model
TOP = 3  # contributors named

_QUIET = 5  # rows well inside both limits before a disturbance ends
_RETURN = 0.8  # share of a limit that counts as well inside
_WIND_UP = 4.0  # the EWMA stops at this many limits, so a large disturbance ends as quickly as a small one

CHART = np.dtype(
    [
        ("row", row_type(MAX_WIDTH)),
        *_fields("f8", "t2_limit mewma_limit leverage gap"),
        *_fields("i8", "known last_time quiet alarmed monitored in_alarm"),
        *[(name, "f8", MAX_WIDTH) for name in ("centre", "holds", "error_gain", "average_gain", "wanders")],
        *[(name, "f8", MAX_WIDTH) for name in ("components", "errors", "averages")],
        ("coefficients", "f8", (ORDER, MAX_WIDTH)),
        ("lags", "f8", (ORDER, MAX_WIDTH)),
        ("loadings", "f8", (MAX_WIDTH, MAX_WIDTH)),  # by channel, then component
    ],
    align=True,
)
SCORE = np.dtype(
    [
        *_fields("i8", "position chart time change in_alarm"),
        *_fields("f8", "t2 mewma"),  # as multiples of their limits
        ("contributors", "i8", TOP),  # channels, at a change to BEGAN; -1 for none
        ("shares", "f8", TOP),  # of the statistic, that each would explain alone
    ],
    align=True,
)


@kernel
def step_charts(
    bank: Records,
    charts: Integers,
    channels: Integers,
    times: Integers,
    values: Floats,
    bad: NDArray[np.bool_],
    scores: Records,
) -> int:
    """Write a score for each completed row, and give their number. Allow two for each reading."""
    count = 0
    for i in range(len(charts)):
        chart = bank[charts[i]]
        for arrived in (False, True):
            ended = ends_row(chart["row"], arrived, channels[i], times[i], math.nan if bad[i] else values[i])
            if ended and _project(chart):
                score = scores[count]
                score["position"], score["chart"], score["time"] = i, charts[i], chart["row"]["time"]
                _measure(chart, score)
                _signal(chart, score)
                count += 1
    return count


@inner
def _is_absent(chart: Record, c: int) -> bool:
    row = chart["row"]
    return bool(math.isnan(row["values"][c]) or (row["skipped"][c] and not chart["holds"][c]))


@inner
def _project(chart: Record) -> bool:
    """Find the row's components and their prediction errors, if it has any reading."""
    size, components, errors = chart["row"]["size"], chart["components"], chart["errors"]
    components[:size] = 0.0
    absent = 0
    for c in range(size):
        if _is_absent(chart, c):
            absent += 1
        else:
            deviation = chart["row"]["values"][c] - chart["centre"][c]
            for k in range(size):
                components[k] += chart["loadings"][c, k] * deviation
    if absent == size or not chart["t2_limit"]:
        return False
    if chart["row"]["time"] - chart["last_time"] > chart["gap"]:
        chart["known"] = 0  # rows from before a pause predict nothing
    chart["last_time"] = chart["row"]["time"]
    for k in range(size):
        errors[k] = components[k]
        for lag in range(ORDER):
            errors[k] -= chart["coefficients"][lag, k] * chart["lags"][lag, k]
    if absent:
        _estimate_absent(chart, absent)
    return True


@routine
def _estimate_absent(chart: Record, absent: int) -> None:
    """Give the absent channels the values that make T² least: their expectation, given the others."""
    size = chart["row"]["size"]
    # Gram-Schmidt on the absent channels' directions, taking each out of the errors in turn.
    basis, found = np.empty((absent, size)), 0
    for c in range(size):
        if not _is_absent(chart, c):
            continue
        direction = basis[found]
        for k in range(size):
            direction[k] = chart["loadings"][c, k] * chart["error_gain"][k]
        for earlier in range(found):
            overlap = 0.0
            for k in range(size):
                overlap += basis[earlier, k] * direction[k]
            for k in range(size):
                direction[k] -= overlap * basis[earlier, k]
        length = along = 0.0
        for k in range(size):
            length += direction[k] ** 2
            along += direction[k] * chart["errors"][k] * chart["error_gain"][k]
        if length > 0:
            for k in range(size):
                correction = along / length * direction[k] / chart["error_gain"][k]
                chart["errors"][k] -= correction
                chart["components"][k] -= correction
                direction[k] /= math.sqrt(length)
            found += 1


@inner
def _measure(chart: Record, score: Record) -> None:
    size, averages = chart["row"]["size"], chart["averages"]
    t2 = mewma = wandered = 0.0
    for k in range(size):
        component = chart["components"][k]
        if chart["known"] < ORDER:
            chart["errors"][k] = 0.0
        t2 += (chart["errors"][k] * chart["error_gain"][k]) ** 2
        averages[k] = ewma_step(averages[k], chart["errors"][k] if chart["wanders"][k] else component, WEIGHT)
        mewma += (averages[k] * chart["average_gain"][k]) ** 2
        wandered += chart["wanders"][k] * component**2
        for lag in range(ORDER - 1, 0, -1):
            chart["lags"][lag, k] = chart["lags"][lag - 1, k]
        chart["lags"][0, k] = component
    chart["known"] += 1
    # As in a regression, the relations are less certain the farther the process is from where it was seen.
    t2 /= 1.0 + chart["leverage"] * wandered
    mewma /= 1.0 + chart["leverage"] * wandered / AVERAGE_SHARE
    score["t2"], score["mewma"] = t2 / chart["t2_limit"], mewma / chart["mewma_limit"]
    if score["mewma"] > _WIND_UP:
        for k in range(size):
            averages[k] *= math.sqrt(_WIND_UP / score["mewma"])


@inner
def _signal(chart: Record, score: Record) -> None:
    worst = max(score["t2"], score["mewma"])
    chart["quiet"] = chart["quiet"] + 1 if worst < _RETURN else 0
    score["change"] = 0
    for rank in range(TOP):
        score["contributors"][rank], score["shares"][rank] = -1, 0.0
    if worst > 1.0 and not chart["alarmed"]:
        chart["alarmed"], score["change"] = 1, BEGAN
        if score["t2"] > score["mewma"]:
            _blame(chart, chart["errors"], chart["error_gain"], score)
        else:
            _blame(chart, chart["averages"], chart["average_gain"], score)
    elif chart["alarmed"] and chart["quiet"] >= _QUIET:
        chart["alarmed"], score["change"] = 0, ENDED
    score["in_alarm"] = chart["alarmed"]
    chart["monitored"] += 1
    chart["in_alarm"] += chart["alarmed"]


@inner
def _blame(chart: Record, deviations: Floats, gains: Floats, score: Record) -> None:
    """Rank channels by the share of the statistic that would go if that channel alone were corrected."""
    size, shares, contributors = chart["row"]["size"], score["shares"], score["contributors"]
    for c in range(size):
        along = length = total = 0.0
        for k in range(size):
            direction, deviation = chart["loadings"][c, k] * gains[k], deviations[k] * gains[k]
            along, length, total = along + direction * deviation, length + direction**2, total + deviation**2
        channel, share = c, 0.0 if _is_absent(chart, c) else along**2 / (length * total)
        for rank in range(TOP):
            if share > shares[rank]:
                share, shares[rank] = shares[rank], share
                channel, contributors[rank] = contributors[rank], channel
