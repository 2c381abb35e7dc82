"""Admission, fixed limits and silence, which hold for every sensor."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Integers
from detectors._rows import by_name
from monitor.alarms import Finding, Kind, Notice
from monitor.durations import SECOND, format_time, parse_duration
from monitor.engine._batch import Batch, Signal
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Due, Happening, Situation, Stage
from monitor.engine.gate._admission import (
    ACCEPTED,
    AUTO,
    BAD_QUALITY,
    CLOCK,
    GATE,
    LATE,
    LIMIT,
    MISSING,
    NEVER,
    NOTE,
    SILENT,
    VERDICTS,
    admit,
    timeout,
)
from monitor.engine.gate._wording import limit_finding, silence_finding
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
        elif situation.declared:
            self._install(sensor)
        if situation.restarted and gate["heard"]:
            gate["heard"], gate["stale"] = situation.now, 0

    def admit(self, batch: Batch, flags: NDArray[np.uint8] | None, out: Output) -> Batch:
        """Store readings, and give those that are in order. Those that a stage put out have no flags."""
        size, batch = len(batch), replace(batch, time=batch.time.copy(), value=batch.value.copy())
        verdicts, notes = np.empty(size, np.uint8), np.empty(4 * size, NOTE)
        marks = np.zeros(size, np.uint8) if flags is None else flags
        count = admit(
            self._sensors.gates, batch.sensor, batch.time, batch.value, marks, batch.arrival, verdicts, notes
        )
        for note in notes[:count].tolist():
            self._tell(batch, out, *note)
        if flags is not None:
            out.verdicts.update(dict(zip(VERDICTS, np.bincount(verdicts).tolist(), strict=False)))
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
        gates = self._sensors.gates
        match happening:
            case Due(sensor):
                gate = gates[sensor]
                gate["stale"], heard, wait = 1, int(gate["heard"]), int(gate["timeout"])
                finding = silence_finding(heard, wait)
                out.signals.append(Signal(0, sensor, "stale", heard + wait, None, finding))
            case Link(now, up):
                self._sensors.linked = up
                if up:
                    gates["heard"][(gates["heard"] != 0) & (gates["stale"] == 0)] = now
            case NewRecording():
                self._sensors.gates = np.zeros_like(gates)
                for sensor in range(len(self._sensors.names)):
                    self._install(sensor)

    def due(self, now: int) -> Integers:
        gates = self._sensors.gates
        silent = (gates["timeout"] > 0) & (gates["stale"] == 0) & (now - gates["heard"] > gates["timeout"])
        return np.flatnonzero(silent & self._sensors.linked)

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        gate, found = self._sensors.gates[sensor], dict[Kind, Finding]()
        if gate["stale"]:
            found["stale"] = silence_finding(int(gate["heard"]), int(gate["timeout"]))
        if (fixed := gate["fixed"])["side"]:
            seen = fixed[["side", "last", "beyond_since"]].tolist()
            found["limit"] = limit_finding(self._sensors.settings(sensor), *seen)
        return found

    def _install(self, sensor: int) -> None:
        settings, gate = self._sensors.settings(sensor), self._sensors.gates[sensor]
        if gate["counter"] != settings.counter:
            gate["counter"], gate["count"] = settings.counter, 0
        after = {"auto": NEVER if settings.inspection else AUTO, "never": NEVER}.get(settings.stale_after)
        gate["stale_after"] = parse_duration(settings.stale_after) * SECOND if after is None else after
        gate["timeout"] = timeout(gate) if gate["heard"] else 0
        stated = settings.valid_range if settings.validation and settings.default_rules else None
        gate["valid_low"], gate["valid_high"] = stated or (-math.inf, math.inf)
        fixed = gate["fixed"]
        fixed["low"] = -math.inf if settings.low is None else settings.low
        fixed["high"] = math.inf if settings.high is None else settings.high
        fixed["deadband"] = math.nan if settings.deadband is None else settings.deadband
        fixed["on_delay"], fixed["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
        if math.isinf(fixed["high"] if fixed["side"] > 0 else fixed["low"]):
            fixed["side"] = 0  # the limit that it was beyond is gone

    def _tell(self, batch: Batch, out: Output, place: int, what: int, detail: int, since: int) -> None:
        sensor, time, now = int(batch.sensor[place]), int(batch.time[place]), int(batch.arrival[place])
        if what == LIMIT:
            settings, value = self._sensors.settings(sensor), float(batch.value[place])
            finding = limit_finding(settings, detail, value, since) if detail else None
            out.signals.append(batch.signal(place, "limit", finding))
        elif what == CLOCK:
            text = f"The clock stepped back from {format_time(since)} to {format_time(time)}."
            out.events.append(Notice(now, "clock", self._sensors.names[sensor], text))
        elif what == SILENT:
            signal = batch.signal(place, "stale", silence_finding(since, detail))
            out.signals.append(signal._replace(time=since + detail))
        else:
            out.signals.append(batch.signal(place, "stale", None)._replace(time=now))
