"""Readings back from InfluxDB, by InfluxQL, which every version serves."""

from collections.abc import Sequence

import numpy as np

from monitor.engine.inputs import Sample
from monitor.engine.outputs import Stored
from monitor.errors import SinkError
from monitor.settings import InfluxSettings
from monitor.sinks.influx._lines import reading_lines, reading_start, tag_text
from monitor.sinks.influx._server import InfluxServer
from monitor.storage import EARLIEST, LATEST

_PAGE = 50_000


class InfluxHistory:
    def __init__(self, settings: InfluxSettings) -> None:
        self._server = InfluxServer(settings)

    def read(self, sensor: str, start: int = EARLIEST, end: int = LATEST, most: int = 1_000_000) -> Sample:
        times: list[int] = []
        values: list[float] = []
        while len(times) < most and start <= end:
            page = min(_PAGE, most - len(times))
            series = self._server.query(
                'SELECT "value" FROM "reading" WHERE "sensor" = $sensor'
                f" AND time >= {start:d} AND time <= {end:d} ORDER BY time DESC LIMIT {page:d}",
                sensor=tag_text(sensor),
            )
            rows = [row for one in series for row in one["values"]]
            times += (row[0] for row in rows)
            values += (row[1] for row in rows)
            if len(rows) < page and not any(one.get("partial") for one in series):
                break
            end = times[-1] - 1
        return Sample(np.array(times[::-1], np.int64), np.array(values[::-1], np.float64))

    def write(self, names: Sequence[str], readings: Stored) -> None:
        def refuse(lines: bytes, reason: str) -> None:
            raise SinkError(f"InfluxDB refused readings: {reason}.")

        if len(readings.time):
            self._server.write(reading_lines([*map(reading_start, names)], readings), refuse)

    def close(self) -> None:
        self._server.close()
