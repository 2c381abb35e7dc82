"""Loading the kernels, or compiling them, so that no reading has to wait for that."""

import numpy as np

from detectors.fuzzy._group import GROUP, GROUP_CHANGE, VALUE, step_groups
from detectors.inspection import Belief, Process, update
from detectors.learning._state import BASELINE
from detectors.multivariate._chart import CHART, SCORE, step_charts
from monitor.durations import SECOND
from monitor.engine._batch import Batch
from monitor.engine._engine import Engine
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Situation
from monitor.engine.inputs import Declare, Readings
from monitor.engine.outputs import Output
from monitor.engine.stages.learning import Learning
from monitor.settings import Settings


def optional_kernels(settings: Settings) -> list[str]:
    """What `warm_up` should be given, besides "charts". The slowest to compile comes first."""
    inspected = any(table.inspection for table in (settings.defaults, *settings.sensors))
    learns = any(settings.merged(table).learning_meant for table in settings.sensors)
    kinds = sorted({group.kind for group in settings.groups})
    return ["learning"] * learns + kinds + ["inspection"] * inspected


def warm_up(kind: str) -> None:
    zero = np.zeros(1, np.int64)
    nothing = zero[:0], zero[:0], zero[:0], np.zeros(0), np.zeros(0, bool)
    if kind == "inspection":
        update(Process(1.0, shift=1.0), Belief(), 1.0, [0.0])
    elif kind == "multivariate":
        step_charts(np.zeros(1, CHART), *nothing, np.zeros(0, SCORE))
    elif kind == "redundant":
        step_groups(np.zeros(1, GROUP), *nothing, np.zeros(0, VALUE), np.zeros(0, GROUP_CHANGE))
    elif kind == "learning":
        _learn_one()
    else:
        reading = Readings(np.zeros(1, np.int32), zero, np.zeros(1), np.zeros(1, np.uint8), zero)
        Engine().step([Declare(0, ["any"], ["any"], "{}"), reading])


def _learn_one() -> None:
    """Through the stage alone, so that the other kernels can be compiled meanwhile."""
    sensors, learning, out = Sensors(), Learning(), Output()
    learning.attach(sensors)
    settings = sensors.settings(sensors.declare("any", "any", "{}"))
    situation = Situation(0, settings, True, settings, "", 0, False, False, False, charted=True, learns=True)
    learning.configure(0, situation, out)
    places = np.arange(BASELINE)
    times = places * SECOND
    learning.start_from(
        0, Batch(places, np.zeros(BASELINE, np.int32), times, np.sin(times), times, places), out
    )
    learning.figures(np.zeros(1, np.int64))
