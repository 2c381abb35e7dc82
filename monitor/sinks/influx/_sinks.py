"""Readings and events into InfluxDB. They are two sinks, so that no alarm waits behind readings."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

from msgspec.structs import astuple

from monitor.alarms import Alarm, AlarmEvent, Event, Notice
from monitor.engine.outputs import States, Stored
from monitor.settings import InfluxSettings
from monitor.sinks._sink import Sink
from monitor.sinks.influx._http import MOST_WRITERS
from monitor.sinks.influx._lines import point, state_lines
from monitor.sinks.influx._present import Incidents, Present, SensorFigures, StandingAlarms
from monitor.sinks.influx._reading_lines import ReadingLines
from monitor.sinks.influx._server import InfluxServer
from monitor.storage import DataFolder

_LINES = 20_000  # in one request
_LARGEST_FILE = 64 << 20
_log = logging.getLogger("linewatch")


class _InfluxSink(Sink):
    part = "influxdb"
    wants_the_past = True
    _present: Present

    def __init__(self, settings: InfluxSettings, folder: DataFolder) -> None:
        super().__init__(folder)
        self._server, self._records = InfluxServer(settings), folder.records
        self._file = folder.path / f"{self.name}-refused.txt"
        self._filing = threading.Lock()

    def idle(self) -> None:
        _ = self._server.version  # so that a wrong address shows before the first reading
        self.send([])  # which repeats the present, if that is due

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

        try:
            self._server.write(lines, file_away)
        except Exception:
            self._present.repeat_soon()
            raise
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
        self._lines = ReadingLines()
        self._present: SensorFigures = SensorFigures(folder.records)
        # One request is made ready while the server takes the other.
        self._pair, self._many = ThreadPoolExecutor(2), ThreadPoolExecutor(MOST_WRITERS)

    def send(self, entries: list[Stored | States]) -> None:
        fresh = self._records.names(len(self._names))
        self._lines.add(fresh)
        self._names += fresh
        states = [entry for entry in entries if isinstance(entry, States)]
        makers = [partial(state_lines, self._names, part) for part in states]
        if readings := [entry for entry in entries if isinstance(entry, Stored)]:
            joined = Stored.join(readings)
            for start in range(0, len(joined.time), _LINES):
                part = Stored(*(column[start : start + _LINES] for column in astuple(joined)))
                makers.append(partial(self._lines.of, part))
        # InfluxDB 3 answers only at its next flush, once a second, so all that is to go in it goes together.
        writers, self.batch = (
            (self._many, 6 << 20) if self._server.version[:2] == "3." else (self._pair, 1 << 20)
        )
        if present := self._present.lines(self._names, states):
            makers.append(partial(bytes, present))
        wait(writes := [writers.submit(self._write_made, make) for make in makers])
        for write in writes:
            write.result()

    def resend(self, entry: Stored | States) -> None:
        if isinstance(entry, States):  # which is no longer the present
            self._write(state_lines(self._records.names(), entry))
        else:
            self.send([entry])

    def close(self) -> None:
        self._pair.shutdown()
        self._many.shutdown()
        super().close()

    def _write_made(self, make: Callable[[], bytes]) -> None:
        self._write(make())


class EventsSink(_InfluxSink):
    name = "influxdb-events"

    def __init__(self, settings: InfluxSettings, folder: DataFolder) -> None:
        super().__init__(settings, folder)
        self._present: StandingAlarms = StandingAlarms(folder.records)
        self._incidents = Incidents(folder.records)

    def send(self, entries: list[Event]) -> None:
        changed = [event.alarm for event in entries if isinstance(event, AlarmEvent)]
        # A verdict on an alarm that is over comes as a notice.
        names = (one.details["alarm"] for one in entries if isinstance(one, Notice) and one.kind == "verdict")
        judged = [*filter(None, map(self._records.find_alarm, names))]
        lines = [*map(_lines, entries), *map(_alarm_line, judged), self._present.lines(changed)]
        self._write(b"".join(lines) + self._incidents.lines(changed + judged))

    def resend(self, entry: Event) -> None:
        alarm = self._records.alarm(entry.alarm.id) if isinstance(entry, AlarmEvent) else None
        self._present.repeat_soon()  # in case a later alarm has taken its place
        self._write(_lines(entry, alarm) + self._present.lines([alarm] if alarm else []))


def _lines(event: Event, present: Alarm | None = None) -> bytes:
    """An alarm is one point, which each of its events overwrites. Each event is also a point of its own."""
    tags = {"sensor": event.sensor, "kind": event.kind}
    if not isinstance(event, AlarmEvent):
        return point("event", tags, {"text": event.text, "by": event.by}, event.time)
    alarm, tags = event.alarm, tags | {"transition": event.event}
    text = event.comment or alarm.finding.message
    trail = {"id": alarm.id, "text": text, "by": event.by, "state": alarm.state}
    return _alarm_line(present or alarm) + point("event", tags, trail, event.time)


def _alarm_line(alarm: Alarm) -> bytes:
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
        "incident": alarm.incident,
        "verdict": alarm.verdict or "none",
    }
    return point("alarm", {"sensor": alarm.sensor, "kind": alarm.kind}, fields, alarm.raised)
