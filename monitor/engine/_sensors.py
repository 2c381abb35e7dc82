"""The known sensors, their settings, and the gate that their readings pass."""

import math
from collections.abc import Set
from dataclasses import dataclass, replace
from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers
from monitor.alarms import Event, Finding, Kind, Notice
from monitor.durations import SECOND, format_duration, format_time, parse_duration
from monitor.engine._gate import AUTO, CLOCK, GATE, LIMIT, NEVER, NOTE, SILENT, admit, timeout
from monitor.engine._rows import by_name, with_room
from monitor.engine._wording import limit_finding
from monitor.engine.outputs import Signal
from monitor.errors import InputError
from monitor.settings import SensorSettings

FAR_AHEAD = 2 * 86_400 * SECOND  # of a clock that is wrong, not merely in another zone
parse_settings = lru_cache(maxsize=4096)(SensorSettings.model_validate_json)


@lru_cache(maxsize=4096)
def settings_text(settings: SensorSettings) -> str:
    """Settings as `Declare` carries them."""
    return settings.model_dump_json(exclude_defaults=True)


@dataclass(frozen=True)
class Batch:
    """Readings on their way through the detectors."""

    position: Integers  # in the input, which orders the detectors' signals
    sensor: NDArray[np.int32]
    time: Integers
    value: Floats
    arrival: Integers
    row: Integers  # −1 unless a file is replayed

    def __len__(self) -> int:
        return len(self.sensor)

    def __getitem__(self, chosen: NDArray[np.bool_] | Integers) -> "Batch":
        if chosen.dtype == np.bool_:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        return Batch(*(column[chosen] for column in vars(self).values()))

    @staticmethod
    def join(parts: list["Batch"]) -> "Batch":
        return Batch(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def measured_on(self, sensors: Set[int]) -> "Batch":
        """These sensors' values. A time far ahead would age a part for good, so its arrival stands in."""
        places = np.flatnonzero(np.isin(self.sensor, np.fromiter(sensors, np.int32)))
        own = self[places[np.isfinite(self.value[places])]]
        return replace(own, time=np.where(own.time - own.arrival > FAR_AHEAD, own.arrival, own.time))

    def row_at(self, place: int) -> int | None:
        return None if self.row[place] < 0 else int(self.row[place])

    def signal(self, place: int, kind: Kind, finding: Finding | None) -> Signal:
        sensor = int(self.sensor[place])
        return Signal(
            int(self.position[place]), sensor, kind, int(self.time[place]), self.row_at(place), finding
        )


class Sensors(msgspec.Struct, dict=True):
    names: list[str] = msgspec.field(default_factory=list)
    topics: list[str] = msgspec.field(default_factory=list)
    profiles: list[str] = msgspec.field(default_factory=list)  # the distinct settings, as JSON
    profile: list[int] = msgspec.field(default_factory=list)
    retired: set[int] = msgspec.field(default_factory=set)
    gates: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, GATE))
    naming: dict[int, str] = msgspec.field(default_factory=dict)  # as in `Declare`, unless empty
    linked: bool = True

    def __post_init__(self) -> None:
        self.gates = by_name(self.gates, GATE)
        self.index = {name: sensor for sensor, name in enumerate(self.names)}

    def find(self, name: str) -> int:
        if name not in self.index:
            raise InputError(f'No sensor is named "{name}".')
        return self.index[name]

    def settings(self, sensor: int) -> SensorSettings:
        return parse_settings(self.profiles[self.profile[sensor]])

    def declared(self, name: str) -> str | None:
        """A sensor's settings as text; None if it is unknown or retired."""
        sensor = self.index.get(name)
        return None if sensor is None or sensor in self.retired else self.profiles[self.profile[sensor]]

    def declare(self, name: str, topic: str, profile: str) -> int:
        if profile not in self.profiles:
            self.profiles.append(profile)
        sensor = self.index.setdefault(name, len(self.names))
        if sensor == len(self.names):
            self.names.append(name)
            self.topics.append(topic)
            self.profile.append(0)
            self.gates = with_room(self.gates, sensor + 1)
        self.topics[sensor], self.profile[sensor] = topic, self.profiles.index(profile)
        self.retired.discard(sensor)
        settings, gate = parse_settings(profile), self.gates[sensor]
        if gate["counter"] != settings.counter:
            gate["counter"], gate["count"] = settings.counter, 0
        stale_after = {"auto": NEVER if settings.inspection else AUTO, "never": NEVER}.get(
            settings.stale_after
        )
        gate["stale_after"] = (
            parse_duration(settings.stale_after) * SECOND if stale_after is None else stale_after
        )
        gate["timeout"] = timeout(gate) if gate["heard"] else 0
        fixed = gate["fixed"]
        fixed["low"] = -math.inf if settings.low is None else settings.low
        fixed["high"] = math.inf if settings.high is None else settings.high
        fixed["deadband"] = math.nan if settings.deadband is None else settings.deadband
        fixed["on_delay"], fixed["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
        return sensor

    def start_afresh(self) -> None:
        self.gates = np.zeros_like(self.gates)
        for name, topic, profile in zip(self.names, self.topics, self.profile, strict=True):
            self.declare(name, topic, self.profiles[profile])

    def retire(self, sensor: int) -> None:
        self.retired.add(sensor)
        gate = self.gates[sensor]
        gate["timeout"] = gate["heard"] = gate["stale"] = gate["fixed"]["side"] = 0

    def admit(
        self, batch: Batch, flags: NDArray[np.uint8] | None, signals: list[Signal], events: list[Event]
    ) -> tuple[Batch, NDArray[np.uint8]]:
        """The readings as they are stored, and the verdict on each."""
        size, batch = len(batch), replace(batch, time=batch.time.copy(), value=batch.value.copy())
        flags = np.zeros(size, np.uint8) if flags is None else flags
        verdicts, notes = np.empty(size, np.uint8), np.empty(4 * size, NOTE)
        count = admit(
            self.gates, batch.sensor, batch.time, batch.value, flags, batch.arrival, verdicts, notes
        )
        for place, what, detail, since in notes[:count].tolist():
            sensor, time, now = int(batch.sensor[place]), int(batch.time[place]), int(batch.arrival[place])
            if what == LIMIT:
                value = float(batch.value[place])
                finding = limit_finding(self.settings(sensor), detail, value, since) if detail else None
                signals.append(batch.signal(place, "limit", finding))
            elif what == CLOCK:
                text = f"The clock stepped back from {format_time(since)} to {format_time(time)}."
                events.append(Notice(now, "clock", self.names[sensor], text))
            elif what == SILENT:
                signals.append(
                    batch.signal(place, "stale", _silent(since, detail))._replace(time=since + detail)
                )
            else:
                signals.append(batch.signal(place, "stale", None)._replace(time=now))
        return batch, verdicts

    def overdue(self, now: int) -> Integers:
        gates = self.gates
        silent = (gates["timeout"] > 0) & (gates["stale"] == 0) & (now - gates["heard"] > gates["timeout"])
        return np.flatnonzero(silent & self.linked)

    def mark_stale(self, now: int) -> list[Signal]:
        overdue = self.overdue(now)
        self.gates["stale"][overdue] = 1
        timers = zip(overdue.tolist(), self.gates[["heard", "timeout"]][overdue].tolist(), strict=True)
        return [
            Signal(0, sensor, "stale", heard + wait, None, _silent(heard, wait))
            for sensor, (heard, wait) in timers
        ]

    def wake(self, sensor: int, now: int) -> None:
        """Start a sensor's stale timer afresh, as when its line starts again."""
        if self.gates[sensor]["heard"]:
            self.gates[sensor]["heard"], self.gates[sensor]["stale"] = now, 0

    def link(self, up: bool, now: int) -> None:
        self.linked = up
        if up:
            self.gates["heard"][(self.gates["heard"] != 0) & (self.gates["stale"] == 0)] = now


def _silent(since: int, wait: int) -> Finding:
    return Finding(f"No usable reading for {format_duration(wait / SECOND)}.", start=since)
