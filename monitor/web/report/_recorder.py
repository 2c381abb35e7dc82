"""Follows a replay, and keeps of each sensor only as many points as its charts can show."""

import numpy as np

from detectors._arrays import Records
from detectors._rows import grouped
from monitor.engine import Engine
from monitor.engine.history import TRACED, as_of
from monitor.engine.outputs import Output, Stored
from monitor.engine.summary import summarise
from monitor.web._traces import charted, thin

_BATCH = 400_000  # readings gathered before they are thinned, so that a wide file is not done in crumbs
_MOST_POINTS, _ALL_POINTS = 4000, 600_000  # of one sensor, and of all


class Recorder:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waiting: list[Stored] = []
        self._traces = [np.empty(0, TRACED)]
        self._fresh = 0
        self.points: dict[int, Records] = {}
        engine.trace()

    def hear(self, output: Output) -> None:
        self._traces += output.traces
        self._waiting += output.stored
        self._fresh += sum(len(stored.time) for stored in output.stored)
        if self._fresh >= _BATCH:
            self.flush(final=False)

    def flush(self, *, final: bool) -> None:
        if not self._waiting:
            return
        stored, self._waiting, self._fresh = Stored.join(self._waiting), [], 0
        most = max(16, min(_MOST_POINTS, _ALL_POINTS // len(self._engine.sensors.names)))
        traces = np.concatenate(self._traces)
        traced = dict(grouped(traces["sensor"]))
        self._traces = [traces[[places[-1] for places in traced.values()]]]  # for readings that make no point
        for sensor, places in grouped(stored.sensor):
            summary = summarise(self._engine, sensor)
            if not final and (held := summary.held):
                # The engine will chart these once their limits are made.
                places, later = places[:-held], places[-held:]
                self._waiting.append(Stored(stored.sensor[later], stored.time[later], stored.value[later]))
            time, subgroup = stored.time[places], self._engine.sensors.settings(sensor).subgroup
            trace = as_of(traces[traced.get(sensor, [])], time)
            if summary.learned:  # which expected nothing of the readings that it first learned from
                early = ~(trace["time"] <= time)
                trace[early] = as_of(trace[:0], time[early])
                trace["baseline"][early] = 1.0
            counter = bool(summary.learned and summary.learned.counter)
            points = charted(time, stored.value[places], trace, subgroup, counter=counter)
            self.points[sensor] = thin(np.concatenate([self.points.get(sensor, points[:0]), points]), most)
