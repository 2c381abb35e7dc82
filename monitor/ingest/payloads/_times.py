"""Devices' times, as Unix nanoseconds."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from monitor.engine.quality import UNTIMED, WRONG_CLOCK
from monitor.settings._payload import PayloadSettings

Stamp = tuple[int, int]
"""A reading's time and its quality flags."""

_SECOND = 10**9
_EARLIEST = 946_684_800 * _SECOND  # the year 2000
_FURTHEST_AHEAD = 366 * 86_400 * _SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMERIC = re.compile(r"([0-9]{1,20})(?:\.([0-9]{1,20}))?")
_BELOW_MICROSECONDS = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")


class Clock:
    """Reads the times of one topic."""

    __slots__ = ("_lead", "_trusted", "_zone")

    def __init__(self, settings: PayloadSettings) -> None:
        self._zone = ZoneInfo(settings.timezone)
        self._trusted = settings.device_time
        self._lead = 0  # of the last local time over its arrival

    def stamp(self, written: object, arrival: int) -> Stamp:
        """The time written, or else the arrival, flagged with the reason."""
        if written is None or not self._trusted:
            return arrival, UNTIMED
        time = written * _unit(written) if type(written) is int else self._read(written, arrival)
        if time is not None and _EARLIEST <= time <= arrival + _FURTHEST_AHEAD:
            return time, 0
        return arrival, UNTIMED | WRONG_CLOCK

    def is_time(self, written: object, arrival: int) -> bool:
        time = written * _unit(written) if type(written) is int else self._read(written, arrival)
        return time is not None and _EARLIEST <= time <= arrival + _FURTHEST_AHEAD

    def _read(self, written: object, arrival: int) -> int | None:
        if isinstance(written, float):
            # The shortest decimal form is what the device wrote; multiplying the float would add noise.
            written = repr(written) if written < 1e16 else f"{written:.0f}"
        if not isinstance(written, str) or len(written) > 64:
            return None
        text = written.strip()
        if numeric := _NUMERIC.fullmatch(text):
            whole, fraction = int(numeric[1]), numeric[2] or "0"
            unit = _unit(whole)
            return whole * unit + int(fraction) * unit // int(10 ** len(fraction))
        try:
            moment = datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
        except ValueError:
            return None
        finer = _BELOW_MICROSECONDS.search(text)
        rest = int(finer[1].ljust(3, "0")) if finer else 0
        return rest + (_nanoseconds(moment) if moment.tzinfo else self._local(moment, arrival))

    def _local(self, moment: datetime, arrival: int) -> int:
        """Of the two readings of an hour that comes twice, take the one that keeps the clock's pace."""
        first, second = (_nanoseconds(moment.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1))
        expected = arrival + self._lead
        time = second if abs(second - expected) <= abs(first - expected) else first
        if _EARLIEST <= time <= arrival + _FURTHEST_AHEAD:
            self._lead = time - arrival
        return time


def could_be_duration(written: object) -> bool:
    """Whether this is a number too small to be a date, as a cycle's `time` would be."""
    return isinstance(written, int | float) and written < _EARLIEST // _SECOND


def _unit(count: int) -> int:
    """Nanoseconds per count. From 1973 to 5138, the four units do not overlap."""
    if count < 10**14:
        return _SECOND if count < 10**11 else 10**6
    return 1000 if count < 10**17 else 1


def _nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000
