"""What the detectors found, in an operator's words."""

from typing import Literal

from detectors.charts._bank import CHARTS
from monitor.alarms import Finding
from monitor.engine._river import DETECTORS
from monitor.settings import SensorSettings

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
