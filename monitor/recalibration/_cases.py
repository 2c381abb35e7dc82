"""What recalibration must know of a sensor in one mode, apart from its readings."""

import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from detectors.baseline._plan import Limits
from monitor.durations import SECOND
from monitor.engine import Engine
from monitor.engine.history import mode_periods
from monitor.engine.summary import TrackSummary, goes_on_learning, latest, tracks
from monitor.settings import SensorSettings
from monitor.storage import EARLIEST, LATEST, DataFolder

Period = tuple[int, int]
_HARMLESS = ("stale", "service", "inspection-due", "wear")  # alarms that say nothing against the readings


@dataclass(frozen=True)
class Case:
    sensor: str
    settings: SensorSettings
    derived: bool  # a group puts it out
    track: TrackSummary
    reference: Limits | None
    off: list[Period]  # out of service, in another mode, settling, or before the last relearn
    alarmed: list[Period]
    learns: bool = False  # it goes on learning, so its limits are not in force

    @property
    def current(self) -> Limits | None:
        return self.track.limits


def cases(
    engine: Engine,
    sensor: int,
    folder: DataFolder,
    window: float | None = None,
    lock: AbstractContextManager[Any] | None = None,
) -> list[Case]:
    """For the `window` seconds up to its last reading. The engine's `lock` is not held to read the folder."""
    with lock or nullcontext():
        name, settings = engine.sensors.names[sensor], engine.sensors.settings(sensor)
        if sensor in engine.sensors.retired or not engine.is_charted(sensor) or settings.centre is not None:
            return []
        known, last, derived = (
            tracks(engine, sensor),
            latest(engine, sensor),
            not engine.sensors.topics[sensor],
        )
        learning = {mode for mode in known if goes_on_learning(engine, sensor, mode)}
    start = min(last[0], time.time_ns()) - int(window * SECOND) if last and window else EARLIEST
    records, found = folder.records, []
    alarmed = [
        (alarm.began, LATEST if alarm.cleared is None else alarm.cleared)
        for alarm in records.alarms_on(name, start)
        if alarm.verdict == "real" or (alarm.kind not in _HARMLESS and not alarm.verdict)
    ]
    modes = [*mode_periods(records, name, settings, start, LATEST), (LATEST, None)]
    unknown = [(EARLIEST, one.time) for one in records.notices(name, "relearn", LATEST, LATEST)]
    unknown.append((EARLIEST, start))
    for mode, track in known.items():
        if settings.mode_topic and not mode and not track.limits:
            continue  # the time before the first mode was heard
        version = records.reference(name, mode) if track.limits else None
        reference = version.limits if version else None
        off = [(since, until) for (since, other), (until, _) in pairwise(modes) if other != mode]
        found.append(
            Case(name, settings, derived, track, reference, unknown + off, alarmed, mode in learning)
        )
    return found
