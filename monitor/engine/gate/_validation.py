"""Is it the sensor? Each track's readings are judged before any stage sees them."""

import math
from dataclasses import replace

import msgspec
import numpy as np

from detectors._arrays import Integers, Records
from detectors._rows import by_name, with_room
from detectors.charts._bank import BEGAN
from detectors.fuzzy._profile import Checks, Profile
from detectors.fuzzy._screen import LAST, POINT, sort_out
from detectors.fuzzy._sensor import FAULT, REASONS, SENSOR, VERDICT, step_sensors
from monitor.alarms import Finding
from monitor.engine._batch import Batch, Signal
from monitor.engine.gate._wording import fault_finding


class Validation(msgspec.Struct):
    """It has a row for each of the charts' tracks, since it learns from the same baselines."""

    bank: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, SENSOR))
    last: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, LAST))

    def __post_init__(self) -> None:
        self.bank, self.last = by_name(self.bank, SENSOR), by_name(self.last, LAST)

    def reset(self, track: int) -> None:
        self.bank, self.last = with_room(self.bank, track + 1), with_room(self.last, track + 1)
        self.bank[track], self.last[track] = np.zeros((), SENSOR), np.zeros((), LAST)

    def install(self, track: int, learned: Profile, checks: Checks | None, *, derived: bool) -> None:
        """What was learned, with what the settings state. With no checks, every value passes."""
        if derived:  # a group's value: what its channels agree on is the process
            learned = replace(learned, on_change=True, noise_limit=math.inf)
        (replace(learned, checks=checks) if checks else Profile()).install(self.bank[track])
        self.last["on"][track], self.last["confidence"][track] = checks is not None, 1.0

    def fault(self, track: int) -> Finding | None:
        if not self.last["faulty"][track]:
            return None
        reason, time, value = self.bank[track][["reason", "last_time", "last"]].tolist()
        return fault_finding(REASONS[reason], time, value)

    def screen(self, batch: Batch, tracks: Integers, charts: Records) -> tuple[Batch, Integers, list[Signal]]:
        """The readings to chart, their tracks, and the faults. An infinite value is one flagged bad."""
        size = len(batch)
        if not self.last["on"][tracks].any() and np.isfinite(batch.value).all():
            return batch, tracks, []
        verdicts, faults = np.empty(size, VERDICT), np.empty(size, FAULT)
        count = step_sensors(
            self.bank, tracks, batch.time, batch.value, np.zeros(size, bool), verdicts, faults
        )
        faults = faults[:count][self.last["on"][tracks[faults["position"][:count]]] != 0]
        points, spikes = np.empty(2 * size, POINT), np.empty(size, POINT)
        passed, spiked = sort_out(
            self.last, charts, tracks, batch.time, batch.value, batch.row, verdicts, faults, points, spikes
        )
        signals = []
        for place, time, row, value in spikes[:spiked].tolist():
            at = int(batch.position[place]), int(batch.sensor[place])
            finding = fault_finding("lone-spike", time, value)
            signals.append(Signal(*at, "sensor-fault", time, None if row < 0 else row, finding))
            signals.append(batch.signal(place, "sensor-fault", None))
        for place, change, reason in faults.tolist():
            found = fault_finding(REASONS[reason], int(batch.time[place]), float(batch.value[place]))
            signals.append(batch.signal(place, "sensor-fault", found if change == BEGAN else None))
        if passed == size and verdicts["usable"].all() and not verdicts["releases"].any():
            return batch, tracks, signals
        places, time, row, value = (points[name][:passed].copy() for name in POINT.names or ())
        screened = Batch(
            batch.position[places], batch.sensor[places], time, value, batch.arrival[places], row
        )
        return screened, tracks[places], signals
