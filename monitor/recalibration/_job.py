"""Recalibration of many sensors."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from monitor.durations import SECOND
from monitor.engine import FAR_AHEAD
from monitor.engine.inputs import Sample
from monitor.recalibration._cases import Case
from monitor.recalibration._proposal import Proposal, Skipped, propose
from monitor.settings import LONGEST_BASELINE
from monitor.storage import History

Map = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]
_TOGETHER = 16


def _here(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
    return [function(*call) for call in calls]


def recalibrate(
    cases: Iterable[Case], history: History, window: float, now: int, spread: Map = _here
) -> Iterator[list[Proposal | Skipped]]:
    """A few results at a time. `spread` may run the fits elsewhere."""
    waiting = iter(cases)
    while some := list(islice(waiting, _TOGETHER)):
        readings = {name: recent(history, name, window, now) for name in {case.sensor for case in some}}
        yield spread(propose, [(case, readings[case.sensor], now) for case in some])


def recent(history: History, sensor: str, window: float, now: int) -> Sample:
    """The `window` seconds up to a sensor's last reading. One from a clock far ahead does not count."""
    last = history.read(sensor, end=now + FAR_AHEAD, most=1)
    if not len(last.time):
        return last
    end = int(last.time[0])
    return history.read(sensor, end - int(window * SECOND), end, LONGEST_BASELINE)
