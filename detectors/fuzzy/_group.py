"""Validation of redundant groups: cluster each row's channels, accept one cluster, and keep account of trust.

Each channel seeds a fuzzy cluster, to which the others belong as far as they agree with it. The rules:

1. A channel that is missing, frozen or much noisier than the rest joins no cluster.
2. The largest cluster is accepted, and channels outside it are rejected. Where an imprecise seed joins
   two that disagree, so is the one farther from it.
3. Between clusters of one size, the one that was trusted and did not jump away is accepted.
4. If that does not tell either, the channels disagree: none is blamed, and the value is their median.
"""

import math

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import BEGAN, ENDED, _fields
from detectors.fuzzy._sensor import BIAS, DISAGREE, FROZEN, MISSING, NOISE, NOISE_WEIGHT, SPIKE, TOO_FEW
from detectors.fuzzy._sets import high
from detectors.multivariate._rows import ends_row, row_type

MAX_CHANNELS = 16
VOTES = ("fuzzy", "median", "m-of-n")
_FUZZY, _MEDIAN, _M_OF_N = range(len(VOTES))
LEAN_WEIGHT = 0.1  # of the newest row in a channel's moving deviation from the median
GROUP_ALARM = -1  # the channel of a change that concerns the whole group

_GAIN_ERROR = 0.025  # a channel's tolerance grows by this share of the way beyond the baseline's range
_SETTLING = 0.96  # the share of a quick move that is remembered a row later
_USUAL_MOTION, _MOST_MOTION = 2.25, 12.0  # in usual steps: remembered of a calm process, and at most
_CALM = 0.7  # a healthy channel's scatter: its mean deviation, in units of its baseline's noise
_NOISY, _MOST_SCATTER = 2.5, 5.7  # times the scatter expected of it: on average, and counted of one row
_NOISY_MOTION = 3.5  # the least that a noisy channel has lately stepped, in units of its baseline's noise
_EXPOSURE = 1.5  # one channel may feel the group's unrest this much more than most
_WANDERING = 3.0  # the growth of the lasting tolerance with that unrest
_LEANING = 0.35  # of its tolerance, at which a channel has half its weight
_JUMP = 4.5  # usual steps that make a jump
_LOSS, _SPIKE_LOSS, _RECOVERY = 0.1, 0.25, 0.005  # of trust, per row
_DISTRUSTED, _TRUSTED = 0.35, 0.8


def _per_channel(kind: str, names: str) -> list[tuple[str, str, int]]:
    return [(name, kind, MAX_CHANNELS) for name in names.split()]


GROUP = np.dtype(
    [
        ("row", row_type(MAX_CHANNELS)),
        *_fields("i8", "learned vote least short"),
        *_fields("f8", "low high level stretch"),
        *_per_channel("f8", "offset noise tolerance lean_tolerance usual_step frozen_after rest"),
        *_per_channel("f8", "x step motion lean scatter jumped doubt membership"),
        *_per_channel("i8", "known repeats finding reason rejections distrusted blamed"),
    ],
    align=True,
)
VALUE = np.dtype(
    [
        *_fields("i8", "position group time"),
        *_fields("f8", "value confidence"),
        ("trust", "f4", MAX_CHANNELS),
    ],
    align=True,
)
GROUP_CHANGE = np.dtype(_fields("i8", "position group time change channel reason trusted"), align=True)


@kernel
def step_groups(
    bank: Records,
    groups: Integers,
    channels: Integers,
    times: Integers,
    values: Floats,
    bad: NDArray[np.bool_],
    rows: Records,
    changes: Records,
) -> tuple[int, int, int]:
    """Write each completed row's value (NaN for none) and the changes; count readings taken, rows, changes.

    It stops early only if an output might overflow: call it again with the readings that are left.
    To advance at all it needs room for 2 rows and 34 changes.
    """
    row_count = change_count = 0
    scratch = np.empty(MAX_CHANNELS)
    for i in range(len(groups)):
        if row_count + 2 > len(rows) or change_count + 2 * (MAX_CHANNELS + 1) > len(changes):
            return i, row_count, change_count
        group = bank[groups[i]]
        row = group["row"]
        for arrived in (False, True):
            if ends_row(row, arrived, channels[i], times[i], math.nan if bad[i] else values[i]):
                out = rows[row_count]
                out["position"], out["group"], out["time"] = i, groups[i], row["time"]
                _validate(group, out, scratch)
                row_count, change_count = row_count + 1, _report(group, out, changes, change_count)
    return len(groups), row_count, change_count


@inner
def _validate(group: Record, out: Record, scratch: Floats) -> None:
    moved = _take(group)
    _follow(group, moved, scratch)
    decided = _cluster(group)
    if group["learned"]:
        _update_trust(group, decided)
    row, size = group["row"], group["row"]["size"]
    total = weights = trust = 0.0
    members = fresh = 0
    usual_lean = _usual_lean(group, scratch)
    for c in range(size):
        out["trust"][c] = 1.0 - group["doubt"][c]
        membership = group["membership"][c]
        trust += membership * (1.0 - group["doubt"][c])
        members, fresh = members + (membership >= 0.5), fresh + (row["skipped"][c] == 0)
        if membership >= 0.5 and not row["skipped"][c]:
            weight = _weight(group, c, usual_lean) if group["vote"] == _FUZZY else 1.0
            total, weights = total + weight * group["x"][c], weights + weight
    out["value"] = total / weights
    if not fresh or (group["vote"] == _M_OF_N and (members < group["least"] or not decided)):
        out["value"] = math.nan
    elif group["vote"] == _MEDIAN or not decided:
        lower, upper, _ = _middle(group, group["x"], scratch, group["vote"] == _MEDIAN)
        out["value"] = (lower + upper) / 2
    confidence = math.sqrt(trust / size) * (1.0 if decided else 0.4)
    out["confidence"] = 0.0 if math.isnan(out["value"]) else confidence


@inner
def _usual_lean(group: Record, ordered: Floats) -> float:
    """The median over the channels that make the value; NaN if they are too few to outvote one."""
    count = 0
    for c in range(group["row"]["size"]):
        if group["membership"][c] >= 0.5 and not group["row"]["skipped"][c]:
            count = _insert(ordered, count, group["lean"][c])
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count > 2 else math.nan


@inner
def _insert(ordered: Floats, count: int, value: float) -> int:
    i = count
    while i and ordered[i - 1] > value:
        ordered[i] = ordered[i - 1]
        i -= 1
    ordered[i] = value
    return count + 1


@inner
def _weight(group: Record, c: int, usual_lean: float) -> float:
    """A channel that strayed comes back slowly. One that spiked or was away is right when it agrees.

    One that begins to lean loses its weight long before it is blamed, or the charts would take its drift
    for the process's.
    """
    strayed = group["reason"][c] == BIAS or group["reason"][c] == NOISE
    share = min(max(2.0 - 3.0 * group["doubt"][c], 1e-3), 1.0) if strayed else 1.0
    if not math.isnan(usual_lean):
        share /= 1.0 + ((group["lean"][c] - usual_lean) / (_LEANING * group["lean_tolerance"][c])) ** 4
    return float(share / group["noise"][c] ** 2)


@inner
def _take(group: Record) -> bool:
    """Set aside the channels that are missing, or stand still while another moves. Says whether any moved."""
    row, moved = group["row"], False
    for c in range(row["size"]):
        group["step"][c] = 0.0
        if not row["skipped"][c]:
            x = row["values"][c] - group["offset"][c]
            group["step"][c] = x - group["x"][c] if group["known"][c] else 0.0
            group["x"][c], group["known"][c] = x, 1
            moved |= group["step"][c] != 0
    for c in range(row["size"]):
        move = min(abs(group["step"][c]), _MOST_MOTION * group["usual_step"][c])
        group["motion"][c] = max(move, _SETTLING * group["motion"][c])
        if group["step"][c] or row["values"][c] == group["rest"][c]:
            group["repeats"][c] = 0
        elif moved and not row["skipped"][c]:
            group["repeats"][c] += 1
        group["finding"][c] = FROZEN if group["repeats"][c] > group["frozen_after"][c] else 0
        if math.isnan(row["values"][c]):
            group["finding"][c], group["known"][c] = MISSING, 0
    return moved


@inner
def _middle(group: Record, values: Floats, ordered: Floats, every: bool) -> tuple[float, float, int]:
    """The lower and upper median, and the count, of the channels not set aside or of `every` one present."""
    count = 0
    for c in range(group["row"]["size"]):
        if group["finding"][c] == MISSING or (group["finding"][c] and not every):
            continue
        count = _insert(ordered, count, values[c])
    return (ordered[(count - 1) // 2], ordered[count // 2], count) if count else (math.nan, math.nan, 0)


@inner
def _follow(group: Record, moved: bool, scratch: Floats) -> None:
    """Update each channel's history: its lean from the median, its scatter, and whether it jumped alone."""
    size, finding = group["row"]["size"], group["finding"]
    lower, upper, count = _middle(group, group["x"], scratch, False)
    if count < 2 or not group["learned"]:
        return
    motion = _middle(group, group["motion"], scratch, False)[0]
    # Two channels are equally far from their median, so only their own steps tell them apart.
    scales = group["noise"] if count > 2 else group["usual_step"]
    scale, unrest = scales[:size].mean(), _unrest(group, scales, scratch)
    swell = math.sqrt(max(1.0, lower / group["level"]))  # of the noise, with the level
    stretch = _stretch(group, lower, upper, motion, swell)
    # Gusts last and do not average out, so restless channels may lean further. Two have no referee at all.
    wander = max(stretch, swell * (1.0 + _WANDERING * (unrest / scale - _CALM)))
    stretch = group["stretch"] = stretch if count > 2 else wander
    for c in range(size):
        stopped = not moved and math.isfinite(group["frozen_after"][c])  # the same noise again is no evidence
        if finding[c] or group["row"]["skipped"][c] or stopped:
            continue
        away, step = group["x"][c] - (lower + upper) / 2, group["step"][c]
        most = 2.0 * group["tolerance"][c] * stretch
        surprise = min(max(away, -most), most) - wander * group["lean"][c]
        group["lean"][c] += LEAN_WEIGHT * surprise / wander
        # A higher level adds no less noise to a precise channel than to the rest.
        rough = abs(surprise if count > 2 else step) / (scales[c] + (swell - 1.0) * max(scales[c], scale))
        rough = min(rough, _MOST_SCATTER * math.hypot(_CALM, unrest / scales[c]))
        group["scatter"][c] += NOISE_WEIGHT * (rough - group["scatter"][c])
        alone = abs(step) > max(_JUMP * group["usual_step"][c] * stretch, 2.0 * motion)
        if alone and step * away > 0 and abs(step) > abs(away):
            group["jumped"][c] = 1.0
    for c in range(size):
        expected = math.hypot(_CALM, _EXPOSURE * unrest / scales[c])
        # A steady channel scatters about the median too, when it is the median that moves.
        is_moving = group["motion"][c] > _NOISY_MOTION * scales[c]
        if not finding[c] and is_moving and group["scatter"][c] > _NOISY * expected:
            finding[c] = NOISE


@inner
def _unrest(group: Record, scales: Floats, ordered: Floats) -> float:
    """The scatter that most channels now have on top of their baseline's, in the readings' unit.

    Wind or turbulence adds as much to a precise channel as to a rough one, and is the fault of neither.
    """
    count = 0
    for c in range(group["row"]["size"]):
        if not group["finding"][c]:
            added = math.sqrt(max(0.0, group["scatter"][c] ** 2 - _CALM**2))
            count = _insert(ordered, count, added * scales[c])
    return float(ordered[(count - 1) // 2])


@inner
def _stretch(group: Record, lower: float, upper: float, motion: float, swell: float) -> float:
    """By what factor the tolerances widen, where most channels say that the baseline is no guide.

    Noise grows with the level, gains were compared only within the baseline's range, and channels
    follow a quick move at different speeds.
    """
    size, tolerance, usual_step = group["row"]["size"], 0.0, 0.0
    for c in range(size):
        tolerance += group["lean_tolerance"][c] / size
        usual_step += group["usual_step"][c] / size
    beyond = max(0.0, lower - group["high"], group["low"] - upper)
    upheaval = max(0.0, motion / usual_step - _USUAL_MOTION)
    return float(swell + upheaval + _GAIN_ERROR * beyond / tolerance)


@inner
def _agreement(group: Record, a: int, b: int) -> float:
    now = abs(group["x"][a] - group["x"][b]) / (group["tolerance"][a] + group["tolerance"][b])
    lean = abs(group["lean"][a] - group["lean"][b]) / (
        group["lean_tolerance"][a] + group["lean_tolerance"][b]
    )
    return 1.0 - high(max(now / group["stretch"], lean))


@inner
def _support(group: Record, seed: int) -> float:
    """The size of a cluster, with its members' history worth less than one more member."""
    support = 0.0
    for c in range(group["row"]["size"]):
        if not group["finding"][c]:
            history = 1.0 - 0.2 * group["doubt"][c] - 0.1 * group["jumped"][c]
            alive = min(1.0, 1.5 - 1.5 * group["repeats"][c] / group["frozen_after"][c])
            support += _agreement(group, seed, c) * history * alive
    return support


@inner
def _cluster(group: Record) -> bool:
    """Set each channel's membership of the accepted cluster, and say whether that had no equal rival."""
    size, best, most, candidates, frozen = group["row"]["size"], -1, -1.0, 0, False
    for c in range(size):
        group["membership"][c] = 0.0
        frozen |= group["finding"][c] == FROZEN
        if not group["finding"][c]:
            candidates += 1
            support = _support(group, c)
            if support > most:
                best, most = c, support
    if candidates == 1 and group["blamed"][best] and group["reason"][best] == BIAS and not frozen:
        group["finding"][best] = BIAS  # the loss of its witnesses does not clear it
    decided = True
    for c in range(size):
        if not group["finding"][c]:
            group["membership"][c] = _agreement(group, best, c)
            if group["membership"][c] < 0.5 and _support(group, c) > most - 0.04:
                decided = False
    for c in range(size):
        if not decided and not group["finding"][c]:
            group["membership"][c] = 1.0
        elif group["membership"][c] >= 0.5 and group["tolerance"][best] > 1.5 * group["tolerance"][c]:
            _part(group, best, c)
    return decided


@inner
def _part(group: Record, seed: int, member: int) -> None:
    """An imprecise seed can agree with two channels that cannot both be right."""
    distance = _distance(group, seed, member)
    for other in range(group["row"]["size"]):
        if group["membership"][other] >= 0.5 and _distance(group, seed, other) < distance:
            group["membership"][member] = min(group["membership"][member], _agreement(group, member, other))


@inner
def _distance(group: Record, a: int, b: int) -> float:
    return float(abs(group["lean"][a] - group["lean"][b]) + LEAN_WEIGHT * abs(group["x"][a] - group["x"][b]))


@inner
def _update_trust(group: Record, decided: bool) -> None:
    for c in range(group["row"]["size"]):
        finding = group["finding"][c]
        if group["row"]["skipped"][c] and finding != MISSING:
            continue  # a slow channel is judged once for each of its readings
        if not finding and not decided:
            finding = DISAGREE
        elif not finding and group["membership"][c] < 0.5:
            finding = SPIKE if group["jumped"][c] == 1.0 and not group["rejections"][c] else BIAS
        if finding:
            group["doubt"][c] = min(group["doubt"][c] + (_SPIKE_LOSS if finding == SPIKE else _LOSS), 1.0)
            group["reason"][c] = finding
            group["rejections"][c] += 1
        else:
            group["doubt"][c] = max(group["doubt"][c] - _RECOVERY, 0.0)
            group["jumped"][c] *= 0.9
            group["rejections"][c] = 0


@inner
def _report(group: Record, out: Record, changes: Records, count: int) -> int:
    size, trusted, cause = group["row"]["size"], 0, TOO_FEW
    for c in range(size):
        needed = _TRUSTED if group["distrusted"][c] else _DISTRUSTED
        group["distrusted"][c] = 1.0 - group["doubt"][c] < needed
        trusted += not group["distrusted"][c]
    for c in range(size):
        distrusted, reason = group["distrusted"][c] != 0, group["reason"][c]
        if distrusted and reason == DISAGREE:
            cause = DISAGREE
        elif distrusted != group["blamed"][c]:
            group["blamed"][c] = distrusted
            _write(changes[count], out, distrusted, c, reason, trusted)
            count += 1
    if (trusted < group["least"]) != group["short"]:
        group["short"] = not group["short"]
        _write(changes[count], out, group["short"] != 0, GROUP_ALARM, cause, trusted)
        count += 1
    return count


@inner
def _write(change: Record, out: Record, began: bool, channel: int, reason: int, trusted: int) -> None:
    change["position"], change["group"], change["time"] = out["position"], out["group"], out["time"]
    change["change"], change["channel"] = BEGAN if began else ENDED, channel
    change["reason"], change["trusted"] = reason, trusted
