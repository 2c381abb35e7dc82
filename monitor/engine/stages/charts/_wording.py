"""What the charts found, in an operator's words."""

from detectors._arrays import Record
from detectors.charts._bank import CHARTS
from detectors.charts._river import DETECTORS
from monitor.alarms import Finding
from monitor.engine._numbers import DIRECTIONS, about, amount, listed, moment

_SPOKEN = {
    "shewhart": "Shewhart",
    "ewma": "EWMA",
    "cusum": "CUSUM",
    "level": "the level limits",
    "jump": "the jump chart",
    "spread": "the spread chart",
    "rules": "a run rule",
    "adwin": "ADWIN",
    "page-hinkley": "Page-Hinkley",
    "kswin": "KSWIN",
}


def chart_finding(
    unit: str,
    charts: tuple[str, ...],
    direction: int,
    shift: float,
    start: int,
    value: float | None,
    normal: tuple[float, float],
    remark: str = "",
) -> Finding:
    """`normal` is the expected value and its σ."""
    expected = f"{about(*normal, unit, spread=True)} is expected"
    present = expected if value is None else f"It reads {about(value, normal[1], unit)}, where {expected}"
    change = f"{'Up' if direction > 0 else 'Down'} by about {amount(abs(shift), unit, 2)}"
    since = f" since {when}" if (when := moment(start)) else ""
    spoken = listed(_SPOKEN[name] for name in charts)
    seen = f"{change if direction else 'The spread changed'}{since}, seen by {spoken}"
    return Finding(f"{seen}. {present}.{remark}", charts, DIRECTIONS.get(direction), shift, start, value)


def bank_finding(
    unit: str, seen_by: int, seen: Record, value: float | None, normal: tuple[float, float]
) -> Finding:
    """`seen` is a track that has announced a disturbance, or one of the bank's changes."""
    charts = tuple(name for bit, name in enumerate((*CHARTS, *DETECTORS)) if seen_by >> bit & 1)
    direction, shift, start = seen[["direction", "shift", "start"]].tolist()
    return chart_finding(unit, charts, direction, shift, start, value, normal)
