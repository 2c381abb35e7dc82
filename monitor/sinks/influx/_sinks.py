"""Readings and events into InfluxDB. They are two sinks, so that no alarm waits behind readings."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor, wait

from msgspec.structs import astuple

from monitor.alarms import Alarm, AlarmEvent, Event
from monitor.engine.outputs import States, Stored
from monitor.settings import InfluxSettings
from monitor.sinks._sink import Sink
from monitor.sinks.influx._lines import point, reading_lines, reading_start, state_lines
from monitor.sinks.influx._server import InfluxServer
from monitor.storage import DataFolder

_LINES = 20_000  # in one request
_LARGEST_FILE = 64 << 20
_log = logging.getLogger("linewatch")


class _InfluxSink(Sink):
    part = "influxdb"
    wants_the_past = True

    def __init__(self, settings: InfluxSettings, folder: DataFolder) -> None:
        super().__init__(folder)
        self._server, self._records = InfluxServer(settings), folder.records
        self._file = folder.path / f"{self.name}-refused.txt"
        self._reached, self._filing = False, threading.Lock()

    def idle(self) -> None:
        if not self._reached:  # so that a wrong address shows before the first reading
            self._server.ping()
            self._reached = True

    def close(self) -> None:
        self._server.close()

    def _write(self, lines: bytes) -> None:
        reasons = []

        def file_away(refused: bytes, reason: str) -> None:
            with self._filing:
                if self._file.exists() and self._file.stat().st_size > _LARGEST_FILE:
                    self._file.replace(self._file.with_suffix(".old.txt"))
                with self._file.open("ab") as file:
                    file.write(b"# %b\n%b" % (reason.encode(), refused))
                self.refused += refused.count(b"\n")
            reasons.append(reason)

        self._server.write(lines, file_away)
        if reasons:
            _log.warning("InfluxDB refused points, which are kept in %s: %s.", self._file, reasons[0])


class ReadingsSink(_InfluxSink):
    name = "influxdb"
    stream = "readings"
    batch = 1 << 20
    linger = 0.1

    def __init__(self, settings: InfluxSettings, folder: DataFolder) -> None:
        super().__init__(settings, folder)
        self._names: list[str] = []
        self._starts: list[bytes] = []
        self._writers = ThreadPoolExecutor(2)  # one request is made ready while the server takes the other

    def send(self, entries: list[Stored | States]) -> None:
        fresh = self._records.names(len(self._names))
        self._starts += [*map(reading_start, fresh)]
        self._names += fresh
        parts: list[Stored | States] = [entry for entry in entries if isinstance(entry, States)]
        if readings := [entry for entry in entries if isinstance(entry, Stored)]:
            joined = Stored.join(readings)
            for start in range(0, len(joined.time), _LINES):
                parts.append(Stored(*(column[start : start + _LINES] for column in astuple(joined))))
        wait(writes := [self._writers.submit(self._write_part, part) for part in parts])
        for write in writes:
            write.result()

    def close(self) -> None:
        self._writers.shutdown()
        super().close()

    def _write_part(self, part: Stored | States) -> None:
        self._write(
            state_lines(self._names, part) if isinstance(part, States) else reading_lines(self._starts, part)
        )


class EventsSink(_InfluxSink):
    name = "influxdb-events"

    def send(self, entries: list[Event]) -> None:
        self._write(b"".join(map(_lines, entries)))

    def resend(self, entry: Event) -> None:
        self._write(
            _lines(entry, self._records.alarm(entry.alarm.id) if isinstance(entry, AlarmEvent) else None)
        )


def _lines(event: Event, present: Alarm | None = None) -> bytes:
    """An alarm is one point, which each of its events overwrites. Each event is also a point of its own."""
    tags = {"sensor": event.sensor, "kind": event.kind}
    if not isinstance(event, AlarmEvent):
        return point("event", tags, {"text": event.text, "by": event.by}, event.time)
    alarm = present or event.alarm
    finding = alarm.finding
    fields: dict[str, str | float | None] = {
        "id": alarm.id,
        "state": alarm.state,
        "active": alarm.cleared is None,
        "priority": alarm.priority,
        "message": finding.message,
        "charts": ",".join(finding.charts),
        "direction": finding.direction,
        "size": finding.size,
        "value": finding.value,
        "start_ms": finding.start and finding.start // 1_000_000,
        "cleared_ms": alarm.cleared and alarm.cleared // 1_000_000,
        "seconds_to_acknowledge": alarm.acknowledged and (alarm.acknowledged - alarm.announced) / 1e9,
        "in_flood": alarm.flood is not None,
    }
    text = event.comment or event.alarm.finding.message
    trail = {"id": alarm.id, "text": text, "by": event.by, "state": event.alarm.state}
    trail_tags = tags | {"transition": event.event}
    return point("alarm", tags, fields, alarm.raised) + point("event", trail_tags, trail, event.time)
