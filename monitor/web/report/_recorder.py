"""Follows a replay, and keeps of each sensor only as many points as its charts can show."""

import numpy as np

from detectors._arrays import Floats, Integers, Records
from monitor.engine import PAUSED, Engine
from monitor.engine._rows import grouped
from monitor.engine.outputs import Output, Stored
from monitor.web._traces import Tracer, thin, uncharted

_BATCH = 400_000  # readings gathered before they are traced, so that a wide file is not done in crumbs
_MOST_POINTS, _ALL_POINTS = 4000, 600_000  # of one sensor, and of all


class Recorder:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waiting: list[Stored] = []
        self._fresh = 0
        self._tracers: dict[int, Tracer] = {}
        self._baseline_ends: dict[int, int] = {}
        self.points: dict[int, Records] = {}

    def hear(self, output: Output) -> None:
        for version, sample in output.versions:
            if sample is not None and version.limits.plan.centre is None:
                self._baseline_ends[self._engine.sensors.find(version.sensor)] = int(sample.time[-1])
        self._waiting += output.stored
        self._fresh += sum(len(stored.time) for stored in output.stored)
        if self._fresh >= _BATCH:
            self.flush(final=False)

    def flush(self, *, final: bool) -> None:
        if not self._waiting:
            return
        stored, self._waiting, self._fresh = Stored.join(self._waiting), [], 0
        most = max(16, min(_MOST_POINTS, _ALL_POINTS // len(self._engine.sensors.names)))
        for sensor, places in grouped(stored.sensor):
            index = self._engine.charts.current(sensor)
            if not final and index != PAUSED and (held := self._engine.charts.tracks[index].held_count):
                # The engine will chart these once their limits are made, and so shall we.
                places, later = places[:-held], places[-held:]
                self._waiting.append(Stored(stored.sensor[later], stored.time[later], stored.value[later]))
            points = self._trace(sensor, index, stored.time[places], stored.value[places])
            self.points[sensor] = thin(np.concatenate([self.points.get(sensor, points[:0]), points]), most)

    def _trace(self, sensor: int, index: int, time: Integers, value: Floats) -> Records:
        if index == PAUSED or not (limits := self._engine.charts.tracks[index].limits):
            return uncharted(time, value)
        if sensor not in self._tracers:
            self._tracers[sensor] = Tracer(self._engine, index)
        tracer = self._tracers[sensor]
        if (end := self._baseline_ends.pop(sensor, None)) is None:
            return tracer.trace(limits, time, value)
        cut = int(np.argmax(time == end)) + 1
        baseline = tracer.prime(limits, time[:cut], value[:cut])
        return np.concatenate([baseline, tracer.trace(limits, time[cut:], value[cut:])])
