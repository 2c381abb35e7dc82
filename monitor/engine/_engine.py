"""Inputs in, outputs out."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import assert_never

import msgspec
import numpy as np

from monitor.alarms import AlarmBook, Finding, Kind, Notice
from monitor.durations import SECOND
from monitor.engine import inputs
from monitor.engine._charts import Charts
from monitor.engine._gate import ACCEPTED, BAD_QUALITY, LATE, MISSING, VERDICTS
from monitor.engine._groups import Derived, Groups, parse_group
from monitor.engine._inspections import Inspections
from monitor.engine._sensors import Batch, Sensors, settings_text
from monitor.engine._wear import Wear
from monitor.engine.outputs import Job, Output, Signal, Stored, position
from monitor.errors import InputError
from monitor.settings import SensorSettings


class ModeSource(msgspec.Struct):
    mode: str = ""
    since: int = 0


class Engine(msgspec.Struct):
    """All state that decides an alarm. Its fields are its snapshot."""

    sensors: Sensors = msgspec.field(default_factory=Sensors)
    charts: Charts = msgspec.field(default_factory=Charts)
    groups: Groups = msgspec.field(default_factory=Groups)
    wear: Wear = msgspec.field(default_factory=Wear)
    inspections: Inspections = msgspec.field(default_factory=Inspections)
    book: AlarmBook = msgspec.field(default_factory=AlarmBook)
    modes: dict[str, dict[str, ModeSource]] = msgspec.field(default_factory=dict)  # by topic and field

    def __post_init__(self) -> None:
        for detector in self._detectors:
            detector.attach(self.sensors)

    def step(self, happenings: Iterable[inputs.Input]) -> Output:
        """An action that cannot be taken raises InputError before it changes anything."""
        output = Output()
        self.book.events = output.events
        try:
            for happening in happenings:
                self._apply(happening, output)
        finally:
            self.book.events = []
        return output

    def due(self, now: int) -> bool:
        """Whether a tick would do anything. One that would not need not be journalled."""
        return self.book.due(now) or len(self.sensors.overdue(now)) > 0 or bool(self.inspections.overdue(now))

    def unfinished_jobs(self) -> Iterator[Job]:
        """What was asked for and has not come back, as after a restart."""
        return (job for detector in self._detectors for job in detector.unfinished_jobs())

    def mode_of(self, sensor: int) -> ModeSource:
        settings = self.sensors.settings(sensor)
        return self.modes.get(settings.mode_topic or "", {}).get(settings.mode_field or "", ModeSource())

    def is_charted(self, sensor: int) -> bool:
        """A redundant channel is not: its group's value is. Nor is a sensor that is inspected."""
        settings = self.sensors.settings(sensor)
        return settings.watch and not settings.inspection and not self.groups.channel_of(sensor)

    @property
    def _detectors(self) -> tuple[Charts, Groups, Wear, Inspections]:
        return self.charts, self.groups, self.wear, self.inspections

    def _apply(self, happening: inputs.Input, output: Output) -> None:
        match happening:
            case inputs.Readings():
                self._take(happening, output)
            case inputs.Declare(now):
                for name, topic in zip(happening.names, happening.topics, strict=True):
                    sensor = self._declare(name, topic, happening.settings, now, output)
                    self.sensors.naming.pop(sensor, None)
                    self.sensors.naming |= {sensor: happening.naming} if happening.naming else {}
            case inputs.DeclareGroup():
                self._declare_group(happening, output)
            case inputs.Tick(now):
                self.book.expire(now)
                self._signal(self.sensors.mark_stale(now) + self.inspections.mark_overdue(now), now)
            case inputs.Link(now, up):
                self.sensors.link(up, now)
            case inputs.Trouble(now, part, None):
                self.book.clear(part, "service", now)
            case inputs.Trouble(now, part, problem):
                self.book.report(part, "service", "high", Finding(str(problem)), now, now)
            case inputs.Mode():
                self._change_mode(happening, output)
            case inputs.NewLimits():
                self._take_limits(happening, output)
            case inputs.FitFailed():
                self.charts.fail(happening, output)
            case inputs.GroupLearned():
                self._take_group_model(happening, output)
            case inputs.WearAssessed(now):
                self._signal(self.wear.assessed(happening, output), now)
            case inputs.PolicySolved(now):
                self._signal(self.inspections.solved(happening, output), now)
            case inputs.Prior(now):
                self._signal(self.inspections.take_prior(happening, output), now)
            case inputs.FinishBaselines():
                self.charts.finish_baselines(output)
                self.groups.finish_baselines(output)
            case inputs.NewRecording():
                self.book = AlarmBook(events=output.events)
                for each in (self.sensors, *self._detectors):
                    each.start_afresh()
            case inputs.Note(notice):
                output.events.append(notice)
                for name in filter(self.sensors.index.__contains__, happening.renewed):
                    self._renew(self.sensors.index[name], notice.time, happening.now or notice.time, output)
            case inputs.Action():
                self._act(happening, output)
            case _:
                assert_never(happening)

    def _take(self, readings: inputs.Readings, output: Output) -> None:
        size = len(readings.sensor)
        row = np.full(size, -1) if readings.row is None else readings.row
        batch = Batch(np.arange(size), readings.sensor, readings.time, readings.value, readings.arrival, row)
        for signal in sorted(self._read(batch, readings.flags, output), key=position):
            self._signal([signal], int(readings.arrival[signal.position]))

    def _read(self, batch: Batch, flags: np.ndarray | None, output: Output) -> list[Signal]:
        """Readings through every detector. Those that a group put out have no flags."""
        signals: list[Signal] = []
        batch, verdicts = self.sensors.admit(batch, flags, signals, output.events)
        if flags is not None:
            output.verdicts.update(dict(zip(VERDICTS, np.bincount(verdicts).tolist(), strict=False)))
        if len(stored := batch[verdicts <= LATE]):
            output.stored.append(Stored(stored.sensor, stored.time, stored.value))
        flagged, missing = verdicts == BAD_QUALITY, verdicts == MISSING
        if flagged.any():
            batch = replace(batch, value=np.where(flagged, np.inf, batch.value))
        current = batch[(verdicts == ACCEPTED) | flagged]
        signals += self.charts.step(current, output)
        if self.wear.parts:
            self.wear.step(current, output)
        if self.inspections.schedules:
            signals += self.inspections.step(current, output)
        if self.groups.declared and flags is not None:
            heard = replace(batch, value=np.where(missing, np.nan, batch.value)) if missing.any() else batch
            signals += self._read_derived(
                self.groups.step(heard[(verdicts == ACCEPTED) | flagged | missing], output), output
            )
        return signals

    def _read_derived(self, derived: Derived, output: Output) -> list[Signal]:
        return derived.signals + (
            self._read(Batch.join(derived.values), None, output) if derived.values else []
        )

    def _take_limits(self, new: inputs.NewLimits, output: Output) -> None:
        signals, sensor = self.charts.set_limits(new, output), self.sensors.find(new.sensor)
        if self.charts.modes[sensor].get(new.mode) != self.charts.current(sensor):
            # What happened in a mode that is over must not end an alarm of the present one.
            signals = [signal for signal in signals if not self.book.active(new.sensor, signal.kind)]
        self._signal(signals, new.now)

    def _take_group_model(self, new: inputs.GroupLearned, output: Output) -> None:
        derived, sensor = self.groups.learned(new, output), self.sensors.find(new.name)
        self._route(sensor, new.now, output)
        if derived.baseline:
            self.charts.learn_from(sensor, derived.baseline[np.isfinite(derived.baseline.value)], output)
        self._signal(sorted(self._read_derived(derived, output), key=position), new.now)

    def _signal(self, signals: Iterable[Signal], now: int) -> None:
        for _, sensor, kind, time, row, finding in signals:
            name = self.sensors.names[sensor]
            fault = self.book.active(name, "sensor-fault") if kind == "stale" else None
            if not finding:
                self.book.clear(name, kind, time, row)
            elif not (fault and fault.finding.charts in (("quality",), ("missing",))):  # which says the same
                self.book.report(name, kind, self.sensors.settings(sensor).priority, finding, time, now, row)

    def _declare(self, name: str, topic: str, settings: str | None, now: int, output: Output) -> int:
        known = self.sensors.index.get(name)
        if settings is None:
            sensor = self.sensors.find(name)
            self.sensors.retire(sensor)
            self._end(sensor, list(self.book.standing.get(name, ())), now, "The sensor left the settings.")
        else:
            before = None if known is None else self.sensors.settings(known)
            sensor = self.sensors.declare(name, topic, settings)
            if before:
                self._follow_settings(sensor, before, now, output)
            self.groups.join(sensor)
            self.charts.configure(sensor, output)
            output.declared += [name] if known is None else []
        if self.wear.configure(sensor):
            self._end(sensor, ["wear"], now, "The wear settings changed.")
        self._route(sensor, now, output)
        self._signal(self.inspections.configure(sensor, now, output), now)
        return sensor

    def _follow_settings(self, sensor: int, before: SensorSettings, now: int, output: Output) -> None:
        settings = self.sensors.settings(sensor)
        if before.counter != settings.counter or (before.centre is not None and settings.centre is None):
            why = "Under the new settings, there is no baseline to go by."
            output.events.append(Notice(now, "relearn", self.sensors.names[sensor], why, "linewatch"))
            self.charts.forget(sensor, every_mode=True)
            self._end(sensor, ["out-of-control", "sensor-fault"], now, why)
        if before.validation != settings.validation and self.is_charted(sensor):
            for track in self.charts.modes[sensor].values():
                self.charts.validation.reset(track)
            self._end(sensor, ["sensor-fault"], now, "Validation was turned off.")

    def _declare_group(self, declared: inputs.DeclareGroup, output: Output) -> None:
        now, name, settings = declared.now, declared.name, declared.settings
        group = self._declare(
            name, "", settings and settings_text(parse_group(settings).of_value()), now, output
        )
        before = self.groups.members(group) if group in self.groups.declared else []
        blamed = before if before and self.groups.settings(group).kind == "redundant" else []
        if self.groups.declare(group, settings):
            self._forget_group(group, blamed, now, "The group's settings changed.")
        for sensor in (group, *before, *(self.groups.members(group) if settings else ())):
            self._route(sensor, now, output)

    def _forget_group(self, group: int, channels: list[int], now: int, why: str) -> None:
        self.groups.forget(group)
        self.charts.forget(group, every_mode=True)
        self._end(group, ["redundancy", "multivariate", "out-of-control", "sensor-fault"], now, why)
        for sensor in channels:
            self._end(sensor, ["sensor-fault"], now, why)

    def _change_mode(self, change: inputs.Mode, output: Output) -> None:
        source = self.modes.setdefault(change.topic, {}).setdefault(change.field or "", ModeSource())
        if source.mode == change.mode:
            return
        source.mode, source.since = change.mode, change.now
        output.events.append(Notice(change.now, "mode", mode_key(change.topic, change.field), change.mode))
        for sensor in range(len(self.sensors.names)):
            if self.mode_of(sensor) is source:
                self._route(sensor, change.now, output)

    def _route(self, sensor: int, now: int, output: Output) -> None:
        """Send a sensor's readings to the detectors of its mode, or pause them."""
        name, settings, source = (
            self.sensors.names[sensor],
            self.sensors.settings(sensor),
            self.mode_of(sensor),
        )
        stopped = source.mode.casefold() in map(str.casefold, settings.pause_in)
        settled = source.since + int(settings.settle * SECOND) if settings.settle else 0
        off = name in self.book.out_of_service or sensor in self.sensors.retired
        mode, charted = None if stopped or off else source.mode, self.is_charted(sensor)
        if sensor in self.groups.declared:
            if self.groups.route(sensor, mode, settled):
                self._end(sensor, ["multivariate"], now, "The chart was paused, or changed mode.")
            charted &= bool((model := self.groups.current(sensor)) and model.agreement)
        if self.charts.route(sensor, mode if charted else None, settled, now, output):
            self._end(
                sensor, ["out-of-control", "sensor-fault"], now, "The charts were paused, or changed mode."
            )
        (self.groups.absent.add if off else self.groups.absent.discard)(sensor)
        self.wear.rest(sensor, stopped or off)
        if not stopped and name in self.book.suppressed:
            self.sensors.wake(sensor, now)
            self._end(sensor, ["stale"], now, "The line started again.")
        if stopped or settled > now:
            self.book.suppress(name, now, None if stopped else settled)
        else:
            self.book.unsuppress(name, now)

    def _act(self, action: inputs.Action, output: Output) -> None:
        now, target, by = action.now, action.target, action.by
        match action.action:
            case "acknowledge":
                self.book.acknowledge(target, now, by, action.comment or None)
            case "shelve":
                self.book.shelve(target, action.until, now, by, action.comment)
            case "unshelve":
                self.book.unshelve(target, now, by)
            case "out-of-service" | "in-service":
                sensor = self.sensors.find(target)
                self.book.set_service(target, action.action == "in-service", now, by, action.comment)
                self._route(sensor, now, output)
            case "relearn":
                self._relearn(self.sensors.find(target), now, by, action.comment, output)
            case "maintenance":
                sensor = self.sensors.find(target)
                output.events.append(Notice(now, "maintenance", target, action.comment, by))
                self._renew(sensor, now, now, output)
            case "in-control":
                if (sensor := self.sensors.find(target)) not in self.inspections.schedules:
                    raise InputError(f"{target} has no inspection table in the settings.")
                output.events.append(Notice(now, "in-control", target, action.comment, by))
                self._signal(self.inspections.restart(sensor, now, output, repaired=False), now)

    def _relearn(self, sensor: int, now: int, by: str, why: str, output: Output) -> None:
        output.events.append(Notice(now, "relearn", self.sensors.names[sensor], why, by))
        if sensor in self.groups.declared:
            redundant = self.groups.settings(sensor).kind == "redundant"
            self._forget_group(
                sensor, self.groups.members(sensor) if redundant else [], now, "The group is relearning."
            )
            self._route(sensor, now, output)
        elif self.is_charted(sensor):
            self.charts.forget(sensor, every_mode=False)
            self._end(
                sensor, ["out-of-control", "sensor-fault"], now, "The sensor is learning a new baseline."
            )

    def _renew(self, sensor: int, time: int, now: int, output: Output) -> None:
        if sensor in self.wear.parts:
            self.wear.renew(sensor, time, output)
            self._end(sensor, ["wear"], now, "The part was renewed.")
        if sensor in self.inspections.schedules:
            self._signal(self.inspections.restart(sensor, time, output, repaired=True), now)

    def _end(self, sensor: int, kinds: Iterable[Kind], now: int, why: str) -> None:
        for kind in kinds:
            self.book.clear(self.sensors.names[sensor], kind, now, why=why)


def mode_key(topic: str, field: str | None) -> str:
    """The name under which changes of a mode are recorded."""
    return f"{topic}/{field}" if field else topic
