"""Alarm floods by ISA-18.2: from more than 10 alarms in 10 minutes until there are fewer than 5."""

import msgspec

from monitor.alarms._records import Alarm, Event, Notice
from monitor.durations import SECOND

WINDOW = 600 * SECOND
BEGINS_ABOVE, ENDS_BELOW = 10, 5


class Flood(msgspec.Struct):
    first: Alarm
    count: int


class FloodCounter(msgspec.Struct):
    flood: Flood | None = None
    recent: list[Alarm] = msgspec.field(default_factory=list)

    def add(self, alarm: Alarm, events: list[Event]) -> str | None:
        """Count an alarm that people are told of, and give the id of the flood that it is part of."""
        self.expire(alarm.announced, events)
        within = (
            other for other in self.recent[-BEGINS_ABOVE:] if alarm.announced - other.announced < WINDOW
        )
        self.recent = [*within, alarm]
        if self.flood:
            self.flood.count += 1
        elif len(self.recent) > BEGINS_ABOVE:
            first = self.recent[0]
            self.flood = Flood(first, len(self.recent))
            text = f"A flood of alarms began. The first was {first.kind} on {first.sensor}."
            events.append(Notice(alarm.announced, "flood", first.sensor, text))
        return self.flood.first.id if self.flood else None

    def ends(self) -> int | None:
        """When the flood will end if no more alarms come."""
        return self.recent[-ENDS_BELOW].announced + WINDOW if self.flood else None

    def expire(self, now: int, events: list[Event]) -> None:
        if self.flood and (end := self.ends()) is not None and now >= end:
            text = f"The flood ended after {self.flood.count} alarms."
            events.append(Notice(end, "flood-ended", self.flood.first.sensor, text))
            self.flood = None
