"""Which sensors are in which groups, and where each group's readings go."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors._rows import grouped, with_room
from monitor.alarms import Finding, Kind, Notice
from monitor.engine._batch import Batch, Screened, Signal
from monitor.engine._numbers import columns
from monitor.engine._sensors import Sensors, parse_group
from monitor.engine._stage import Happening, Situation, Stage
from monitor.engine.inputs import Action, DeclareGroup, FinishBaselines, GroupLearned, NewRecording
from monitor.engine.outputs import Output
from monitor.engine.stages.groups._description import describe_channel, describe_group
from monitor.engine.stages.groups._group import GROUP_HELD, Group, Rows
from monitor.engine.stages.groups._jobs import FitGroup
from monitor.settings import GroupSettings

_MOST_MODES = 50
_KINDS = ("redundant", "multivariate")
_MEMBER = np.dtype([("group", "i8", 2), ("channel", "i8", 2)])  # by kind; the group's sensor plus 1, or 0


class Groups(Stage):
    """A group is known by the number of its sensor. A multivariate one has a model for each mode."""

    declared: dict[int, str] = msgspec.field(default_factory=dict)  # settings, as JSON
    models: dict[int, dict[str, Group]] = msgspec.field(default_factory=dict)
    modes: dict[int, tuple[str, int]] = msgspec.field(default_factory=dict, name="routes")  # and from when
    absent: set[int] = msgspec.field(default_factory=set)  # channels that are out of service
    epoch: int = 0

    def attach(self, sensors: Sensors) -> None:
        super().attach(sensors)
        self._members = np.zeros(len(sensors.names), _MEMBER)
        self._is_member = np.zeros(len(sensors.names), bool)
        self._wanted: dict[str, list[tuple[int, int, int]]] = {}
        for group in self.declared:
            self._enlist(group)

    def settings(self, group: int) -> GroupSettings:
        return parse_group(self.declared[group])

    def members(self, group: int) -> list[int]:
        return [
            self._sensors.index[name] for name in self.settings(group).sensors if name in self._sensors.index
        ]

    def current(self, group: int) -> Group | None:
        return self.models[group][self.modes[group][0]] if group in self.modes else None

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        if situation.declared:
            self._join(sensor)
        (self.absent.add if situation.off else self.absent.discard)(sensor)
        if sensor in self.declared:
            if self.settings(sensor).kind == "redundant":  # it goes on in any mode
                self._place(sensor, "", 0)
            else:
                self._place(
                    sensor, None if situation.stopped or situation.off else situation.mode, situation.settled
                )

    def step(self, readings: Screened, out: Output) -> None:
        """Groups judge their members' readings themselves, and must know of those that are missing."""
        if not self.declared:
            return
        batch = readings.admitted[np.flatnonzero(self._is_member[readings.admitted.sensor])]
        members = self._members[batch.sensor]
        for kind in range(len(_KINDS)):
            inside = np.flatnonzero(members["group"][:, kind])
            for number, places in grouped(members["group"][inside, kind]):
                group, chosen = number - 1, inside[places]
                if not (model := self.current(group)):
                    continue
                mode, start = self.modes[group]
                chosen = chosen[batch.arrival[chosen] >= start] if start else chosen
                part, closed = batch[chosen], model.baseline_end
                rows = model.step(self.settings(group), self._as_held(part, members["channel"][chosen, kind]))
                self._collect(group, rows, part.position, part.arrival, out)
                out.jobs += self._jobs(group, mode) if not closed else ()

    def take(self, happening: Happening, out: Output) -> None:
        match happening:
            case DeclareGroup():
                self._declare(self._sensors.find(happening.name), happening.settings, out)
            case GroupLearned():
                self._learned(happening, out)
            case Action(action="relearn"):
                if (group := self._sensors.find(happening.target)) in self.declared:
                    self._forget(group, out)
                    out.moved += self.members(group)
            case FinishBaselines():
                for group, mode, model in self._all():
                    out.jobs += self._jobs(group, mode) if model.finish() else ()
            case NewRecording():
                for group, _, model in self._all():
                    model.restart(self.settings(group), counts=True)

    def jobs(self) -> list[FitGroup]:
        return [job for group, mode, _ in self._all() for job in self._jobs(group, mode)]

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        group, channel = self._channel_of(sensor) or (sensor, None)
        if not (model := self.current(group)):
            return {}
        return model.conditions(self.settings(group)) if channel is None else model.blame(channel)

    def replaces_charts(self, sensor: int) -> bool:
        """A redundant group's value is charted in place of its channels, once it knows how they agree."""
        if sensor in self.declared:
            return not any(model.agreement for model in self.models[sensor].values())
        return self._channel_of(sensor) is not None

    def watched(self) -> tuple[list[int], list[int]]:
        watched, learning = list[int](), list[int]()
        for group in self.declared:
            sensors = [group, *(self.members(group) if self.settings(group).kind == "redundant" else ())]
            watched += sensors
            learning += sensors if (model := self.current(group)) and not model.model else ()
        return watched, learning

    def describe(self, sensor: int) -> dict[str, Any]:
        if channel := self._channel_of(sensor):
            return describe_channel(self._sensors.names[channel[0]], self.current(channel[0]), channel[1])
        return describe_group(self.settings(sensor), self.current(sensor)) if sensor in self.declared else {}

    def figures(self, sensors: Integers) -> dict[str, Floats]:
        def of(sensor: int) -> dict[str, float | None]:
            group, channel = self._channel_of(sensor) or (sensor, None)
            if not ((model := self.current(group)) and model.trust):
                return {}
            if channel is None:
                return {"confidence": model.confidence}
            return {"trust": model.trust[channel] if model.agreement else None}

        return columns(sensors, of) if self.declared else {}

    def _declare(self, group: int, settings: str | None, out: Output) -> None:
        before = self.settings(group) if group in self.declared else None
        out.moved += [group, *(self.members(group) if before else ())]
        self.declared.pop(group, None)
        if settings:
            self.declared[group] = settings
            out.moved += self.members(group)
        if before:
            self.attach(self._sensors)
        elif settings:
            self._enlist(group)
        if not (settings and before and _basis(before) == _basis(parse_group(settings))):
            self._forget(group, out)

    def _forget(self, group: int, out: Output) -> None:
        self.models[group] = {}
        self.modes.pop(group, None)
        out.baselines.append((group, None))

    def _join(self, sensor: int) -> None:
        """Put a sensor in the groups that name it."""
        self._members = with_room(self._members, len(self._sensors.names))
        self._is_member = with_room(self._is_member, len(self._sensors.names))
        self._is_member[sensor] = self._sensors.names[sensor] in self._wanted
        for kind, group, channel in self._wanted.get(self._sensors.names[sensor], ()):
            self._members["group"][sensor, kind], self._members["channel"][sensor, kind] = group + 1, channel

    def _channel_of(self, sensor: int) -> tuple[int, int] | None:
        """The redundant group that a sensor is in, and its place there."""
        places = self._wanted.get(self._sensors.names[sensor], ())
        return next(
            ((group, channel) for kind, group, channel in places if _KINDS[kind] == "redundant"), None
        )

    def _place(self, group: int, mode: str | None, start: int) -> None:
        left, models = self.current(group), self.models[group]
        self.modes.pop(group, None)
        if mode is not None:
            if mode not in models:
                self.epoch += 1
                models[mode] = Group.new(self.settings(group), self.epoch)
            models[mode], self.modes[group] = (
                models.pop(mode),
                (mode, start),
            )  # the longest unused comes first
            if len(models) > _MOST_MODES:
                del models[next(iter(models))]
        if left and left is not self.current(group):
            left.restart(self.settings(group))

    def _learned(self, new: GroupLearned, out: Output) -> None:
        group = self._sensors.find(new.name)
        model = self.models.get(group, {}).get(new.mode)
        if not model or model.epoch != new.epoch or not model.baseline_end:
            return
        if not new.problem or new.problem != model.problem:
            text = new.problem or f"The {self.settings(group).kind} group learned its baseline."
            out.events.append(Notice(new.now, "problem" if new.problem else "limits", new.name, text))
        baseline, rows = model.learned(self.settings(group), new)
        self._collect(group, rows, np.arange(rows.size), np.full(rows.size, new.now), out)
        if baseline:  # validated in hindsight, for the charts of the group's value to learn from
            past = Output()
            self._collect(group, baseline, np.arange(baseline.size), np.full(baseline.size, new.now), past)
            out.baselines += [(group, values[np.isfinite(values.value)]) for values in past.derived]
        out.moved += [group, *self.members(group)]
        out.jobs += self._jobs(group, new.mode)

    def _all(self) -> list[tuple[int, str, Group]]:
        return [
            (group, mode, model) for group, models in self.models.items() for mode, model in models.items()
        ]

    def _jobs(self, group: int, mode: str) -> Iterator[FitGroup]:
        if (model := self.models[group][mode]).baseline_end:
            baseline = model.readings()[: model.baseline_end]
            yield FitGroup(self._sensors.names[group], mode, model.epoch, self.settings(group), baseline)

    def _enlist(self, group: int) -> None:
        settings = self.settings(group)
        for channel, name in enumerate(settings.sensors):
            self._wanted.setdefault(name, []).append((_KINDS.index(settings.kind), group, channel))
        for sensor in (group, *self.members(group)):
            self._join(sensor)

    def _as_held(self, batch: Batch, channels: Integers) -> Records:
        held = np.empty(len(batch), GROUP_HELD)
        usable = np.isfinite(batch.value)
        if self.absent:
            usable &= ~np.isin(batch.sensor, list(self.absent))
        held["channel"], held["time"], held["row"] = channels, batch.time, batch.row
        held["value"] = np.where(usable, batch.value, math.nan)
        return held

    def _collect(self, group: int, rows: Rows, positions: Integers, arrivals: Integers, out: Output) -> None:
        if len(places := rows.place):
            sensor = np.full(len(places), group, np.int32)
            out.derived.append(
                Batch(positions[places], sensor, rows.time, rows.value, arrivals[places], rows.row)
            )
        for place, name, kind, time, row, finding in rows.changes:
            sensor_of = group if name is None else self._sensors.index.get(name)
            if sensor_of is not None:  # a channel that was never heard shows only as `redundancy`
                out.signals.append(Signal(int(positions[place]), sensor_of, kind, time, row, finding))


def _basis(settings: GroupSettings) -> tuple[object, ...]:
    """What a group's model depends on."""
    budget = settings.false_alarm_every if settings.kind == "multivariate" else None
    return settings.kind, settings.sensors, settings.vote, settings.least, budget
