"""Alarms and their ISA-18.2 lifecycle. Pure: time comes in as an argument."""

from monitor.alarms._book import AlarmBook
from monitor.alarms._flood import Flood
from monitor.alarms._records import (
    PRIORITIES,
    Alarm,
    AlarmEvent,
    Event,
    Finding,
    Kind,
    Notice,
    Priority,
    State,
    as_json,
)

__all__ = [
    "PRIORITIES",
    "Alarm",
    "AlarmBook",
    "AlarmEvent",
    "Event",
    "Finding",
    "Flood",
    "Kind",
    "Notice",
    "Priority",
    "State",
    "as_json",
]
