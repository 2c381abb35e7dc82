"""Events in the service's log."""

import logging

from monitor.alarms import AlarmEvent, Event
from monitor.sinks._sink import Sink

_log = logging.getLogger("linewatch.events")


class LogSink(Sink):
    name = part = "log"

    def send(self, entries: list[Event]) -> None:
        for event in entries:
            by = f" by {event.by}" if event.by and event.by != "linewatch" else ""
            if not isinstance(event, AlarmEvent):
                level = logging.WARNING if event.kind in ("problem", "clock", "flood") else logging.INFO
                _log.log(level, "%s: %s%s: %s", event.sensor, event.kind, by, event.text)
            elif event.event == "raised":
                hidden = "" if event.alarm.state == "unacknowledged" else f" ({event.alarm.state})"
                _log.warning(
                    "ALARM %s on %s%s: %s", event.kind, event.sensor, hidden, event.alarm.finding.message
                )
            else:
                detail = event.alarm.finding.message if event.event == "updated" else event.comment or ""
                _log.info("%s: %s %s%s. %s", event.sensor, event.kind, event.event, by, detail)
