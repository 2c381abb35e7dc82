"""What the gate found, in an operator's words."""

from monitor.alarms import Finding
from monitor.durations import SECOND, format_duration
from monitor.engine._numbers import DIRECTIONS, amount, finite
from monitor.settings import SensorSettings

_FAULTS = {
    "quality": "The device flags its readings as bad.",
    "frozen": "The value is frozen.",
    "noise": "The readings are far noisier than in the baseline.",
    "spike": "The readings spike.",
    "lone-spike": "One reading leapt away, and the next came back.",
    "rate": "The value changes faster than it can.",
    "range": "The value is outside its range.",
    "missing": "It gives no readings, while others of its group do.",
    "bias": "It strays from the others of its group.",
}


def limit_finding(settings: SensorSettings, side: int, value: float, since: int) -> Finding:
    limit = settings.high if side > 0 else settings.low
    assert limit is not None
    where = "above the high" if side > 0 else "below the low"
    message = f"{amount(value, settings.unit)} is {where} limit of {amount(limit, settings.unit, 15)}."
    return Finding(message, (), DIRECTIONS[side], value - limit, since, value)


def fault_finding(reason: str, start: int, value: float) -> Finding:
    message = _FAULTS.get(reason, "A rule distrusts the readings.")
    return Finding(message, (reason,) if reason else (), start=start, value=finite(value))


def silence_finding(since: int, wait: int) -> Finding:
    return Finding(f"No usable reading for {format_duration(wait / SECOND)}.", start=since)
