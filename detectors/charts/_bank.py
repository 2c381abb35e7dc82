"""All charts of many streams, stepped in one pass, with their signals merged into disturbances.

A *track* is one row of the bank: the limits and state of one stream. A *point* is what the charts see:
a reading, a subgroup's mean, or a fresh value from a device that repeats itself between analyses.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._cusum import cusum_signal, cusum_step
from detectors.charts._ewma import ewma_step
from detectors.charts._rules import WINDOW, rules_step
from detectors.charts._shewhart import outside
from detectors.charts._xbar import SUBGROUP, subgroup_step

MAX_ORDER = 16  # of the autoregressive model
KNOTS = 29  # of the map from residuals to scores

# One bit each; higher bits are the caller's.
CHARTS = ("shewhart", "ewma", "cusum", "level", "spread", "rules")
_SHEWHART, _EWMA, _CUSUM, _LEVEL, _SPREAD, _RULES = (1 << bit for bit in range(len(CHARTS)))
_BUDGETED = _SHEWHART | _EWMA | _CUSUM | _LEVEL | _SPREAD
BEGAN, JOINED, ENDED = 1, 2, 3  # a disturbance is also JOINED again when it has grown
GROWN = 1.2  # times the size that was last told

_PATIENCE = 3  # a disturbance that paused and came back must stay away this many times as long
_WIND_UP = 1.2  # statistics stop this far out, so a long disturbance ends as quickly as a short one


def _fields(kind: str, names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names.split()]


# The readings since one side's sum left zero, which date and size a disturbance on that side.
_RUN = np.dtype([("since", "i8"), ("points", "i8"), ("total", "f8"), ("origin", "f8")], align=True)
TRACK = np.dtype(
    [
        *_fields("f8", "centre residual_low residual_high level_low level_high level_return level_rest"),
        *_fields("f8", "spread_low spread_high ewma_weight ewma_width cusum_reference cusum_limit"),
        *_fields("i8", "order hold gap subgroup by_range rule_set on_delay off_delay least_quiet horizon"),
        *_fields("f8", "ewma upper lower"),
        *_fields("i8", "known repeats last_time side side_since"),
        *_fields("i8", "seen_by announced first_signal quiet quiet_since direction start"),
        *_fields("i8", "wary patience level_side idle"),
        *_fields("f8", "shift origin present"),  # as told, and now; both from the centre plus the origin
        *_fields("i8", "monitored in_alarm"),
        ("rising", _RUN),
        ("falling", _RUN),
        ("group", SUBGROUP),
        ("coefficients", "f8", MAX_ORDER),
        ("lags", "f8", MAX_ORDER),
        ("recent", "f8", WINDOW),
        ("residuals", "f8", KNOTS),
        ("scores", "f8", KNOTS),
    ],
    align=True,
)
CHANGE = np.dtype(
    [*_fields("i8", "position change seen_by direction start"), *_fields("f8", "shift origin")], align=True
)
TRACE = np.dtype(_fields("f8", "point expected score ewma upper lower"), align=True)


@kernel
def step_bank(
    bank: Records,
    tracks: Integers,
    times: Integers,
    values: Floats,
    outside_signals: NDArray[np.int64],
    changes: Records,
    trace: Records,
) -> int:
    """Chart each reading on its track, write how disturbances changed to `changes`, and give their number.

    A NaN interrupts its track, as at a change of recipe. `trace`, unless empty, gets each point's statistics.
    """
    count = 0
    scratch = np.empty(1, TRACE)
    for i in range(len(tracks)):
        track = bank[tracks[i]]
        if track["idle"]:
            continue
        if math.isnan(values[i]):
            change = ENDED if track["announced"] else 0
            restart(track)
            track["known"] = track["group"]["filled"] = 0
        else:
            change = _chart(
                track, times[i], values[i], outside_signals[i], trace[i] if len(trace) else scratch[0]
            )
            track["monitored"] += 1
            track["in_alarm"] += track["announced"] != 0
        if change:
            out = changes[count]
            out["position"], out["change"], out["seen_by"] = i, change, track["announced"]
            out["direction"], out["start"], out["shift"] = track["direction"], track["start"], track["shift"]
            out["origin"] = track["origin"]
            count += 1
    return count


@kernel
def restart(track: Record) -> None:
    """Forget the statistics, any disturbance, and how earlier ones came and went."""
    _clear(track)
    track["wary"] = track["patience"] = 0


@inner
def _clear(track: Record) -> None:
    """Set the statistics to zero, as the charts' design assumes after each alarm."""
    track["ewma"] = track["upper"] = track["lower"] = 0.0
    track["seen_by"] = track["announced"] = track["quiet"] = track["level_side"] = 0
    for i in range(WINDOW):
        track["recent"][i] = math.nan


@inner
def _chart(track: Record, time: int, x: float, signals: int, trace: Record) -> int:
    if time - track["last_time"] > track["gap"]:
        track["known"] = 0  # readings from before a gap say little about this one
    if time < track["last_time"]:  # a clock that stepped back must not stretch the delays
        track["first_signal"] = track["quiet_since"] = time
    track["last_time"] = time
    if track["subgroup"] > 1:
        x, spread = subgroup_step(track["group"], x, track["subgroup"], track["by_range"] != 0)
        if math.isnan(x):
            return 0
        signals |= _SPREAD * abs(outside(spread, track["spread_low"], track["spread_high"]))
    elif track["known"] and x == track["lags"][0] and track["repeats"] + 1 < track["hold"]:
        track["repeats"] += 1
        return 0
    track["repeats"] = 0

    expected = _predict_and_remember(track, x)
    side = 1 if x > track["centre"] else -1
    if side != track["side"]:
        track["side"], track["side_since"] = side, time
    level = outside(x, track["level_low"], track["level_high"])
    track["level_side"] = level or track["level_side"]
    jump = drift = average = pattern = 0
    score = math.nan
    if not math.isnan(expected):
        score = _score(track, x - expected)
        _follow(track["rising"], track["upper"], time, x, expected)
        _follow(track["falling"], track["lower"], time, x, expected)
        _accumulate(track, score)
        jump = outside(x - expected, track["residual_low"], track["residual_high"])
        average = outside(track["ewma"], -track["ewma_width"], track["ewma_width"])
        drift = cusum_signal(track["upper"], track["lower"], track["cusum_limit"])
        pattern = rules_step(track["recent"], score, track["rule_set"]) if track["rule_set"] else 0
    signals |= _SHEWHART * abs(jump) | _EWMA * abs(average) | _CUSUM * abs(drift)
    signals |= _LEVEL * abs(level) | _RULES * abs(pattern)
    trace["point"], trace["expected"], trace["score"] = x, expected, score
    trace["ewma"], trace["upper"], trace["lower"] = track["ewma"], track["upper"], track["lower"]

    if signals and not track["seen_by"]:
        track["first_signal"] = time
        if jump:
            _estimate(track, jump, time, x, track["centre"] if level else expected)
        elif level:
            _estimate(track, level, track["side_since"], x, track["centre"])
        elif signals == _SPREAD:
            _estimate(track, 0, time, x, track["centre"])
        else:
            _estimate_from_run(track, drift or average or pattern or side, time, x)
    return _merge(track, time, x, signals)


@inner
def _predict_and_remember(track: Record, x: float) -> float:
    """What the model expected of this point; NaN until it has seen enough points in a row."""
    expected: float = track["centre"]
    lags = track["lags"]
    for i in range(track["order"]):
        expected += track["coefficients"][i] * (lags[i] - track["centre"])
    for i in range(MAX_ORDER - 1, 0, -1):  # all of them, since new limits may bring a longer model
        lags[i] = lags[i - 1]
    lags[0] = x
    track["known"] += 1
    return expected if track["known"] > track["order"] else math.nan


@inner
def _score(track: Record, residual: float) -> float:
    """Interpolate in the track's map, which makes in-control residuals standard normal."""
    residuals, scores = track["residuals"], track["scores"]
    i = KNOTS // 2
    while i > 0 and residual < residuals[i]:
        i -= 1
    while i < KNOTS - 2 and residual > residuals[i + 1]:
        i += 1
    share = (residual - residuals[i]) / (residuals[i + 1] - residuals[i])
    return float(scores[i] + share * (scores[i + 1] - scores[i]))


@inner
def _sum_scale(track: Record) -> float:
    """The sums also tell when a disturbance began and ended, so they need a scale where CUSUM is off."""
    return float(track["cusum_limit"]) if track["cusum_limit"] < math.inf else 5.0


@inner
def _accumulate(track: Record, score: float) -> None:
    upper, lower = cusum_step(track["upper"], track["lower"], score, track["cusum_reference"])
    most = _WIND_UP * _sum_scale(track)
    track["upper"], track["lower"] = min(upper, most), min(lower, most)
    most = _WIND_UP * min(track["ewma_width"], 3.0)
    track["ewma"] = min(max(ewma_step(track["ewma"], score, track["ewma_weight"]), -most), most)


@inner
def _follow(run: Record, total_before: float, time: int, x: float, expected: float) -> None:
    if total_before == 0.0:
        run["since"], run["points"], run["total"], run["origin"] = time, 0, 0.0, expected
    run["points"] += 1
    run["total"] += x


@inner
def _estimate(track: Record, direction: int, start: int, level: float, origin: float) -> None:
    track["direction"], track["start"], track["origin"] = direction, start, origin - track["centre"]
    track["shift"] = track["present"] = level - origin


@inner
def _estimate_from_run(track: Record, direction: int, time: int, x: float) -> None:
    run = track["rising"] if direction > 0 else track["falling"]
    if run["points"] == 0:
        _estimate(track, direction, time, x, track["centre"])
    elif track["order"] == 0:
        _estimate(track, direction, run["since"], run["total"] / run["points"], track["centre"])
    else:
        # A correlated signal is seldom at its centre, so measure from where it was when the run began.
        _estimate(track, direction, run["since"], x, run["origin"])


@inner
def _has_grown(track: Record, x: float) -> bool:
    track["present"] += 0.15 * (x - track["centre"] - track["origin"] - track["present"])
    noise = track["residuals"][KNOTS // 2 + 2] - track["residuals"][KNOTS // 2]  # about a σ
    told = abs(track["shift"])
    grown = track["direction"] * track["present"] > max(GROWN * told, told + noise)
    if grown:
        track["shift"] = track["present"]
    return bool(grown)


@inner
def _merge(track: Record, time: int, x: float, signals: int) -> int:
    """One disturbance lasts from the first signal of any chart until all of them are well inside."""
    # Run rules and the caller's detectors have no budget, so their recurring signals prove nothing.
    patient = _is_patient(track, (signals & _BUDGETED) != 0)
    if signals:
        track["seen_by"] |= signals
        track["quiet"], track["quiet_since"] = 0, time
    elif not track["seen_by"]:
        return 0
    else:
        track["quiet"] += 1
        if _is_back(track, x):
            announced = track["announced"]
            delayed = announced and time - track["quiet_since"] < track["off_delay"]
            if patient or delayed or track["quiet"] < track["least_quiet"]:
                return 0
            _clear(track)
            return ENDED if announced else 0
    grown = _has_grown(track, x)
    if (track["announced"] == track["seen_by"] and not grown) or time - track["first_signal"] < track[
        "on_delay"
    ]:
        return 0
    change = JOINED if track["announced"] else BEGAN
    track["announced"] = track["seen_by"]
    return change


@inner
def _is_patient(track: Record, signalled: bool) -> bool:
    """Whether it is too soon to end a disturbance, given the pauses that it has already made.

    Chance seldom brings two signals within the horizon, so those that do come so close are one fault
    that flickers. A lone false alarm and a solid step have no pauses, and end at once.
    """
    pause = track["horizon"] - track["wary"]
    if signalled:
        if track["wary"]:
            track["patience"] = max(track["patience"], _PATIENCE * pause)
        track["wary"] = track["horizon"]
    elif track["wary"] > 1:
        track["wary"] -= 1
    else:
        track["wary"] = track["patience"] = 0
    return bool(track["horizon"] - track["wary"] < track["patience"])


@inner
def _is_back(track: Record, x: float) -> bool:
    # Residuals of a correlated signal soon settle after a step that lasts, so the level has a say too.
    # It must come further back from a limit that it has crossed.
    below = track["level_rest"] if track["level_side"] < 0 else track["level_return"]
    above = track["level_rest"] if track["level_side"] > 0 else track["level_return"]
    centre = track["centre"]
    return bool(
        max(track["upper"], track["lower"]) <= 0.8 * _sum_scale(track)
        and abs(track["ewma"]) <= 0.6 * track["ewma_width"]
        and below * (track["level_low"] - centre) <= x - centre <= above * (track["level_high"] - centre)
    )
