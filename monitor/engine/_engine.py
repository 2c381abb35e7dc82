"""Inputs in, outputs out: through the gate, through the stages, and into the book of alarms."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import msgspec
import numpy as np

from monitor.alarms import AlarmBook, Finding, Kind, Notice, Place
from monitor.durations import SECOND
from monitor.engine import inputs, stages
from monitor.engine._adjustments import adjust, overruled, retire
from monitor.engine._batch import Batch, Fallback, Signal
from monitor.engine._machines import Machines
from monitor.engine._pipeline import Pipeline, drain
from monitor.engine._quarantine import NOBODY, Quarantine
from monitor.engine._sensors import Sensors, parse_group, settings_text
from monitor.engine._stage import Due, Happening, Judged, Renewed, Situation, Stage
from monitor.engine._verdicts import judge, unexcused, unlearned
from monitor.engine._windows import Windows
from monitor.engine.gate import FALLBACKS, Gate
from monitor.engine.outputs import Job, Output
from monitor.engine.stages.charts import Charts
from monitor.errors import InputError
from monitor.settings import SensorSettings

_AnyStage = TypeVar("_AnyStage", bound=Stage)
_REASONS = {  # for the end of an alarm, by the input or the action that ended it
    "Adjust": "The settings changed.",
    "Judge": "What an operator judged normal accounts for it.",
    "Declare": "The settings changed.",
    "DeclareGroup": "The group's settings changed.",
    "GroupLearned": "The group learned its baseline.",
    "Mode": "The mode changed.",
    "NewLimits": "New limits are in force.",
    "Note": "The part was renewed.",
    "RenewalsCorrected": "The record of the part's renewals was corrected.",
    "Recheck": "Its condition no longer holds.",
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
        self.quarantine: Quarantine = self.state["quarantine"]
        self.machines: Machines = self.state["machines"]
        self.windows: Windows = self.state["windows"]
        self.gate = Gate()
        self.stages = tuple(part for part in self.state.values() if isinstance(part, Stage))
        self.charts = self.stage(Charts)
        self._all = self.gate, *self.stages
        self._pipeline = Pipeline(
            self.sensors, self.gate, self.charts, self.stages, self.quarantine, self.windows
        )
        self._configured: dict[int, Situation] = {}  # by the input in hand
        self._lifted: set[int] = set()  # likewise, from quarantine
        for stage in self._all:
            stage.attach(self.sensors)

    @staticmethod
    def layout() -> dict[str, Any]:
        """The stored name and the type of each part of the state."""
        named = {kind.stored_name(): kind for kind in stages.STAGES}
        modes = dict[str, dict[str, ModeSource]]
        plant = {"modes": modes, "machines": Machines, "windows": Windows}
        return {"sensors": Sensors, **named, "book": AlarmBook, **plant, "quarantine": Quarantine}

    def stage(self, kind: type[_AnyStage]) -> _AnyStage:
        return next(stage for stage in self.stages if isinstance(stage, kind))

    def isolate_faults(self, report: Callable[[Exception], None]) -> None:
        """From now on, a stage's exception puts its sensor in quarantine and goes to `report`."""
        self.quarantine.report = report

    def step(self, happenings: Iterable[inputs.Input]) -> Output:
        """A request that cannot be granted raises InputError before it changes anything.

        A fault in a batch of readings is raised too, and leaves the engine broken, since other sensors may
        be half stepped. A `FaultSearch` then finds the sensor to blame.
        """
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
        for stage in self.stages:
            stage.tracing = True

    def due(self, now: int) -> bool:
        """Whether a tick would do anything. One that would not need not be journalled."""
        timed = self.book.due(now) or self.windows.due(now) or bool(self._unexcused(now))
        return timed or any(self._due(stage, now) for stage in self._all)

    def unfinished_jobs(self) -> Iterator[Job]:
        """What was asked for and has not come back, as after a restart."""
        jobs = list[Job]()
        for stage in self.stages:
            with self.quarantine.guard(stage, [NOBODY]):
                jobs += stage.jobs()
        return iter(jobs)

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        found = dict[Kind, Finding]()
        for stage in () if sensor in self.sensors.retired else self._all:
            if sensor not in self.quarantine.barred(stage):
                with self.quarantine.guard(stage, [sensor]):
                    for kind, finding in stage.conditions(sensor).items():
                        if not (kind in found and finding.message in FALLBACKS):
                            found[kind] = finding
        return found

    def mode(self, topic: str | None, field: str | None) -> ModeSource:
        return self.modes.get(topic or "", {}).get(field or "", ModeSource())

    def mode_of(self, sensor: int) -> ModeSource:
        settings = self.sensors.settings(sensor)
        return self.mode(settings.mode_topic, settings.mode_field)

    def is_charted(self, sensor: int) -> bool:
        for stage in self.stages:
            with self.quarantine.guard(stage, [sensor]):
                if stage.replaces_charts(sensor):
                    return False
        return self.sensors.settings(sensor).watch

    def _due(self, stage: Stage, now: int) -> list[int]:
        due = list[int]()
        with self.quarantine.guard(stage, [NOBODY]):
            due = [int(sensor) for sensor in stage.due(now)]
        barred = self.quarantine.barred(stage)
        return [sensor for sensor in due if sensor not in barred]

    def _unexcused(self, now: int) -> list[int]:
        found = unexcused(self.book, self.sensors, self.gate, now)
        return [sensor for sensor in found if not self.quarantine.problem(sensor)]

    def _read(self, readings: inputs.Readings, out: Output) -> None:
        size = len(readings.sensor)
        row = np.full(size, -1) if readings.row is None else readings.row
        batch = Batch(np.arange(size), readings.sensor, readings.time, readings.value, readings.arrival, row)
        self._pipeline.run(batch, readings.flags, out, blame=size == 1)
        for signal in self._pipeline.signals(out, blame=size == 1):
            self._signal(signal, int(readings.arrival[signal.position]))

    def _take(self, happening: inputs.Input, out: Output) -> None:
        now, self._configured, changed = _time_of(happening), {}, len(out.changed)
        self._lifted, asked = set(), len(out.jobs)
        subject = self._subject(happening)
        retried = (
            isinstance(happening, inputs.Action) and subject != NOBODY and self.quarantine.problem(subject)
        )
        for told in (happening, *(meant := self._apply(happening, now, out))):
            for stage in self._all:
                self._tell(stage, told, out)
        for stage in self._all if isinstance(happening, inputs.Tick) else ():
            for sensor in self._due(stage, now):
                self._tell(stage, Due(sensor, now), out)
        if retried:
            self._lift(subject, now, out)
        for sensor in drain(out.moved):
            self._configure(sensor, now, out)
        for sensor, baseline in drain(out.baselines):
            for stage in self.stages:
                with self.quarantine.guard(stage, [sensor]):
                    stage.start_from(sensor, baseline, out)
            if baseline is None:
                self._configure(sensor, now, out)
        for signal in self._pipeline.signals(out, blame=True):
            self._signal(signal, now)
        why = _REASONS.get(getattr(happening, "action", type(happening).__name__))
        everyone = range(len(self.sensors.names)) if isinstance(happening, inputs.Recheck) else ()
        for sensor in dict.fromkeys([*self._configured, *out.changed[changed:], *everyone]):
            self._reconcile(sensor, now, why)
        out.events += unlearned((one for one in meant if isinstance(one, Judged)), self.book)
        if self._lifted:  # a stage that failed may have lost a job, or its result
            jobs = [job for job in self.unfinished_jobs() if self._subject(job) in self._lifted]
            out.jobs[asked:] = jobs + [
                job for job in out.jobs[asked:] if self._subject(job) not in self._lifted
            ]

    def _tell(self, stage: Stage, told: Happening, out: Output) -> None:
        refusals = (InputError,) if isinstance(told, inputs.Action) else ()
        with self.quarantine.guard(stage, [self._subject(told)], unless=refusals):
            stage.take(told, out)

    def _subject(self, about: Happening | Job) -> int:
        """The sensor that an input or a job is about."""
        key = next((getattr(about, key) for key in ("sensor", "name", "target") if hasattr(about, key)), "")
        return key if isinstance(key, int) else self.sensors.index.get(key, NOBODY)

    def _lift(self, sensor: int, now: int, out: Output) -> None:
        if self.quarantine.lift(sensor) and sensor != NOBODY:
            self._lifted.add(sensor)
            self._configure(sensor, now, out, self.sensors.settings(sensor))

    def _apply(self, happening: inputs.Input, now: int, out: Output) -> Sequence[Renewed | Judged]:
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
                self.windows.advance(now, self.sensors, out)
                out.changed += self._unexcused(now)
            case inputs.DeclareAssets(_, assets):
                self.machines = self.state["machines"] = Machines(assets)
            case inputs.PlanWindow():
                self.windows.plan(happening, self.sensors, out)
            case inputs.EndWindow():
                self.windows.end(happening, self.sensors, out)
            case inputs.Adjust():
                before = self.sensors.settings(sensor := self.sensors.find(happening.sensor))
                out.events.append(adjust(self.sensors, happening))
                if self.sensors.settings(sensor) != before:
                    self._configure(sensor, now, out, before)
            case inputs.Judge():
                return judge(happening, self.book, self.sensors, self.gate, out)
            case inputs.Recheck():
                self.windows.advance(now, self.sensors, out)  # at a start, readings come before a tick
                for sensor in sorted(self.quarantine.sensors()):
                    self._lift(sensor, now, out)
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
            case "retire" | "bring-back":
                out.events.append(retire(self.sensors, action))
                self._declare(target, "", None, now, out)
        return []

    def _declare(self, name: str, topic: str, settings: str | None, now: int, out: Output) -> int:
        known = self.sensors.index.get(name)
        before = None if known is None else self.sensors.settings(known)
        if settings is None:
            self.sensors.retired.add(sensor := self.sensors.find(name))
        else:
            out.events += () if known is None else overruled(self.sensors, known, settings, now)
            sensor = self.sensors.declare(name, topic, settings)
            out.declared += [name] if known is None else []
        self._lifted |= {sensor} if self.quarantine.lift(sensor) else set()
        self._configure(sensor, now, out, before or self.sensors.settings(sensor))
        return sensor

    def _configure(self, sensor: int, now: int, out: Output, before: SensorSettings | None = None) -> None:
        name, settings, source = (
            self.sensors.names[sensor],
            self.sensors.settings(sensor),
            self.mode_of(sensor),
        )
        stopped = source.mode.casefold() in map(str.casefold, settings.pause_in)
        stopped = stopped or name in self.windows.covering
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
            with self.quarantine.guard(stage, [sensor]):
                stage.configure(sensor, situation, out)
            if stage is self.charts:
                situation = self.charts.completed(sensor, situation)

    def _reconcile(self, sensor: int, now: int, why: str | None) -> None:
        """Make a sensor's alarms agree with its conditions. One that ends is not shown again first."""
        name, conditions = self.sensors.names[sensor], self.conditions(sensor)
        if sensor in self.sensors.retired:
            why = f"The sensor {'was retired' if sensor in self.sensors.retired_by else 'left the settings'}."
        elif name in self.windows.covering:
            why = why or "Maintenance began."
        # What a failed stage would say is not known, so no alarm ends on its silence.
        is_known = sensor in self.sensors.retired or not self.quarantine.problem(sensor)
        for kind in (
            [*self.book.standing.get(name, ()), *self.book.dismissed.get(name, ())] if is_known else ()
        ):
            if kind not in conditions and kind != "service":
                self.book.clear(name, kind, now, why=why)
        if situation := self._configured.get(sensor):
            if situation.stopped or situation.settled > now:
                self.book.suppress(name, now, None if situation.stopped else situation.settled)
            else:
                self.book.unsuppress(name, now)
        for kind, finding in conditions.items():
            active = self.book.active(name, kind)
            # A `Fallback` ends only a fault in such words, so those must follow who now finds it.
            if not active or finding.message in FALLBACKS or active.finding.message in FALLBACKS:
                self._signal(Signal(0, sensor, kind, now, None, finding), now)

    def _signal(self, signal: Signal, now: int) -> None:
        _, sensor, kind, time, row, finding, why, related = signal
        name = self.sensors.names[sensor]
        fault = (
            self.book.active(name, "sensor-fault")
            if kind == "stale" or isinstance(signal, Fallback)
            else None
        )
        if isinstance(signal, Fallback) and fault and (finding or fault.finding.message not in FALLBACKS):
            return
        if not finding or sensor in self.sensors.retired:  # which its group may still speak of
            self.book.clear(name, kind, time, row, why)
        elif not (fault and fault.finding.charts in (("quality",), ("missing",))):  # which says the same
            others = (*(self.sensors.names[other] for other in related), *finding.contributors)
            place = Place(self.machines.of(name), self.sensors.labels.get(name, ""), others)
            priority = self.sensors.settings(sensor).priority
            self.book.report(name, kind, priority, finding, time, now, row, place)


def mode_key(topic: str, field: str | None) -> str:
    """The name under which changes of a mode are recorded."""
    return f"{topic}/{field}" if field else topic


def _time_of(happening: inputs.Input) -> int:
    if isinstance(happening, inputs.Note):
        return happening.now or happening.notice.time
    return int(getattr(happening, "now", 0))
