"""Redundant and multivariate groups. Each puts out a sensor of its own: a validated value, or a score."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import msgspec
import numpy as np

from detectors._arrays import Integers, Records
from monitor.alarms import Notice
from monitor.engine._group import GROUP_HELD, Group, Rows
from monitor.engine._rows import grouped, with_room
from monitor.engine._sensors import Batch, Sensors
from monitor.engine.fitting import FitGroup
from monitor.engine.inputs import GroupLearned
from monitor.engine.outputs import Output, Signal
from monitor.settings import GroupSettings

parse_group = lru_cache(maxsize=4096)(GroupSettings.model_validate_json)
_MOST_MODES = 50
_KINDS = ("redundant", "multivariate")
_MEMBER = np.dtype([("group", "i8", 2), ("channel", "i8", 2)])  # by kind; the group's sensor plus 1, or 0


@dataclass
class Derived:
    """What groups made of a batch."""

    values: list[Batch] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    baseline: Batch | None = None  # a redundant group's, validated in hindsight, for its charts to learn from


class Groups(msgspec.Struct, dict=True):
    """A group is known by the number of its sensor. A multivariate one has a model for each mode."""

    declared: dict[int, str] = msgspec.field(default_factory=dict)  # settings, as JSON
    models: dict[int, dict[str, Group]] = msgspec.field(default_factory=dict)
    routes: dict[int, tuple[str, int]] = msgspec.field(default_factory=dict)  # the mode, and from when
    absent: set[int] = msgspec.field(default_factory=set)  # channels that are out of service
    epoch: int = 0

    def attach(self, sensors: Sensors) -> None:
        self._sensors, self._members = sensors, np.zeros(0, _MEMBER)
        self._is_member = np.zeros(0, bool)
        self._wanted: dict[str, list[tuple[int, int, int]]] = {}
        for group in self.declared:
            self._enlist(group)

    def settings(self, group: int) -> GroupSettings:
        return parse_group(self.declared[group])

    def declare(self, group: int, settings: str | None) -> bool:
        """Says whether what the group had learned was dropped."""
        before = self.settings(group) if group in self.declared else None
        self.declared.pop(group, None)
        if settings is not None:
            self.declared[group] = settings
        if before:
            self.attach(self._sensors)
        elif settings:
            self._enlist(group)
        if settings and before and _basis(before) == _basis(parse_group(settings)):
            return False
        self.forget(group)
        return True

    def forget(self, group: int) -> None:
        self.models[group] = {}
        self.routes.pop(group, None)

    def join(self, sensor: int) -> None:
        """Put a sensor in the groups that name it."""
        self._members = with_room(self._members, len(self._sensors.names))
        self._is_member = with_room(self._is_member, len(self._sensors.names))
        self._is_member[sensor] = self._sensors.names[sensor] in self._wanted
        for kind, group, channel in self._wanted.get(self._sensors.names[sensor], ()):
            self._members["group"][sensor, kind], self._members["channel"][sensor, kind] = group + 1, channel

    def channel_of(self, sensor: int) -> tuple[int, int] | None:
        """The redundant group that a sensor is in, and its place there."""
        if sensor >= len(self._members) or not self._members["group"][sensor, 0]:
            return None
        return int(self._members["group"][sensor, 0]) - 1, int(self._members["channel"][sensor, 0])

    def members(self, group: int) -> list[int]:
        return [
            self._sensors.index[name] for name in self.settings(group).sensors if name in self._sensors.index
        ]

    def current(self, group: int) -> Group | None:
        return self.models[group][self.routes[group][0]] if group in self.routes else None

    def route(self, group: int, mode: str | None, start: int) -> bool:
        """Says whether a multivariate group left a mode. A redundant one goes on in any."""
        if self.settings(group).kind == "redundant":
            mode, start = "", 0
        left, models = self.current(group), self.models[group]
        if mode is not None and mode not in models and len(models) < _MOST_MODES:
            self.epoch += 1
            models[mode] = Group.new(self.settings(group), self.epoch)
        if mode is not None and models.get(mode) is left and left:
            return False
        self.routes.pop(group, None)
        if mode is not None and mode in models:
            self.routes[group] = mode, start
        if left:
            left.restart(self.settings(group))
        return left is not None

    def step(self, batch: Batch, output: Output) -> Derived:
        """A value that is not finite is a missing one."""
        batch = batch[np.flatnonzero(self._is_member[batch.sensor])]
        derived, members = Derived(), self._members[batch.sensor]
        for kind in range(len(_KINDS)):
            inside = np.flatnonzero(members["group"][:, kind])
            for number, places in grouped(members["group"][inside, kind]):
                group, chosen = number - 1, inside[places]
                if not (model := self.current(group)):
                    continue
                mode, start = self.routes[group]
                chosen = chosen[batch.arrival[chosen] >= start] if start else chosen
                part, closed = batch[chosen], model.baseline_end
                rows = model.step(self.settings(group), self._as_held(part, members["channel"][chosen, kind]))
                self._collect(group, rows, part.position, part.arrival, derived)
                output.jobs += self._jobs(group, mode) if not closed else ()
        return derived

    def learned(self, new: GroupLearned, output: Output) -> Derived:
        group, derived = self._sensors.find(new.name), Derived()
        model = self.models.get(group, {}).get(new.mode)
        if not model or model.epoch != new.epoch or not model.baseline_end:
            return derived
        if not new.problem or new.problem != model.problem:
            text = new.problem or f"The {self.settings(group).kind} group learned its baseline."
            output.events.append(Notice(new.now, "problem" if new.problem else "limits", new.name, text))
        baseline, rows = model.learned(self.settings(group), new)
        places = np.arange(rows.size)
        self._collect(group, rows, places, np.full(rows.size, new.now), derived)
        if baseline:
            past = Derived()
            self._collect(group, baseline, np.arange(baseline.size), np.full(baseline.size, new.now), past)
            derived.baseline = next(iter(past.values), None)
        output.jobs += self._jobs(group, new.mode)
        return derived

    def finish_baselines(self, output: Output) -> None:
        for group, models in self.models.items():
            for mode, model in models.items():
                output.jobs += self._jobs(group, mode) if model.finish() else ()

    def start_afresh(self) -> None:
        for group, models in self.models.items():
            for model in models.values():
                model.restart(self.settings(group), counts=True)

    def unfinished_jobs(self) -> list[FitGroup]:
        return [
            job for group, models in self.models.items() for mode in models for job in self._jobs(group, mode)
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
            self.join(sensor)

    def _as_held(self, batch: Batch, channels: Integers) -> Records:
        held = np.empty(len(batch), GROUP_HELD)
        usable = np.isfinite(batch.value)
        if self.absent:
            usable &= ~np.isin(batch.sensor, list(self.absent))
        held["channel"], held["time"], held["row"] = channels, batch.time, batch.row
        held["value"] = np.where(usable, batch.value, math.nan)
        return held

    def _collect(
        self, group: int, rows: Rows, positions: Integers, arrivals: Integers, derived: Derived
    ) -> None:
        if len(places := rows.place):
            sensor = np.full(len(places), group, np.int32)
            derived.values.append(
                Batch(positions[places], sensor, rows.time, rows.value, arrivals[places], rows.row)
            )
        for place, name, kind, time, row, finding in rows.changes:
            sensor_of = group if name is None else self._sensors.index.get(name)
            if sensor_of is not None:  # a channel that was never heard shows only as `redundancy`
                derived.signals.append(Signal(int(positions[place]), sensor_of, kind, time, row, finding))


def _basis(settings: GroupSettings) -> tuple[object, ...]:
    """What a group's model depends on."""
    budget = settings.false_alarm_every if settings.kind == "multivariate" else None
    return settings.kind, settings.sensors, settings.vote, settings.least, budget
