"""A stage to learn from: an alarm while readings step by more than `max_step`. See docs/development.md."""

from typing import Any

import msgspec

from detectors._arrays import Floats, Integers
from monitor.alarms import Finding, Kind
from monitor.engine._batch import Screened
from monitor.engine._numbers import columns
from monitor.engine._stage import Situation, Stage
from monitor.engine.outputs import Output


class Last(msgspec.Struct):
    value: float | None = None
    step: float = 0.0


class Steps(Stage):
    lasts: dict[int, Last] = msgspec.field(default_factory=dict)

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        if situation.settings.max_step and not (situation.stopped or situation.off):
            self.lasts.setdefault(sensor, Last())
        else:
            self.lasts.pop(sensor, None)

    def step(self, readings: Screened, out: Output) -> None:
        batch = readings.of(self.lasts.keys())
        for place, (sensor, value) in enumerate(
            zip(batch.sensor.tolist(), batch.value.tolist(), strict=True)
        ):
            last, before = self.lasts[sensor], self._finding(sensor)
            last.value, last.step = value, 0.0 if last.value is None else value - last.value
            if bool(finding := self._finding(sensor)) != bool(before):
                out.signals.append(batch.signal(place, "out-of-control", finding))

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        return {"out-of-control": finding} if (finding := self._finding(sensor)) else {}

    def replaces_charts(self, sensor: int) -> bool:
        return self._sensors.settings(sensor).max_step is not None

    def watched(self) -> tuple[list[int], list[int]]:
        return list(self.lasts), []

    def describe(self, sensor: int) -> dict[str, Any]:
        return {"status": "watching"} if sensor in self.lasts else {}

    def figures(self, sensors: Integers) -> dict[str, Floats]:
        return columns(sensors, lambda one: {"step": self.lasts[one].step} if one in self.lasts else {})

    def _finding(self, sensor: int) -> Finding | None:
        last, most = self.lasts.get(sensor), self._sensors.settings(sensor).max_step
        if not (last and most and abs(last.step) > most):
            return None
        return Finding(f"It stepped by {last.step:g}.", size=last.step, value=last.value)
