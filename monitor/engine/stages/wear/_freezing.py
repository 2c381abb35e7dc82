"""A frozen sensor looks like a part that has stopped wearing, so a forecast checks its own inputs.

It cannot leave that to validation, which a wearing sensor with `watch = false` does not get. Loads are not
checked, since a load may rightly stand still for any length of time.
"""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from monitor.alarms import Finding
from monitor.durations import SECOND, format_duration
from monitor.engine._batch import Batch, Fallback, Signal
from monitor.engine._stage import Judged
from monitor.engine.gate import left_out_finding
from monitor.settings import SensorSettings

_TURNS = 10  # that show a sensor's noise to be above its resolution. A coarser one often stands still
_LONGER = 10  # times its longest run of one value
_AT_REST = 0.1  # of its usual size, the most that a stopped machine reads
_NUDGE = 1.05
_GAP = 0.1  # of the patience, the most that one pause in the part's readings counts


class Repeats(msgspec.Struct):
    """How one sensor has moved, and for how long it has now stood still."""

    value: float = math.nan
    time: int = 0  # of the last reading
    step: float = 0.0  # the last change
    resolution: float = math.inf  # the smallest
    turns: int = 0  # changes of more than that, which reversed another such
    longest: int = 0
    count: int = 0
    lasted: float = 0.0  # on the part's clock, in nanoseconds or cycles
    since: int = 0
    alarmed: bool = False
    usual: float = 0.0  # the median size of its values, to which each new one nudges it, however wild
    excused: dict[str, int] = msgspec.field(default_factory=dict)  # by alarm judged normal, its nanoseconds

    def is_at_rest(self, value: float) -> bool:
        return abs(value) <= _AT_REST * self.usual

    def move(self, value: float, time: int) -> None:
        if self.is_at_rest(value) or self.is_at_rest(self.value):
            self.step = 0.0  # a stop and a start are no sign of noise
        elif math.isfinite(step := value - self.value):
            self.resolution = min(self.resolution, abs(step))
            self.turns += step * self.step < 0 and min(abs(step), abs(self.step)) > 1.5 * self.resolution
            self.step = step
        was_excused = self._is_excused() and self.count > self._learned()  # and a verdict may be taken back
        if not (self.alarmed or was_excused or self.is_at_rest(self.value)):
            self.longest = max(self.longest, self.count)
        if value:
            self.usual = self.usual * _NUDGE ** (1 if abs(value) > self.usual else -1) or abs(value)
        self.value, self.since, self.count, self.lasted, self.alarmed = value, time, 0, 0.0, False

    def is_frozen(self, settings: SensorSettings) -> bool:
        repeated = self.count > (settings.frozen_after or self._learned())
        return repeated and settings.validation and not (self.is_at_rest(self.value) or self._is_excused())

    def teach(self, told: Judged) -> str | None:
        """What it learned from a verdict on a frozen value, if anything."""
        alarm = told.alarm
        if told.verdict != "normal":
            return "Forecasts take such a value as frozen again." if self.excused.pop(alarm.id, 0) else None
        self.excused[alarm.id] = lasted = (alarm.cleared or self.time) - alarm.began
        self.alarmed &= not self._is_excused()
        return f"Forecasts now let its value stand still for {format_duration(_LONGER * lasted / SECOND)}."

    def finding(self) -> Finding | None:
        return left_out_finding(self.since, self.value) if self.alarmed else None

    def _is_excused(self) -> bool:
        return any(self.time - self.since <= _LONGER * lasted for lasted in self.excused.values())

    def _learned(self) -> float:
        return _LONGER * (self.longest + 1) if self.turns >= _TURNS else math.inf


def without_frozen(
    batch: Batch,
    repeats: dict[int, Repeats],
    checked: Mapping[int, SensorSettings],
    own: int | None,
    patience: float,
    signals: list[Signal],
    *,
    cycles: bool,
) -> Batch:
    """A frozen value stands in for its sensor for `patience`, and is then a fault.

    `own` is the sensor whose readings drive the part's clock. While the part rests there is none, and
    repeats prove nothing. Its readings count until the fault, since a part that has failed may hold it at the
    end of its range. The others' go at once, because pairing holds their last value for as long.
    """
    kept = np.ones(len(batch), np.bool_)
    fields = batch.sensor.tolist(), batch.time.tolist(), batch.value.tolist()
    for place, (sensor, time, value) in enumerate(zip(*fields, strict=True)):
        if sensor not in checked:
            continue
        one = repeats.get(sensor) or repeats.setdefault(sensor, Repeats(time=time))
        if sensor == own:
            passed = min(1 if cycles else max(time - one.time, 0), _GAP * patience)
            for each in repeats.values():
                each.lasted += passed
        one.time, was = time, one.alarmed
        if value != one.value:
            one.move(value, time)
        elif own is not None:
            one.count += 1
            frozen = one.is_frozen(checked[sensor])
            one.alarmed = frozen and (was or one.lasted > patience)
            kept[place] = not (one.alarmed if sensor == own else frozen)
        if one.alarmed or was:  # again and again, since another fault may have taken its place and ended
            signals.append(Fallback(*batch.signal(place, "sensor-fault", one.finding())))
    return batch[kept]
