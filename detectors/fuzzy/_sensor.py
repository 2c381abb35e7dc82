"""Validation of single sensors, many in one pass: symptoms, rules, a confidence, and faults."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import BEGAN, ENDED, _fields
from detectors.fuzzy._rules import SYMPTOMS
from detectors.fuzzy._sets import high

MAX_RULES = 24
REASONS = ("", *SYMPTOMS, "missing", "bias", "disagree", "too-few")  # the last four are a group's
QUALITY, FROZEN, NOISE, SPIKE, RATE, RANGE, MISSING, BIAS, DISAGREE, TOO_FEW = range(1, len(REASONS))
NOISE_WEIGHT = 0.03  # of the newest reading in the moving noise level

_SYMPTOMS = len(SYMPTOMS)
_CALM, _ACTIVITY_WEIGHT = 6.0, 0.2  # a spike is this many times the moving size of the steps before it
_BURST = 2.0  # a fading count of large steps above which the signal oscillates; one spike makes 1.8
_HEARTBEAT = 3.0  # usual intervals of silence, after which a repeat only says that nothing has changed
_FAULT = 2.5  # doubt at which a fault begins; each rejected reading adds one
_FORGIVEN, _FORGIVEN_AFTER_SPIKE = 0.125, 0.015  # doubt that each good reading takes away

SENSOR = np.dtype(
    [
        *_fields("f8", "low high range_margin step_limit noise_limit frozen_after rest level interval"),
        *_fields("f8", "last last_step roughness activity burst doubt lowest highest"),
        *_fields("i8", "on_change known last_time repeats moving held reason faulty rules fires_unprompted"),
        ("present", "u1", MAX_RULES),
        ("absent", "u1", MAX_RULES),
        ("conclusions", "f4", MAX_RULES),
    ],
    align=True,
)
VERDICT = np.dtype(
    [
        ("confidence", "f4"),
        ("reason", "u1"),  # why the confidence is below 1
        ("usable", "?"),  # may be charted
        ("sound", "?"),  # may be learned from as well
        ("releases", "?"),  # the sensor's previous reading, held as a possible spike, began a real change
    ],
    align=True,
)
FAULT = np.dtype(_fields("i8", "position change reason"), align=True)


@kernel
def step_sensors(
    bank: Records,
    sensors: Integers,
    times: Integers,
    values: Floats,
    bad: NDArray[np.bool_],
    verdicts: Records,
    faults: Records,
) -> int:
    """Write a verdict on each reading, and the faults that began or ended. Gives the number of those.

    A value that is not finite counts as flagged bad. Both outputs need a row for each reading.
    """
    count = 0
    symptoms = np.zeros(_SYMPTOMS + 1)  # indexed by reason
    for i in range(len(sensors)):
        sensor, verdict, x = bank[sensors[i]], verdicts[i], values[i]
        for symptom in range(_SYMPTOMS + 1):
            symptoms[symptom] = 0.0
        symptoms[QUALITY] = bad[i] or not math.isfinite(x)
        was_held, returned = sensor["held"] != 0, False
        if math.isfinite(x):
            returned = _observe(sensor, times[i], x, symptoms)
            confidence, reason, usable = _infer(sensor, symptoms)
        else:
            confidence, reason, usable = 0.0, QUALITY, False
        sound = confidence >= 0.5
        sensor["held"] = not usable and reason == SPIKE
        verdict["confidence"], verdict["reason"] = confidence, reason
        verdict["usable"], verdict["sound"] = usable, sound
        verdict["releases"] = was_held and usable and not returned

        if was_held and returned:
            change = _doubt(sensor, SPIKE)
        elif sensor["held"]:
            change = 0  # the next reading will tell
        else:
            change = _doubt(sensor, 0 if sound else reason)
        if change:
            fault = faults[count]
            fault["position"], fault["change"], fault["reason"] = i, change, sensor["reason"]
            count += 1
    return count


@inner
def _observe(sensor: Record, time: int, x: float, symptoms: Floats) -> bool:
    """Grade the symptoms, and say whether this reading undid the step before it."""
    beyond = max(sensor["low"] - x, x - sensor["high"])
    symptoms[RANGE] = high(beyond / sensor["range_margin"]) if beyond > 0 else 0.0
    if symptoms[QUALITY]:
        return False  # and it must not be what the next reading is compared with
    step, before = x - sensor["last"] if sensor["known"] else 0.0, sensor["last_step"]
    # Many quantities vary in proportion to their level. The lower reading counts, so a spike cannot hide.
    scale = max(1.0, min(x, sensor["last"]) / sensor["level"])
    elapsed = max(1.0, (time - sensor["last_time"]) / sensor["interval"])
    limit = sensor["step_limit"] * scale * elapsed
    symptoms[RATE] = high(abs(step) / limit)
    symptoms[FROZEN] = _frozen(sensor, x, step, symptoms[RATE] > 0, elapsed)

    # A spike stands out from the last few steps too, which a process in upheaval does not.
    limit = max(limit, _CALM * sensor["activity"])
    returned = bool(sensor["held"] != 0 and abs(step + before) < 0.4 * abs(before))
    if not (sensor["moving"] or sensor["on_change"] or returned or sensor["burst"] > _BURST):
        symptoms[SPIKE] = high(abs(step) / limit)
    sensor["moving"] = symptoms[RATE] > 0.5 and not returned
    sensor["burst"] = (1.0 - _ACTIVITY_WEIGHT) * sensor["burst"] + (symptoms[RATE] > 0.5)
    if symptoms[SPIKE] <= 0.5 and not returned:
        sensor["activity"] += _ACTIVITY_WEIGHT * (min(abs(step), limit, 1e100) - sensor["activity"])

    # Noise turns back all the time; steps and ramps never do.
    turn = min(abs(before), abs(step)) / (sensor["noise_limit"] * scale) if before * step < 0 else 0.0
    sensor["roughness"] += NOISE_WEIGHT * (min(turn, 4.0) - sensor["roughness"])
    symptoms[NOISE] = high(sensor["roughness"])
    sensor["last"], sensor["last_step"], sensor["last_time"], sensor["known"] = x, step, time, 1
    return returned


@inner
def _frozen(sensor: Record, x: float, step: float, jumped: bool, elapsed: float) -> float:
    """A value may stand where the sensor rests, or at an extreme that it crept to, as an open valve does."""
    if step:
        sensor["repeats"] = 0
        if not jumped:
            sensor["lowest"], sensor["highest"] = min(sensor["lowest"], x), max(sensor["highest"], x)
    elif x != sensor["rest"] and x != sensor["lowest"] and x != sensor["highest"]:
        sensor["repeats"] += elapsed < _HEARTBEAT
    return high(sensor["repeats"] / sensor["frozen_after"])


@inner
def _infer(sensor: Record, symptoms: Floats) -> tuple[float, int, bool]:
    """The confidence, its reason, and whether the reading may be charted, which only a "low" rule forbids.

    Each rule pulls the confidence down as far as it fires, and the lowest wins unless a rule vouches.
    """
    total = 0.0
    for symptom in range(_SYMPTOMS):
        total += symptoms[symptom + 1]
    if total == 0.0 and not sensor["fires_unprompted"]:
        return 1.0, 0, True
    lowest, vouched, reason, rejection = 1.0, 0.0, 0, 0
    for rule in range(sensor["rules"]):
        present, absent = sensor["present"][rule], sensor["absent"][rule]
        strength, cause = 1.0, 0
        for symptom in range(_SYMPTOMS):
            if present >> symptom & 1:
                strength, cause = min(strength, symptoms[symptom + 1]), symptom + 1
            elif absent >> symptom & 1:
                strength = min(strength, 1.0 - symptoms[symptom + 1])
                cause = cause or symptom + 1
        conclusion = sensor["conclusions"][rule]
        confidence = 1.0 - strength * (1.0 - conclusion)
        if conclusion == 1.0:
            vouched = max(vouched, strength)
        elif confidence < lowest:
            lowest, reason = confidence, cause
        if conclusion == 0.0 and strength > 0.5 and rejection in (0, SPIKE):
            rejection = cause
    if rejection and vouched < 0.5:
        return max(lowest, vouched), rejection, False
    return max(lowest, vouched), reason if vouched < 1.0 else 0, True


@inner
def _doubt(sensor: Record, reason: int) -> int:
    """A fault begins after a few rejections, and ends once good readings have outweighed them."""
    if reason:
        sensor["doubt"], sensor["reason"] = min(sensor["doubt"] + 1.0, _FAULT), reason
    else:
        forgiven = _FORGIVEN_AFTER_SPIKE if sensor["reason"] == SPIKE else _FORGIVEN
        sensor["doubt"] = max(sensor["doubt"] - forgiven, 0.0)
    if sensor["doubt"] != (0.0 if sensor["faulty"] else _FAULT):
        return 0
    sensor["faulty"] = not sensor["faulty"]
    return BEGAN if sensor["faulty"] else ENDED
