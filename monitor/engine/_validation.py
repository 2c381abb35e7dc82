"""Is it the sensor? Each track's readings are judged before the charts see them."""

import math
from dataclasses import replace

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors._compiled import inner, kernel
from detectors.charts._bank import BEGAN, _fields
from detectors.charts._shewhart import outside
from detectors.fuzzy._profile import Profile
from detectors.fuzzy._sensor import FAULT, REASONS, SENSOR, SPIKE, VERDICT, step_sensors
from monitor.engine._rows import by_name, with_room
from monitor.engine._sensors import Batch, Sensors
from monitor.engine._wording import fault_finding
from monitor.engine.fitting import checks_for
from monitor.engine.outputs import Signal

# A track's last verdict, and the reading that it holds back until the next shows it a spike or a step.
_LAST = np.dtype(
    [
        *_fields("i8", "on reason faulty holding time row withheld in_fault"),
        *_fields("f8", "value confidence"),
    ],
    align=True,
)
_POINT = np.dtype([*_fields("i8", "place time row"), ("value", "f8")], align=True)


def profile_in_force(sensors: Sensors, sensor: int, learned: Profile) -> Profile | None:
    """What was learned, with what the settings state. None if validation is off."""
    if not (checks := checks_for(sensors.settings(sensor))):
        return None
    if not sensors.topics[sensor]:  # a group's value: what its channels agree on is the process
        return replace(learned, checks=checks, on_change=True, noise_limit=math.inf)
    return replace(learned, checks=checks)


class Validation(msgspec.Struct):
    bank: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, SENSOR))
    last: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, _LAST))

    def __post_init__(self) -> None:
        self.bank, self.last = by_name(self.bank, SENSOR), by_name(self.last, _LAST)

    def reset(self, track: int) -> None:
        self.bank, self.last = with_room(self.bank, track + 1), with_room(self.last, track + 1)
        self.bank[track], self.last[track] = np.zeros((), SENSOR), np.zeros((), _LAST)

    def install(self, track: int, profile: Profile | None) -> None:
        """With no profile, every reading that has a value passes."""
        (profile or Profile()).install(self.bank[track])
        self.last["on"][track], self.last["confidence"][track] = profile is not None, 1.0

    def screen(self, batch: Batch, tracks: Integers, charts: Records) -> tuple[Batch, Integers, list[Signal]]:
        """The readings to chart, their tracks, and the faults. An infinite value is one flagged bad."""
        size = len(batch)
        verdicts, faults = np.empty(size, VERDICT), np.empty(size, FAULT)
        count = step_sensors(
            self.bank, tracks, batch.time, batch.value, np.zeros(size, bool), verdicts, faults
        )
        faults = faults[:count][self.last["on"][tracks[faults["position"][:count]]] != 0]
        points, spikes = np.empty(2 * size, _POINT), np.empty(size, _POINT)
        passed, spiked = _sort_out(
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
        places, time, row, value = (points[name][:passed].copy() for name in _POINT.names or ())
        screened = Batch(
            batch.position[places], batch.sensor[places], time, value, batch.arrival[places], row
        )
        return screened, tracks[places], signals


@kernel
def _sort_out(
    lasts: Records,
    charts: Records,
    tracks: Integers,
    times: Integers,
    values: Floats,
    rows: Integers,
    verdicts: Records,
    faults: Records,
    points: Records,
    spikes: Records,
) -> tuple[int, int]:
    """Write the points to chart, and the lone spikes that a chart would have raised an alarm for."""
    passed = spiked = fault = 0
    for i in range(len(tracks)):
        last, verdict, x = lasts[tracks[i]], verdicts[i], values[i]
        usable = verdict["usable"] if last["on"] else math.isfinite(x)
        if fault < len(faults) and faults[fault]["position"] == i:
            last["faulty"], fault = faults[fault]["change"] == BEGAN, fault + 1
            if last["faulty"] and not usable:  # the charts go blind, and the fault takes over their alarm
                passed = _write(points, passed, i, times[i], rows[i], math.nan)
        if last["holding"] and usable:
            chart = charts[tracks[i]]
            if verdict["releases"]:
                passed = _write(points, passed, i, last["time"], last["row"], last["value"])
                last["withheld"] -= 1
            elif (
                not last["faulty"]
                and not chart["on_delay"]
                and outside(last["value"] - x, chart["residual_low"], chart["residual_high"])
            ):
                spiked = _write(spikes, spiked, i, last["time"], last["row"], last["value"])
        last["holding"] = 0
        if usable:
            passed = _write(points, passed, i, times[i], rows[i], x)
        elif last["on"]:
            last["withheld"] += 1
            if verdict["reason"] == SPIKE:
                last["holding"], last["time"], last["row"], last["value"] = 1, times[i], rows[i], x
            else:
                last["in_fault"] += last["faulty"]
        if last["on"]:
            last["confidence"], last["reason"] = verdict["confidence"], verdict["reason"]
    return passed, spiked


@inner
def _write(points: Records, count: int, place: int, time: int, row: int, value: float) -> int:
    point = points[count]
    point["place"], point["time"], point["row"], point["value"] = place, time, row, value
    return count + 1
