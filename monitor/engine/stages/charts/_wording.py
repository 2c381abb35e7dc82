"""What the charts found, in an operator's words."""

from detectors.charts._bank import CHARTS
from detectors.charts._river import DETECTORS
from monitor.alarms import Finding
from monitor.engine._numbers import DIRECTIONS, amount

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


def chart_finding(
    unit: str, seen_by: int, direction: int, shift: float, start: int, value: float | None
) -> Finding:
    charts = tuple(name for bit, name in enumerate((*CHARTS, *DETECTORS)) if seen_by >> bit & 1)
    *others, last = (_SPOKEN[name] for name in charts)
    listed = f"{', '.join(others)} and {last}" if others else last
    change = f"{'Up' if direction > 0 else 'Down'} by about {amount(abs(shift), unit, 2)}"
    message = f"{change if direction else 'The spread changed'}, seen by {listed}."
    return Finding(message, charts, DIRECTIONS.get(direction), shift, start, value)
