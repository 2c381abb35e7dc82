"""How long a sensor may be silent. Times here are arrivals, by the service's clock."""

import numpy as np

from detectors._arrays import Integers, Record, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import _fields
from monitor.durations import SECOND

AUTO, NEVER = 0, -1
MINUTE = 60 * SECOND
_UNPACED = 120 * MINUTE  # the timeout of a sensor that has spoken once, and so has no pace yet
_ENOUGH = 10  # readings that show a sensor alive, even if they came at once

SILENCE = [
    *_fields("i8", "stale_after heard longest_pause timeout stale"),
    *_fields("i8", "first_message paced"),
    *_fields("i8", "woke awake sleep"),  # when its last long pause ended, how long it had run, and that pause
    *_fields("i8", "excused stopped"),  # whether this silence has met an outage; when its line stopped
]


@inner
def hear(gate: Record, arrival: int) -> None:
    """A sensor that reports on change earns a longer timeout by degrees.

    One that was silent for a good part of its time may sleep, or may have been down. It earns the whole
    pause, but loses it again if it then stays awake.
    """
    pause = arrival - gate["heard"]
    if not gate["heard"]:
        gate["woke"] = arrival
    elif not gate["stale"]:
        gate["longest_pause"] = max(gate["longest_pause"], pause)
    else:
        if pause < 4 * gate["timeout"]:
            gate["longest_pause"] = max(gate["longest_pause"], pause // 2)
        gate["awake"], gate["woke"] = gate["heard"] - gate["woke"], arrival
        gate["sleep"] = pause if 3 * pause > gate["awake"] else 0
    gate["heard"], gate["stale"], gate["excused"] = arrival, 0, 0
    gate["timeout"] = timeout(gate)


@inner
def learn_pace(gate: Record, arrival: int) -> None:
    """From its first two live messages, usable or not."""
    if not gate["paced"]:
        gate["first_message"] = gate["first_message"] or arrival
        if arrival - gate["first_message"] >= SECOND // 2 or gate["count"] + 1 >= _ENOUGH:
            gate["paced"] = 1
            gate["longest_pause"] = max(gate["longest_pause"], arrival - gate["first_message"])
        gate["timeout"] = timeout(gate)


@kernel
def timeout(gate: Record) -> int:
    """The silence that makes this sensor stale; 0 if none does."""
    if gate["stale_after"] != AUTO:
        return int(max(gate["stale_after"], 0)) if gate["count"] or gate["heard"] else 0
    if not gate["paced"] and gate["count"] < _ENOUGH:
        return _UNPACED if gate["first_message"] else 0
    sleep = gate["sleep"] if gate["heard"] - gate["woke"] <= 2 * gate["awake"] + MINUTE else 0
    return int(max(MINUTE, 5 * max(gate["longest_pause"], sleep)))


def stand_still(gates: Records, sensors: Integers, since: int, now: int) -> None:
    """Take a time in which these sensors could not be heard out of their silence.

    It may have swallowed a reading, so the first such time in a silence leaves at least as long to go.
    """
    heard, wait = gates["heard"][sensors] + (now - since), gates["timeout"][sensors]
    lenient = np.maximum(heard, now - wait + (now - since))
    gates["heard"][sensors] = np.minimum(now, np.where(gates["excused"][sensors], heard, lenient))
    gates["excused"][sensors] = 1
