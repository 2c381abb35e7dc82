"""Admission, fixed limits and silence, which hold for every sensor."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Integers
from detectors._rows import by_name
from detectors.charts._fixed import fixed_lapse
from monitor.alarms import Finding, Kind, Notice
from monitor.durations import SECOND, format_time, parse_duration
from monitor.engine._batch import Batch, Fallback, Signal
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Due, Happening, Situation, Stage
from monitor.engine.gate._admission import (
    ACCEPTED,
    BACKLOG_BEGAN,
    BACKLOG_ENDED,
    BAD_QUALITY,
    CLOCK,
    GATE,
    INVALID,
    LATE,
    LIMIT,
    MISSING,
    MOST_NOTES,
    NOTE,
    RAISED,
    SILENT,
    VERDICTS,
    admit,
)
from monitor.engine.gate._backlog import STANDING
from monitor.engine.gate._silence import AUTO, NEVER, stand_still, timeout
from monitor.engine.gate._wording import backlog_finding, invalid_finding, limit_finding, silence_finding
from monitor.engine.inputs import Link, NewRecording
from monitor.engine.outputs import Output, Stored
from monitor.engine.quality import BAD


class Gate(Stage):
    """It has `admit` in place of `step`, and its rows are stored with the sensors."""

    def attach(self, sensors: Sensors) -> None:
        super().attach(sensors)
        stored, sensors.gates = sensors.gates, by_name(sensors.gates, GATE)
        if stored.dtype.names != GATE.names:  # the settings fill the fields that an older release lacked
            for sensor in set(range(len(sensors.names))) - sensors.retired:
                self._install(sensor)

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        gate = self._sensors.gates[sensor]
        if sensor in self._sensors.retired:
            gate["timeout"] = gate["heard"] = gate["stale"] = gate["fixed"]["side"] = 0
            gate["hold"] = gate["invalid"] = gate["backlog"]["state"] = 0
        elif situation.declared:
            if gate["count"] and not gate["heard"]:  # back from retirement, and perhaps with no more to say
                gate["heard"] = gate["woke"] = situation.now
            self._install(sensor)
        if situation.restarted and gate["heard"]:
            since = int(gate["stopped"] or gate["heard"])
            if not 0 < gate["timeout"] < since - gate["heard"]:  # or it had gone silent before the stop
                gate["stale"] = 0
                stand_still(self._sensors.gates, np.array([sensor]), since, situation.now)
        gate["stopped"] = (gate["stopped"] or situation.now) if situation.stopped else 0

    def admit(self, batch: Batch, flags: NDArray[np.uint8] | None, out: Output) -> Batch:
        """Store readings, and give those that are in order. Those that a stage put out have no flags."""
        size, batch = len(batch), replace(batch, time=batch.time.copy(), value=batch.value.copy())
        verdicts, notes = np.empty(size, np.uint8), np.empty(MOST_NOTES * size, NOTE)
        marks = np.zeros(size, np.uint8) if flags is None else flags
        count = admit(
            self._sensors.gates, batch.sensor, batch.time, batch.value, marks, batch.arrival, verdicts, notes
        )
        for note in notes[:count].tolist():
            self._tell(batch, out, note)
        if flags is not None:
            counts = np.bincount(verdicts).tolist() if verdicts.any() else [size]
            out.verdicts.update(dict(zip(VERDICTS, counts, strict=False)))
        if len(stored := batch[verdicts <= LATE]):
            out.stored.append(Stored(stored.sensor, stored.time, stored.value))
        if not verdicts.any():
            return batch
        flagged, missing = verdicts == BAD_QUALITY, verdicts == MISSING
        batch.value[flagged], batch.value[missing] = math.inf, math.nan
        return batch[(verdicts == ACCEPTED) | flagged | missing]

    @staticmethod
    def store_unchecked(batch: Batch, flags: NDArray[np.uint8] | None, out: Output) -> None:
        """For a sensor on which `admit` has failed."""
        good = np.isfinite(batch.value) & (True if flags is None else (flags & BAD) == 0)
        out.verdicts["accepted"] += int(good.sum())
        if len(stored := batch[good]):
            out.stored.append(Stored(stored.sensor, stored.time, stored.value))

    def take(self, happening: Happening, out: Output) -> None:
        sensors, gates = self._sensors, self._sensors.gates
        match happening:
            case Due(sensor, now):
                gate = gates[sensor]
                if _has_held(gate, now):
                    gate["hold"], time = 0, fixed_lapse(gate["fixed"])
                    out.signals.append(Signal(0, sensor, "limit", time, None, self.limit(sensor)))
                if _is_overdue(gate, now):
                    gate["stale"], heard, wait = 1, int(gate["heard"]), int(gate["timeout"])
                    finding = silence_finding(heard, wait)
                    out.signals.append(Signal(0, sensor, "stale", heard + wait, None, finding))
            case Link(now, True):
                since = sensors.link_time
                if sensors.linked or not since:  # a crash or a jump of the clock, at a time that is not known
                    since = int(gates["heard"].max(initial=since))
                stand_still(gates, np.flatnonzero((gates["heard"] != 0) & (gates["stale"] == 0)), since, now)
                sensors.linked, sensors.link_time = True, now
            case Link(now, False) if sensors.linked:
                sensors.linked, sensors.link_time = False, now
            case NewRecording():
                sensors.gates = np.zeros_like(gates)
                for sensor in range(len(sensors.names)):
                    self._install(sensor)

    def due(self, now: int) -> Integers:
        gates = self._sensors.gates
        return np.flatnonzero((_is_overdue(gates, now) | _has_held(gates, now)) & self._sensors.linked)

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        gate, found = self._sensors.gates[sensor], dict[Kind, Finding]()
        if gate["stale"]:
            found["stale"] = silence_finding(int(gate["heard"]), int(gate["timeout"]))
        if limit := self.limit(sensor):
            found["limit"] = limit
        if gate["invalid"] == RAISED:
            found["sensor-fault"] = invalid_finding(int(gate["invalid_since"]), float(gate["value"]))
        return found

    def reach(self, sensor: int) -> float:
        """How far beyond a fixed limit its noise may now take it."""
        found, noise = self.limit(sensor), float(self._sensors.gates[sensor]["fixed"]["noise"])
        return 3 * noise + (abs(found.size or 0.0) if found else 0.0)

    def limit(self, sensor: int) -> Finding | None:
        gate, settings = self._sensors.gates[sensor], self._sensors.settings(sensor)
        if (fixed := gate["fixed"])["side"]:
            return limit_finding(settings, *fixed[["side", "last", "beyond_since"]].tolist())
        if (backlog := gate["backlog"])["state"] == STANDING:
            return backlog_finding(settings, *backlog[["side", "worst", "first", "last"]].tolist())
        return None

    def _install(self, sensor: int) -> None:
        settings, gate = self._sensors.settings(sensor), self._sensors.gates[sensor]
        if gate["counter"] != settings.counter:
            gate["counter"], gate["count"], gate["totals"] = settings.counter, 0, 0
        after = {"auto": NEVER if settings.inspection else AUTO, "never": NEVER}.get(settings.stale_after)
        gate["stale_after"] = parse_duration(settings.stale_after) * SECOND if after is None else after
        gate["timeout"] = timeout(gate) if gate["heard"] else 0
        gate["valid_low"], gate["valid_high"] = settings.possible
        fixed = gate["fixed"]
        fixed["low"] = -math.inf if settings.low is None else settings.low
        fixed["high"] = math.inf if settings.high is None else settings.high
        fixed["deadband"] = math.nan if settings.deadband is None else settings.deadband
        fixed["on_delay"], fixed["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
        for judged in (fixed, gate["backlog"]):
            if math.isinf(fixed["high"] if judged["side"] > 0 else fixed["low"]):
                judged["side"] = 0  # the limit that it was beyond is gone
        gate["backlog"]["state"] *= gate["backlog"]["side"] != 0
        if fixed["beyond"] != int(fixed["last"] > fixed["high"]) - int(fixed["last"] < fixed["low"]):
            fixed["beyond"] = gate["hold"] = 0
        gate["hold"] *= bool(fixed["beyond"] or fixed["side"])
        gate["invalid"] *= not gate["valid_low"] <= gate["value"] <= gate["valid_high"]

    def _tell(self, batch: Batch, out: Output, note: tuple[int, int, int, int, int, float]) -> None:
        place, what, detail, since, time, value = note
        sensor, now = int(batch.sensor[place]), int(batch.arrival[place])
        settings = self._sensors.settings(sensor)

        def signal(kind: Kind, time: int, finding: Finding | None) -> None:
            out.signals.append(batch.signal(place, kind, finding)._replace(time=time))

        if what == LIMIT:
            finding = limit_finding(settings, detail, value, since) if detail else None
            signal("limit", time, finding)
        elif what in (BACKLOG_BEGAN, BACKLOG_ENDED):
            finding = backlog_finding(settings, detail, value, since, time)
            signal("limit", since if what == BACKLOG_BEGAN else time, finding)
            if what == BACKLOG_ENDED:
                signal("limit", time, None)
        elif what == INVALID:
            fault = batch.signal(place, "sensor-fault", invalid_finding(since, value) if detail else None)
            out.signals.append(Fallback(*fault))
        elif what == CLOCK:
            text = (
                f"The clock stepped back from {format_time(since)} to {format_time(int(batch.time[place]))}."
            )
            out.events.append(Notice(now, "clock", self._sensors.names[sensor], text))
        elif what == SILENT:
            signal("stale", since + detail, silence_finding(since, detail))
        else:
            signal("stale", now, None)


def _is_overdue(gates: Any, now: int) -> Any:
    return (gates["timeout"] > 0) & (gates["stale"] == 0) & (now - gates["heard"] > gates["timeout"])


def _has_held(gates: Any, now: int) -> Any:
    return (gates["hold"] > 0) & (now - gates["heard"] > gates["hold"])
