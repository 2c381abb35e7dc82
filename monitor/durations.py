"""Durations as people write them, and times as people read them."""

import re
from datetime import UTC, datetime
from itertools import pairwise

SECOND = 1_000_000_000  # every instant in Linewatch is an integer of nanoseconds since 1970 UTC

_UNITS = {
    **dict.fromkeys(("ms",), 0.001),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86400.0),
    **dict.fromkeys(("y", "year", "years"), 365 * 86400.0),
}
_PART = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*")
_LONGEST = 100 * _UNITS["y"]  # so that now plus any duration fits 64 bits of nanoseconds


def parse_duration(text: str) -> float:
    """Seconds in "90s", "12h", "1h30m" or "30 days"."""
    parts = _PART.findall(text.lower())
    if not parts or _PART.sub("", text.lower()) or any(unit not in _UNITS for _, unit in parts):
        raise ValueError(f'"{text}" is not a duration. Write e.g. "90s", "12h" or "30d".')
    seconds = sum(float(number) * _UNITS[unit] for number, unit in parts)
    if seconds > _LONGEST:
        raise ValueError(f'"{text}" is too long. Write at most "100y".')
    return seconds


def format_duration(seconds: float) -> str:
    """Rounded as people say it: "82 s", "4 min 20 s", "12 h". For prose, not for values to be read back."""
    for unit, smaller in pairwise(("y", "d", "h", "min", "s")):
        if seconds >= 10 * _UNITS[unit]:
            return f"{seconds / _UNITS[unit]:,.0f} {unit}"
        whole, rest = divmod(round(seconds / _UNITS[smaller], 0), _UNITS[unit] / _UNITS[smaller])
        if whole >= 1 and not rest:
            return f"{whole:.0f} {unit}"
        if whole >= 2:
            return f"{whole:.0f} {unit} {rest:.0f} {smaller}"
        if whole >= 1:
            return f"{seconds / _UNITS[smaller]:.0f} {smaller}"
    return f"{seconds:.2g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    whole = datetime.fromtimestamp(time // SECOND, UTC)
    return f"{whole:%Y-%m-%dT%H:%M:%S}.{time % SECOND // 1_000_000:03d}Z"
