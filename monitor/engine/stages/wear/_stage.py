"""Each sensor's part, and the fleets that earlier parts have joined."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers
from detectors._rows import grouped
from detectors.degradation._follow import WINDOW
from monitor.alarms import Finding, Kind
from monitor.engine._batch import Screened, Signal
from monitor.engine._numbers import columns
from monitor.engine._stage import Happening, Renewed, Situation, Stage
from monitor.engine.inputs import NewRecording, WearAssessed
from monitor.engine.outputs import Output
from monitor.engine.stages.wear._description import figures_of, summarise_part
from monitor.engine.stages.wear._jobs import AssessWear
from monitor.engine.stages.wear._part import POINTS_A_LEAD_TIME, Part
from monitor.engine.stages.wear._wording import wear_finding
from monitor.settings import WearSettings

_MOST_RUNS = 30


class Wear(Stage):
    parts: dict[int, Part] = msgspec.field(default_factory=dict)
    fleets: dict[str, list[np.ndarray]] = msgspec.field(default_factory=dict)
    resting: set[int] = msgspec.field(default_factory=set)
    epoch: int = 0

    def settings(self, sensor: int) -> WearSettings:
        settings = self._sensors.settings(sensor).wear
        assert settings is not None
        return settings

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        wanted, part = situation.settings.wear, self.parts.get(sensor)
        if not (part and wanted and part.clock_kind == wanted.clock):  # its history is on another clock
            self.parts.pop(sensor, None)
            if part := self._new_part(wanted) if wanted else None:
                self.parts[sensor] = part
        elif wanted.limit is None:
            part.alarmed = False
        self.resting.discard(sensor)
        if part and (situation.stopped or situation.off):
            # A stopped part's readings say nothing of its wear, and its operating clock stands still.
            self.resting.add(sensor)
            part.last_time = None if part.clock_kind == "operating" else part.last_time
            part.alarmed &= sensor not in self._sensors.retired

    def step(self, readings: Screened, out: Output) -> None:
        if not self.parts:
            return
        batch = readings.of(self.parts.keys() - self.resting)
        for sensor, places in grouped(batch.sensor):
            self.parts[sensor].add(self.settings(sensor), batch[places])
            out.jobs += self._ask(sensor)

    def take(self, happening: Happening, out: Output) -> None:
        match happening:
            case WearAssessed():
                self._assessed(happening, out)
            case Renewed(sensor, time) if sensor in self.parts:
                self._renew(sensor, time, out)
            case NewRecording():
                self.parts = {sensor: self._new_part(self.settings(sensor)) for sensor in self.parts}

    def jobs(self) -> list[AssessWear]:
        return [self._job(sensor) for sensor, part in self.parts.items() if part.asked > part.assessed]

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        part, settings = self.parts.get(sensor), self._sensors.settings(sensor)
        return (
            {"wear": wear_finding(settings, part.forecast)} if part and part.alarmed and part.forecast else {}
        )

    def watched(self) -> tuple[list[int], list[int]]:
        return list(self.parts), []

    def describe(self, sensor: int) -> dict[str, Any]:
        return (
            {"wear": summarise_part(self.parts[sensor], self.settings(sensor))}
            if sensor in self.parts
            else {}
        )

    def figures(self, sensors: Integers) -> dict[str, Floats]:
        def of(sensor: int) -> dict[str, float | None]:
            return figures_of(self.parts[sensor], self.settings(sensor)) if sensor in self.parts else {}

        return columns(sensors, of) if self.parts else {}

    def _renew(self, sensor: int, time: int, out: Output) -> None:
        old, settings = self.parts[sensor], self.settings(sensor)
        before = old.points["time"] <= time
        if settings.fleet and before.sum() >= 6:
            run = old.points[before]
            run["clock"] -= old.origin
            self.fleets[settings.fleet] = [*self.fleets.get(settings.fleet, [])[1 - _MOST_RUNS :], run]
        new = self.parts[sensor] = self._new_part(settings)
        new.ticks, new.last_time, new.points = old.ticks, old.last_time, old.points[~before]
        new.origin = float(new.points["clock"][0]) if len(new.points) else old.ticks / old.unit
        out.jobs += self._ask(sensor)
        out.changed.append(sensor)

    def _assessed(self, new: WearAssessed, out: Output) -> None:
        sensor = self._sensors.find(new.sensor)
        if not (part := self.parts.get(sensor)) or part.epoch != new.epoch:
            return
        if new.start is not None and new.start not in part.points["clock"][part.assessed :][:1]:
            return  # it was asked for twice
        settings = self.settings(sensor)
        if new.settings not in (None, settings.model_dump_json()):
            part.asked = part.assessed
            out.jobs += self._ask(sensor)
            return
        # How many were asked about depends on the batches, which recovery cuts anew. The answer says.
        part.asked = part.assessed + len(new.forecasts)
        for point, outcome in zip(part.points[part.assessed : part.asked], new.forecasts, strict=True):
            part.forecast = outcome
            if part.judge(settings, point["clock"] - part.origin):
                time, row = int(point["time"]), None if point["row"] < 0 else int(point["row"])
                out.signals.append(Signal(0, sensor, "wear", time, row, self.conditions(sensor).get("wear")))
        part.model, part.since_fit, part.fan = new.model, new.since_fit, new.fan
        part.prior, part.runs = new.prior, []
        forgotten = max(0, part.asked - WINDOW)
        part.points = part.points[forgotten:]
        part.assessed = part.asked = part.asked - forgotten
        out.jobs += self._ask(sensor)
        out.changed.append(sensor)

    def _new_part(self, settings: WearSettings) -> Part:
        self.epoch += 1
        return Part(settings.clock, self.epoch, runs=list(self.fleets.get(settings.fleet or "", ())))

    def _ask(self, sensor: int) -> Iterator[AssessWear]:
        part = self.parts[sensor]
        if part.asked == part.assessed < len(part.points):
            part.asked = min(len(part.points), part.assessed + POINTS_A_LEAD_TIME)
            yield self._job(sensor)

    def _job(self, sensor: int) -> AssessWear:
        return AssessWear(
            self._sensors.names[sensor], self.settings(sensor), msgspec.structs.replace(self.parts[sensor])
        )
