"""Which of a sensor's tracks gets its readings, and what is done with them there."""

import math

import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors._compiled import kernel
from detectors.charts._bank import _fields
from monitor.engine._batch import Batch

PAUSED = -1  # as a track, and as a stage
# Its baseline is being held; it is charted; or its limits rest, and learning does all the watching.
LEARNING, WATCHING, RESTING = range(3)
# Readings count from the arrival `from`, and the first `skip` of them are kept out of a baseline.
PLACEMENT = np.dtype(_fields("i8", "track from stage skip"))
_AT_ONCE, _EACH_READING = 1000, 10  # sensors that begin their baselines


def turn_of(sensor: int) -> int:
    """The readings to skip before a baseline that nothing waits for.

    Were a large plant to hold and fit them all at once, that would double its memory and delay its alarms.
    """
    return max(0, sensor - _AT_ONCE) // _EACH_READING


def locate(placements: Records, batch: Batch) -> tuple[Integers, Records]:
    """Each reading's track and stage. This uses up what is to be skipped, so ask once."""
    tracks, stages = np.empty(len(batch), np.int64), np.empty(len(batch), np.int8)
    _look_up(placements, batch.sensor, batch.arrival, batch.value, tracks, stages)
    return tracks, stages


@kernel
def _look_up(
    placements: Records,
    sensors: Records,
    arrivals: Integers,
    values: Floats,
    tracks: Integers,
    stages: Records,
) -> None:
    for i in range(len(sensors)):
        placed = placements[sensors[i]]
        track, stage = placed["track"], placed["stage"]
        if track == PAUSED or (placed["from"] and arrivals[i] < placed["from"]) or math.isnan(values[i]):
            stage = PAUSED
        elif stage == LEARNING and placed["skip"]:
            stage, placed["skip"] = PAUSED, placed["skip"] - 1
        elif stage == RESTING and math.isinf(values[i]):  # validation keeps it from the other stages
            stage = WATCHING
        tracks[i], stages[i] = track, stage
