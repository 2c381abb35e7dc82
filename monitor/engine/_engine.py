"""Inputs in, outputs out."""

from collections.abc import Iterable
from typing import assert_never

import msgspec
import numpy as np

from detectors._arrays import Integers
from monitor.alarms import AlarmBook, Finding, Kind, Notice
from monitor.durations import SECOND
from monitor.engine import inputs
from monitor.engine._charts import Charts
from monitor.engine._gate import ACCEPTED, LATE, VERDICTS
from monitor.engine._sensors import Sensors
from monitor.engine.outputs import Job, Output, Signal, States, Stored


class ModeSource(msgspec.Struct):
    mode: str = ""
    since: int = 0


class Engine(msgspec.Struct):
    """All state that decides an alarm. Its fields are its snapshot."""

    sensors: Sensors = msgspec.field(default_factory=Sensors)
    charts: Charts = msgspec.field(default_factory=Charts)
    book: AlarmBook = msgspec.field(default_factory=AlarmBook)
    modes: dict[str, dict[str, ModeSource]] = msgspec.field(default_factory=dict)  # by topic and field

    def __post_init__(self) -> None:
        self.charts.attach(self.sensors)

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
        return self.book.due(now) or len(self.sensors.overdue(now)) > 0

    def unfinished_jobs(self) -> list[Job]:
        """What was asked for and has not come back, as after a restart."""
        return list(self.charts.unfinished_jobs())

    def states(self, sensors: Integers) -> States:
        fields = self.charts.states(sensors)
        return States(sensors, self.sensors.gates["last_time"][sensors], fields)

    def mode_of(self, sensor: int) -> ModeSource:
        settings = self.sensors.settings(sensor)
        return self.modes.get(settings.mode_topic or "", {}).get(settings.mode_field or "", ModeSource())

    def _apply(self, happening: inputs.Input, output: Output) -> None:
        match happening:
            case inputs.Readings():
                self._read(happening, output)
            case inputs.Declare():
                self._declare(happening, output)
            case inputs.Tick(now):
                self.book.expire(now)
                for signal in self.sensors.mark_stale(now):
                    self._signal(signal, now)
            case inputs.Link(now, up):
                self.sensors.link(up, now)
            case inputs.Trouble(now, part, None):
                self.book.clear(part, "service", now)
            case inputs.Trouble():
                finding = Finding(str(happening.problem))
                self.book.report(happening.part, "service", "high", finding, happening.now, happening.now)
            case inputs.Mode():
                self._change_mode(happening, output)
            case inputs.NewLimits():
                for signal in self.charts.set_limits(happening, output):
                    self._signal(signal, happening.now)
            case inputs.FitFailed():
                self.charts.fail(happening, output)
            case inputs.FinishBaselines():
                self.charts.finish_baselines(output)
            case inputs.NewRecording():
                self.book = AlarmBook(events=output.events)
                self.sensors.start_afresh()
                self.charts.start_afresh()
            case inputs.Note(notice):
                output.events.append(notice)
            case inputs.Action():
                self._act(happening, output)
            case _:
                assert_never(happening)

    def _read(self, readings: inputs.Readings, output: Output) -> None:
        signals: list[Signal] = []
        batch, verdicts = self.sensors.admit(readings, signals, output.events)
        output.verdicts.update(dict(zip(VERDICTS, np.bincount(verdicts).tolist(), strict=False)))
        if len(stored := batch[verdicts <= LATE]):
            output.stored.append(Stored(stored.sensor, stored.time, stored.value))
        signals += self.charts.step(batch[verdicts == ACCEPTED], output)
        for signal in sorted(signals, key=lambda signal: signal.position):
            self._signal(signal, int(readings.arrival[signal.position]))

    def _signal(self, signal: Signal, now: int) -> None:
        name = self.sensors.names[signal.sensor]
        if signal.finding:
            priority = self.sensors.settings(signal.sensor).priority
            self.book.report(name, signal.kind, priority, signal.finding, signal.time, now, signal.row)
        else:
            self.book.clear(name, signal.kind, signal.time, signal.row)

    def _declare(self, declared: inputs.Declare, output: Output) -> None:
        for name, topic in zip(declared.names, declared.topics, strict=True):
            known = self.sensors.index.get(name)
            if declared.settings is None:
                sensor = self.sensors.find(name)
                self.sensors.retire(sensor)
                for kind in list(self.book.standing.get(name, ())):
                    self._end(sensor, kind, declared.now, "The sensor left the settings.")
            else:
                before = None if known is None else self.sensors.settings(known)
                sensor = self.sensors.declare(name, topic, declared.settings)
                if before and before.counter != self.sensors.settings(sensor).counter:
                    self._relearn(
                        sensor, declared.now, "linewatch", "The counter setting changed.", output, True
                    )
                self.charts.configure(sensor, output)
                output.declared += [name] if known is None else []
            self._route(sensor, declared.now, output)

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
        """Send a sensor's readings to the track of its mode, or pause it."""
        name, settings, source = (
            self.sensors.names[sensor],
            self.sensors.settings(sensor),
            self.mode_of(sensor),
        )
        stopped = source.mode.casefold() in map(str.casefold, settings.pause_in)
        settled = source.since + int(settings.settle * SECOND)
        off = name in self.book.out_of_service or sensor in self.sensors.retired or not settings.watch
        if self.charts.route(sensor, None if stopped or off else source.mode, settled, output):
            self._end(sensor, "out-of-control", now, "The charts were paused, or changed mode.")
        if not stopped and name in self.book.suppressed:
            self.sensors.wake(sensor, now)
            self._end(sensor, "stale", now, "The line started again.")
        if stopped or (settings.settle and settled > now):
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
                self._relearn(self.sensors.find(target), now, by, action.comment, output, False)

    def _relearn(self, sensor: int, now: int, by: str, why: str, output: Output, every_mode: bool) -> None:
        output.events.append(Notice(now, "relearn", self.sensors.names[sensor], why, by))
        self.charts.forget(sensor, every_mode=every_mode)
        self._end(sensor, "out-of-control", now, "The sensor is learning a new baseline.")

    def _end(self, sensor: int, kind: Kind, now: int, why: str) -> None:
        self.book.clear(self.sensors.names[sensor], kind, now, why=why)


def warm_up() -> None:
    """Load the kernels, or compile them, so that the first reading does not wait for that."""
    time = np.zeros(1, np.int64)
    reading = inputs.Readings(np.zeros(1, np.int32), time, np.zeros(1), np.zeros(1, np.uint8), time)
    Engine().step([inputs.Declare(0, ["any"], ["any"], "{}"), reading])


def mode_key(topic: str, field: str | None) -> str:
    """The name under which changes of a mode are recorded."""
    return f"{topic}/{field}" if field else topic
