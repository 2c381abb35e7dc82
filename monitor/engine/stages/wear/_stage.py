"""Each sensor's part, and the fleets that earlier parts have joined."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers
from detectors._rows import grouped
from detectors.degradation._follow import WINDOW
from monitor.alarms import Finding, Kind
from monitor.engine._batch import NO_READINGS, Batch, Screened, Signal
from monitor.engine._numbers import columns
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Happening, Judged, Renewed, Situation, Stage
from monitor.engine.inputs import NewRecording, RenewalsCorrected, WearAssessed
from monitor.engine.outputs import Output
from monitor.engine.stages.wear._description import figures_of, summarise_part
from monitor.engine.stages.wear._freezing import without_frozen
from monitor.engine.stages.wear._jobs import AssessWear
from monitor.engine.stages.wear._part import POINT, POINTS_A_LEAD_TIME, Part
from monitor.engine.stages.wear._renewals import RENEWALS_KEPT, Renewal
from monitor.engine.stages.wear._wording import input_words, wear_finding
from monitor.settings import WearSettings

_MOST_RUNS = 30


class Wear(Stage):
    parts: dict[int, Part] = msgspec.field(default_factory=dict)
    fleets: dict[str, list[np.ndarray]] = msgspec.field(default_factory=dict)
    resting: set[int] = msgspec.field(default_factory=set)
    epoch: int = 0
    renewals: dict[int, list[Renewal]] = msgspec.field(default_factory=dict)  # the last few of each sensor

    def attach(self, sensors: Sensors) -> None:
        super().attach(sensors)
        # Sensors that are or were frozen, so that no other's conditions need a search of all parts.
        self._suspects = {sensor for part in self.parts.values() for sensor in part.frozen()}

    def settings(self, sensor: int) -> WearSettings:
        settings = self._sensors.settings(sensor).wear
        assert settings is not None
        return settings

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        wanted, part = situation.settings.wear, self.parts.get(sensor)
        out.changed += part.frozen() if part else []
        if not (part and wanted and part.clock_kind == wanted.clock):  # its history is on another clock
            self.parts.pop(sensor, None)
            self.renewals.pop(sensor, None)
            if part := self._new_part(wanted) if wanted else None:
                self.parts[sensor] = part
        else:
            if part.rebase(wanted):
                part.runs = list(self.fleets.get(wanted.fleet or "", ()))
                for renewal in self.renewals.get(sensor, ()):
                    renewal.points = part.recast(renewal.points)
            part.alarmed &= part.limit(wanted) is not None
        self.resting.discard(sensor)
        if part and (situation.stopped or situation.off):
            # A stopped part's readings say nothing of its wear, and its operating clock stands still.
            self.resting.add(sensor)
            part.last_time = None if part.clock_kind == "operating" else part.last_time
            part.alarmed &= sensor not in self._sensors.retired
            if part.pairing:
                part.pairing.waiting = None
            if sensor in self._sensors.retired:
                part.repeats = {}

    def step(self, readings: Screened, out: Output) -> None:
        if not self.parts:
            return
        paired = {sensor for sensor, part in self.parts.items() if part.pairing}
        if paired:
            self._step_paired(paired, readings, out)
        batch = readings.of(self.parts.keys() - self.resting - paired)
        for sensor, places in grouped(batch.sensor):
            if len(sound := self._without_frozen(sensor, batch[places], [], out)):
                self.parts[sensor].add(self.settings(sensor), sound)
                out.jobs += self._ask(sensor)

    def _step_paired(self, sensors: set[int], readings: Screened, out: Output) -> None:
        """Validation may hold one sensor's readings back, which would part them from the others'."""
        index, names = self._sensors.index, self._sensors.names
        columns = {
            sensor: {
                index[name]: column
                for column, name in enumerate(self.settings(sensor).others(names[sensor]))
                if index.get(name, sensor) != sensor
            }
            for sensor in sorted(sensors)
        }
        unvalidated = replace(readings, unjudged=readings.admitted, passed=NO_READINGS, waiting=None)
        batch = unvalidated.of((sensors - self.resting).union(*columns.values()))
        places = dict(grouped(batch.sensor))
        for sensor, others in columns.items():
            heard = [*others, *({sensor} - self.resting)]
            if chosen := [places[each] for each in heard if each in places]:
                settings = self.settings(sensor)
                wearing = [other for other, column in others.items() if column < len(settings.sensors)]
                sound = self._without_frozen(sensor, batch[np.sort(np.concatenate(chosen))], wearing, out)
                self.parts[sensor].add_paired(settings, sound, others)
                out.jobs += self._ask(sensor)

    def _without_frozen(self, sensor: int, batch: Batch, others: list[int], out: Output) -> Batch:
        part, own = self.parts[sensor], None if sensor in self.resting else sensor
        checked = {each: self._sensors.settings(each) for each in (sensor, *others)}
        patience, cycles = part.patience(self.settings(sensor)), part.clock_kind == "cycles"
        sound = without_frozen(batch, part.repeats, checked, own, patience, out.signals, cycles=cycles)
        self._suspects.update(part.frozen())
        return sound

    def take(self, happening: Happening, out: Output) -> None:
        match happening:
            case WearAssessed():
                self._assessed(happening, out)
            case Renewed(sensor, time) if sensor in self.parts:
                self._renew(sensor, time)
                self._changed(sensor, out)
            case RenewalsCorrected() if (sensor := self._sensors.find(happening.sensor)) in self.parts:
                self._correct(sensor, happening, out)
            case Judged(sensor) if happening.alarm.finding.charts == ("frozen",):
                known = (part.repeats[sensor] for part in self.parts.values() if sensor in part.repeats)
                lessons = dict.fromkeys(repeats.teach(happening) for repeats in known)
                out.events += (happening.notice(lesson) for lesson in lessons if lesson)
            case NewRecording():
                self.renewals = {}
                self.parts = {sensor: self._new_part(self.settings(sensor)) for sensor in self.parts}

    def jobs(self) -> list[AssessWear]:
        return [self._job(sensor) for sensor, part in self.parts.items() if part.asked > part.assessed]

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        part, settings = self.parts.get(sensor), self._sensors.settings(sensor)
        found = dict[Kind, Finding]()
        if part and part.alarmed and part.forecast and (limit := part.limit(self.settings(sensor))):
            found["wear"] = wear_finding(settings, part.forecast, limit)
        for each in self.parts.values() if sensor in self._suspects else ():
            if (repeats := each.repeats.get(sensor)) and (fault := repeats.finding()):
                found["sensor-fault"] = fault
        return found

    def watched(self) -> tuple[list[int], list[int]]:
        return list(self.parts), []

    def describe(self, sensor: int) -> dict[str, Any]:
        if not (part := self.parts.get(sensor)):
            return {}
        known, settings = self._sensors, self.settings(sensor)
        others = settings.others(known.names[sensor])
        loads = (known.index[name] for name in others[len(settings.sensors) :] if name in known.index)
        silent = [known.names[each] for each in loads if known.gates["stale"][each] or each in known.retired]
        frozen = [known.names[each] for each in part.frozen()]
        return {
            "wear": summarise_part(part, settings, input_words(part.gauge, settings, others, frozen, silent))
        }

    def figures(self, sensors: Integers) -> dict[str, Floats]:
        def of(sensor: int) -> dict[str, float | None]:
            return figures_of(self.parts[sensor], self.settings(sensor)) if sensor in self.parts else {}

        return columns(sensors, of) if self.parts else {}

    def _renew(self, sensor: int, time: int) -> None:
        old, fleet = self.parts[sensor], self.settings(sensor).fleet
        before = old.points["time"] <= time
        renewal = Renewal(time, old.origin, old.points[before])
        self.renewals[sensor] = [*self.renewals.get(sensor, [])[1 - RENEWALS_KEPT :], renewal]
        self._join(fleet, renewal)
        new = self._succeed(sensor, old.points[~before])
        new.origin = float(new.points["clock"][0]) if len(new.points) else old.ticks / old.unit

    def _correct(self, sensor: int, change: RenewalsCorrected, out: Output) -> None:
        renewals, fleet = self.renewals.get(sensor, []), self.settings(sensor).fleet
        part = self.parts[sensor]
        for place in reversed(range(len(renewals))):
            if renewals[place].time in change.withdrawn:
                self._leave(fleet, mistake := renewals.pop(place))
                if place == len(renewals):
                    mistake.hand_to(self._succeed(sensor, self.parts[sensor].points))
                else:
                    self._leave(fleet, renewals[place])
                    mistake.hand_to(renewals[place])
                    self._join(fleet, renewals[place])
        times, known = self.parts[sensor].points["time"], renewals[-1].time if renewals else 0
        if change.latest and change.latest > known and len(times) and times[0] <= change.latest:
            self._renew(sensor, change.latest)
        if self.parts[sensor] is not part:
            self._changed(sensor, out)

    def _succeed(self, sensor: int, points: np.ndarray) -> Part:
        """A part with no forecast yet, on the same clock."""
        old, new = self.parts[sensor], self._new_part(self.settings(sensor))
        new.ticks, new.last_time, new.points = old.ticks, old.last_time, points
        new.pairing = old.pairing and msgspec.structs.replace(old.pairing, waiting=None)
        self.parts[sensor], new.repeats = new, old.repeats
        return new

    def _join(self, fleet: str | None, renewal: Renewal) -> None:
        if fleet and len(renewal.points) >= 6:
            self.fleets[fleet] = [*self.fleets.get(fleet, [])[1 - _MOST_RUNS :], renewal.run]

    def _leave(self, fleet: str | None, renewal: Renewal) -> None:
        if fleet and fleet in self.fleets:
            own = list(POINT.names or ())
            self.fleets[fleet] = [
                run for run in self.fleets[fleet] if run[own].tolist() != renewal.run[own].tolist()
            ]

    def _changed(self, sensor: int, out: Output) -> None:
        out.jobs += self._ask(sensor)
        out.changed.append(sensor)

    def _assessed(self, new: WearAssessed, out: Output) -> None:
        sensor = self._sensors.find(new.sensor)
        if not (part := self.parts.get(sensor)) or part.epoch != new.epoch:
            return
        if new.start is not None and new.start not in part.points["clock"][part.assessed :][:1]:
            return  # it was asked for twice
        settings = self.settings(sensor)
        asked_under = WearSettings.model_validate_json(new.settings) if new.settings else settings
        # An earlier release wrote fewer keys, and made points of frozen readings too.
        too_many = part.assessed + len(new.forecasts) > len(part.points)
        if too_many or asked_under.model_dump() != settings.model_dump():
            part.asked = part.assessed
            out.jobs += self._ask(sensor)
            return
        # How many were asked about depends on the batches, which recovery cuts anew. The answer says.
        part.asked = part.assessed + len(new.forecasts)
        part.prior, part.runs = new.prior, []
        for point, outcome in zip(part.points[part.assessed : part.asked], new.forecasts, strict=True):
            part.forecast = outcome
            if part.judge(settings, point["clock"] - part.origin):
                time, row = int(point["time"]), None if point["row"] < 0 else int(point["row"])
                out.signals.append(Signal(0, sensor, "wear", time, row, self.conditions(sensor).get("wear")))
        part.model, part.since_fit, part.fan, part.gauge = new.model, new.since_fit, new.fan, new.gauge
        forgotten = max(0, part.asked - WINDOW)
        part.points = part.points[forgotten:]
        part.assessed = part.asked = part.asked - forgotten
        out.jobs += self._ask(sensor)
        out.changed.append(sensor)

    def _new_part(self, settings: WearSettings) -> Part:
        self.epoch += 1
        part = Part(settings.clock, self.epoch, runs=list(self.fleets.get(settings.fleet or "", ())))
        part.rebase(settings)
        return part

    def _ask(self, sensor: int) -> Iterator[AssessWear]:
        part = self.parts[sensor]
        if part.asked == part.assessed < len(part.points):
            part.asked = min(len(part.points), part.assessed + POINTS_A_LEAD_TIME)
            yield self._job(sensor)

    def _job(self, sensor: int) -> AssessWear:
        part = msgspec.structs.replace(self.parts[sensor], repeats={})
        return AssessWear(self._sensors.names[sensor], self.settings(sensor), part)
