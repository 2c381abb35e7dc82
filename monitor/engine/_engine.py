"""Inputs in, outputs out: through the gate, through the stages, and into the book of alarms."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import msgspec
import numpy as np

from monitor.alarms import AlarmBook, Finding, Kind, Notice
from monitor.durations import SECOND
from monitor.engine import inputs, stages
from monitor.engine._batch import NO_READINGS, Batch, Screened, Signal
from monitor.engine._sensors import Sensors, parse_group, settings_text
from monitor.engine._stage import Renewed, Situation, Stage
from monitor.engine.gate import Gate
from monitor.engine.outputs import Job, Output
from monitor.engine.stages.charts import Charts
from monitor.settings import SensorSettings

_AnyStage = TypeVar("_AnyStage", bound=Stage)
_REASONS = {  # for the end of an alarm, by the input or the action that ended it
    "Declare": "The settings changed.",
    "DeclareGroup": "The group's settings changed.",
    "GroupLearned": "The group learned its baseline.",
    "Mode": "The mode changed.",
    "Note": "The part was renewed.",
    "maintenance": "The part was renewed.",
    "relearn": "A new baseline is being learned.",
    "out-of-service": "The sensor was taken out of service.",
}


class ModeSource(msgspec.Struct):
    mode: str = ""
    since: int = 0


class Engine:
    """All state that decides an alarm. Outside this package, use only `sensors`, `book` and the methods."""

    def __init__(self, stored: dict[str, Any] | None = None) -> None:
        """`stored` is what `state` gave. A part that it lacks starts empty."""
        self.state = {name: kind() for name, kind in self.layout().items()} | (stored or {})
        self.sensors: Sensors = self.state["sensors"]
        self.book: AlarmBook = self.state["book"]
        self.modes: dict[str, dict[str, ModeSource]] = self.state["modes"]  # by topic and field
        self.gate = Gate()
        self.stages = tuple(part for part in self.state.values() if isinstance(part, Stage))
        self.charts = self.stage(Charts)
        self._all = self.gate, *self.stages
        self._configured: dict[int, Situation] = {}  # by the input in hand
        for stage in self._all:
            stage.attach(self.sensors)

    @staticmethod
    def layout() -> dict[str, Any]:
        """The stored name and the type of each part of the state."""
        named = {kind.__name__.lower(): kind for kind in stages.STAGES}
        return {"sensors": Sensors, **named, "book": AlarmBook, "modes": dict[str, dict[str, ModeSource]]}

    def stage(self, kind: type[_AnyStage]) -> _AnyStage:
        return next(stage for stage in self.stages if isinstance(stage, kind))

    def step(self, happenings: Iterable[inputs.Input]) -> Output:
        """An action that cannot be taken raises InputError before it changes anything."""
        out = Output()
        self.book.events = out.events
        try:
            for happening in happenings:
                if isinstance(happening, inputs.Readings):
                    self._read(happening, out)
                else:
                    self._take(happening, out)
        finally:
            self.book.events = []
        return out

    def trace(self) -> None:
        """From now on, put the charts' statistics at each point in the output."""
        self.charts.tracing = True

    def due(self, now: int) -> bool:
        """Whether a tick would do anything. One that would not need not be journalled."""
        return self.book.due(now) or any(stage.due(now) for stage in self._all)

    def unfinished_jobs(self) -> Iterator[Job]:
        """What was asked for and has not come back, as after a restart."""
        return (job for stage in self.stages for job in stage.jobs())

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        asked = () if sensor in self.sensors.retired else self._all
        return {kind: found for stage in asked for kind, found in stage.conditions(sensor).items()}

    def mode(self, topic: str | None, field: str | None) -> ModeSource:
        return self.modes.get(topic or "", {}).get(field or "", ModeSource())

    def mode_of(self, sensor: int) -> ModeSource:
        settings = self.sensors.settings(sensor)
        return self.mode(settings.mode_topic, settings.mode_field)

    def is_charted(self, sensor: int) -> bool:
        replaced = any(stage.replaces_charts(sensor) for stage in self.stages)
        return self.sensors.settings(sensor).watch and not replaced

    def _read(self, readings: inputs.Readings, out: Output) -> None:
        size = len(readings.sensor)
        row = np.full(size, -1) if readings.row is None else readings.row
        batch = Batch(np.arange(size), readings.sensor, readings.time, readings.value, readings.arrival, row)
        self._pass(batch, readings.flags, out)
        for signal in self._signals(out):
            self._signal(signal, int(readings.arrival[signal.position]))

    def _pass(self, batch: Batch, flags: np.ndarray | None, out: Output) -> None:
        readings = self.charts.screen(self.gate.admit(batch, flags, out), out)
        for stage in self.stages:
            stage.step(readings, out)

    def _signals(self, out: Output) -> list[Signal]:
        """In the order of the readings that caused them, once those that stages put out have passed too."""
        for batch in _drain(out.released):
            readings = Screened(NO_READINGS, NO_READINGS, NO_READINGS.position, batch, self.sensors.gates)
            for stage in (stage for stage in self.stages if stage is not self.charts):
                stage.step(readings, out)
        while derived := _drain(out.derived):
            self._pass(Batch.join(derived), None, out)
        return sorted(_drain(out.signals), key=lambda signal: signal.position)

    def _take(self, happening: inputs.Input, out: Output) -> None:
        now, self._configured, changed = _time_of(happening), {}, len(out.changed)
        for told in (happening, *self._apply(happening, now, out)):
            for stage in self._all:
                stage.take(told, out)
        for sensor in _drain(out.moved):
            self._configure(sensor, now, out)
        for sensor, baseline in _drain(out.baselines):
            self.charts.start_from(sensor, baseline, out)
        for signal in self._signals(out):
            self._signal(signal, now)
        why = _REASONS.get(getattr(happening, "action", type(happening).__name__))
        for sensor in dict.fromkeys([*self._configured, *out.changed[changed:]]):
            self._reconcile(sensor, now, why)

    def _apply(self, happening: inputs.Input, now: int, out: Output) -> list[Renewed]:
        """What an input means for the sensors, the modes and the book. The stages get it afterwards."""
        match happening:
            case inputs.Declare():
                for name, topic in zip(happening.names, happening.topics, strict=True):
                    sensor = self._declare(name, topic, happening.settings, now, out)
                    self.sensors.naming.pop(sensor, None)
                    self.sensors.naming |= {sensor: happening.naming} if happening.naming else {}
            case inputs.DeclareGroup(_, name, text):
                self._declare(name, "", text and settings_text(parse_group(text).of_value()), now, out)
            case inputs.Tick():
                self.book.expire(now)
            case inputs.Trouble(_, part, None):
                self.book.clear(part, "service", now)
            case inputs.Trouble(_, part, problem):
                self.book.report(part, "service", "high", Finding(str(problem)), now, now)
            case inputs.Mode(_, topic, field, mode):
                source = self.modes.setdefault(topic, {}).setdefault(field or "", ModeSource())
                if source.mode != mode:
                    source.mode, source.since = mode, now
                    out.events.append(Notice(now, "mode", mode_key(topic, field), mode))
                    out.moved += (
                        one for one in range(len(self.sensors.names)) if self.mode_of(one) is source
                    )
            case inputs.NewRecording():
                self.book = self.state["book"] = AlarmBook(events=out.events)
            case inputs.Note(notice, renewed):
                out.events.append(notice)
                known = self.sensors.index
                return [Renewed(known[name], notice.time) for name in renewed if name in known]
            case inputs.Action():
                return self._act(happening, out)
        return []

    def _act(self, action: inputs.Action, out: Output) -> list[Renewed]:
        now, target, by = action.now, action.target, action.by
        match action.action:
            case "acknowledge":
                self.book.acknowledge(target, now, by, action.comment or None)
            case "shelve":
                self.book.shelve(target, action.until, now, by, action.comment)
            case "unshelve":
                self.book.unshelve(target, now, by)
            case "out-of-service" | "in-service":
                out.moved.append(self.sensors.find(target))
                self.book.set_service(target, action.action == "in-service", now, by, action.comment)
            case "relearn":
                out.moved.append(self.sensors.find(target))
                out.events.append(Notice(now, "relearn", target, action.comment, by))
            case "maintenance":
                sensor = self.sensors.find(target)
                out.events.append(Notice(now, "maintenance", target, action.comment, by))
                return [Renewed(sensor, now)]
        return []

    def _declare(self, name: str, topic: str, settings: str | None, now: int, out: Output) -> int:
        known = self.sensors.index.get(name)
        before = None if known is None else self.sensors.settings(known)
        if settings is None:
            self.sensors.retired.add(sensor := self.sensors.find(name))
        else:
            sensor = self.sensors.declare(name, topic, settings)
            out.declared += [name] if known is None else []
        self._configure(sensor, now, out, before or self.sensors.settings(sensor))
        return sensor

    def _configure(self, sensor: int, now: int, out: Output, before: SensorSettings | None = None) -> None:
        name, settings, source = (
            self.sensors.names[sensor],
            self.sensors.settings(sensor),
            self.mode_of(sensor),
        )
        stopped = source.mode.casefold() in map(str.casefold, settings.pause_in)
        situation = self._configured[sensor] = Situation(
            now=now,
            settings=settings,
            declared=before is not None,
            before=before or settings,
            mode=source.mode,
            settled=source.since + int(settings.settle * SECOND) if settings.settle else 0,
            stopped=stopped,
            restarted=not stopped and name in self.book.suppressed,
            off=name in self.book.out_of_service or sensor in self.sensors.retired,
            charted=self.is_charted(sensor),
        )
        for stage in self._all:
            stage.configure(sensor, situation, out)

    def _reconcile(self, sensor: int, now: int, why: str | None) -> None:
        """Make a sensor's alarms agree with its conditions. One that ends is not shown again first."""
        name, conditions = self.sensors.names[sensor], self.conditions(sensor)
        why = "The sensor left the settings." if sensor in self.sensors.retired else why
        for kind in list(self.book.standing.get(name, ())):
            if kind not in conditions and kind != "service":
                self.book.clear(name, kind, now, why=why)
        if situation := self._configured.get(sensor):
            if situation.stopped or situation.settled > now:
                self.book.suppress(name, now, None if situation.stopped else situation.settled)
            else:
                self.book.unsuppress(name, now)
        for kind, finding in conditions.items():
            if not self.book.active(name, kind):
                self._signal(Signal(0, sensor, kind, now, None, finding), now)

    def _signal(self, signal: Signal, now: int) -> None:
        _, sensor, kind, time, row, finding = signal
        name = self.sensors.names[sensor]
        fault = self.book.active(name, "sensor-fault") if kind == "stale" else None
        if not finding:
            self.book.clear(name, kind, time, row)
        elif not (fault and fault.finding.charts in (("quality",), ("missing",))):  # which says the same
            self.book.report(name, kind, self.sensors.settings(sensor).priority, finding, time, now, row)


def mode_key(topic: str, field: str | None) -> str:
    """The name under which changes of a mode are recorded."""
    return f"{topic}/{field}" if field else topic


def _time_of(happening: inputs.Input) -> int:
    if isinstance(happening, inputs.Note):
        return happening.now or happening.notice.time
    return int(getattr(happening, "now", 0))


def _drain(waiting: list[Any]) -> list[Any]:
    taken, waiting[:] = waiting[:], []
    return taken
