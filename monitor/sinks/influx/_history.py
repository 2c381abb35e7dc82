"""Readings back from InfluxDB, by InfluxQL, which every version serves."""

import time
from collections.abc import Sequence

import numpy as np

from monitor.durations import SECOND
from monitor.engine.inputs import Sample
from monitor.engine.outputs import Stored
from monitor.errors import SinkError
from monitor.settings import InfluxSettings
from monitor.sinks.influx._lines import tag_text
from monitor.sinks.influx._reading_lines import ReadingLines
from monitor.sinks.influx._server import InfluxServer
from monitor.sinks.influx._windows import Scan
from monitor.storage import EARLIEST, LATEST

_TRUSTED = 86_400.0  # seconds, after which another process may have imported older readings
_BACKLOG = 7 * 86_400 * SECOND  # readings so much older may still have been on their way


class InfluxHistory:
    def __init__(self, settings: InfluxSettings) -> None:
        self._server = InfluxServer(settings)
        # On 3 Core, finding that a sensor has nothing older takes a query for every few days of the bucket.
        self._firsts: dict[str, tuple[int, float]] = {}  # where a search may end, and when that was found

    def read(self, sensor: str, start: int = EARLIEST, end: int = LATEST, most: int = 1_000_000) -> Sample:
        first, found = self._firsts.get(sensor, (EARLIEST, 0.0))
        since = first if start == EARLIEST and time.monotonic() - found < _TRUSTED else start
        select = 'SELECT "value" FROM "reading" WHERE "sensor" = $sensor AND'
        scan, times, values = Scan(self._server, select, sensor=tag_text(sensor)), list[int](), list[float]()
        for rows in scan.pages(since, end, most):
            times += (row[0] for row in rows)
            values += (row[1] for row in rows)
        if scan.refusals and since == EARLIEST and len(times) < most:
            first = times[-1] if times else min(end, time.time_ns())
            self._firsts[sensor] = max(first - _BACKLOG, EARLIEST), time.monotonic()
        return Sample(np.array(times[::-1], np.int64), np.array(values[::-1], np.float64))

    def write(self, names: Sequence[str], readings: Stored) -> None:
        def refuse(lines: bytes, reason: str) -> None:
            raise SinkError(f"InfluxDB refused readings: {reason}.")

        self._firsts.clear()
        if len(readings.time):
            self._server.write(ReadingLines(names).of(readings), refuse)

    def close(self) -> None:
        self._server.close()
