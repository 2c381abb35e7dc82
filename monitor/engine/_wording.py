"""What the detectors found, in an operator's words."""

import math
from typing import Literal

from detectors._arrays import Record
from detectors.charts._bank import CHARTS
from detectors.degradation import Forecast
from monitor.alarms import Finding
from monitor.durations import format_duration
from monitor.engine._river import DETECTORS
from monitor.settings import GroupSettings, SensorSettings

_SPOKEN = {
    "shewhart": "Shewhart",
    "ewma": "EWMA",
    "cusum": "CUSUM",
    "level": "the level limits",
    "spread": "the spread chart",
    "rules": "a run rule",
    "adwin": "ADWIN",
    "page-hinkley": "Page-Hinkley",
    "kswin": "KSWIN",
}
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
_DIRECTIONS: dict[int, Literal["up", "down"]] = {1: "up", -1: "down"}


def amount(value: float, unit: str, digits: int = 6) -> str:
    return f"{float(f'{value:.{digits}g}'):.15g} {unit}".rstrip()


def limit_finding(settings: SensorSettings, side: int, value: float, since: int) -> Finding:
    limit = settings.high if side > 0 else settings.low
    assert limit is not None
    where = "above the high" if side > 0 else "below the low"
    message = f"{amount(value, settings.unit)} is {where} limit of {amount(limit, settings.unit, 15)}."
    return Finding(message, (), _DIRECTIONS[side], value - limit, since, value)


def chart_finding(
    unit: str, seen_by: int, direction: int, shift: float, start: int, value: float | None
) -> Finding:
    charts = tuple(name for bit, name in enumerate((*CHARTS, *DETECTORS)) if seen_by >> bit & 1)
    *others, last = (_SPOKEN[name] for name in charts)
    witnesses = f"{', '.join(others)} and {last}" if others else last
    change = f"{'Up' if direction > 0 else 'Down'} by about {amount(abs(shift), unit, 2)}"
    message = f"{change if direction else 'The spread changed'}, seen by {witnesses}."
    return Finding(message, charts, _DIRECTIONS.get(direction), shift, start, value)


def fault_finding(reason: str, start: int, value: float) -> Finding:
    message = _FAULTS.get(reason, "A rule distrusts the readings.")
    return Finding(
        message, (reason,) if reason else (), start=start, value=value if math.isfinite(value) else None
    )


def redundancy_finding(settings: GroupSettings, trusted: int, disagree: bool, start: int) -> Finding:
    size = len(settings.sensors)
    count = f"{trusted} of {size} channels can be trusted, and {settings.least or size // 2 + 1} must be."
    cause = "The channels disagree, and nothing tells which is wrong. " if disagree else ""
    return Finding(cause + count, ("disagree" if disagree else "too-few",), start=start)


def multivariate_finding(names: tuple[str, ...], score: Record) -> Finding:
    """The sensors that contribute most are named."""
    most = tuple(names[channel] for channel in score["contributors"].tolist() if channel >= 0)
    shares = ", ".join(f"{name} ({share:.0%})" for name, share in zip(most, score["shares"], strict=False))
    chart, spoken = ("t2", "T²") if score["t2"] > score["mewma"] else ("mewma", "the multivariate EWMA")
    message = f"The sensors left their usual relations, seen by {spoken}. Most of it is in {shares}."
    return Finding(message, (chart,), value=float(score[chart]), start=int(score["time"]), contributors=most)


def wear_finding(settings: SensorSettings, forecast: Forecast) -> Finding:
    assert settings.wear and settings.wear.limit is not None  # noqa: PT018
    limit, life = amount(settings.wear.limit, settings.unit, 15), forecast.remaining
    message = f"The wear limit of {limit} is passed."
    if life:
        cycles, running = (
            settings.wear.clock == "cycles",
            " of running" * (settings.wear.clock == "operating"),
        )
        median, low = (
            f"{span:,.0f} cycles" if cycles else format_duration(span * 3600)
            for span in (life.median, life.low)
        )
        message = f"The wear limit of {limit} is about {median}{running} away, and could be as near as {low}."
    direction = _DIRECTIONS[1 if (forecast.slope or 0.0) > 0 else -1]
    return Finding(message, ("kalman",), direction, value=forecast.level)
