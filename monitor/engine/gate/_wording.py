"""What the gate found, in an operator's words."""

from monitor.alarms import Finding
from monitor.durations import SECOND, format_duration, format_time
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
INVALID = "The value is outside its range, so the fixed limits cannot be judged."
LEFT_OUT = "The value is frozen, so forecasts leave it out."
FALLBACKS = INVALID, LEFT_OUT  # the words of faults that give way to any other


def _limit(settings: SensorSettings, side: int) -> tuple[float, str]:
    limit = settings.high if side > 0 else settings.low
    assert limit is not None
    where = "above the high" if side > 0 else "below the low"
    return limit, f"{where} limit of {amount(limit, settings.unit, 15)}"


def limit_finding(settings: SensorSettings, side: int, value: float, since: int) -> Finding:
    limit, where = _limit(settings, side)
    message = f"{amount(value, settings.unit)} is {where}."
    return Finding(message, (), DIRECTIONS[side], value - limit, since, value)


def backlog_finding(settings: SensorSettings, side: int, worst: float, first: int, last: int) -> Finding:
    limit, where = _limit(settings, side)
    when = (
        f"at {format_time(first)}" if first == last else f"from {format_time(first)} to {format_time(last)}"
    )
    message = f"Readings that came late were {where} {when}, reaching {amount(worst, settings.unit)}."
    return Finding(message, (), DIRECTIONS[side], worst - limit, first, worst)


def invalid_finding(since: int, value: float) -> Finding:
    return Finding(INVALID, ("range",), start=since, value=value)


def left_out_finding(since: int, value: float) -> Finding:
    return Finding(LEFT_OUT, ("frozen",), start=since, value=value)


def fault_finding(reason: str, start: int, value: float) -> Finding:
    message = _FAULTS.get(reason, "A rule distrusts the readings.")
    return Finding(message, (reason,) if reason else (), start=start, value=finite(value))


def silence_finding(since: int, wait: int) -> Finding:
    return Finding(f"No usable reading for {format_duration(wait / SECOND)}.", start=since)
