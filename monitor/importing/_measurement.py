"""A measurement that another program wrote to InfluxDB, such as Telegraf, as sensors' readings."""

import re
import time
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from monitor.durations import SECOND
from monitor.errors import InputError
from monitor.ingest.payloads import housekeeping
from monitor.ingest.tables import Block
from monitor.listing import first_few
from monitor.settings import InfluxSettings
from monitor.sinks.influx import InfluxServer, Scan, identifier
from monitor.storage import EARLIEST

_CELLS = 2_000_000  # held at once
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_COLLECTOR = "host"  # the tag that names Telegraf's own machine, which changes with its container
_UNWANTED = -1


class Measurement:
    """Each numeric field of each series is a sensor, named by `template` or else as it would be on MQTT.

    `wanted` says whether a name is to be imported. `known` are the names of the sensors that have been heard.
    """

    def __init__(
        self,
        settings: InfluxSettings,
        name: str,
        span: float,
        template: str | None,
        fields: Collection[str],
        wanted: Callable[[str], bool],
        known: Collection[str],
    ) -> None:
        self._server, self._name, self._span = InfluxServer(settings), name, int(span * SECOND)
        self._template, self._wanted, self._asked = template, wanted, set(fields)
        self._known = {one.replace("/", "_"): one for one in known}  # Telegraf joins nested keys with "_"
        listed = self._server.query(f"SHOW FIELD KEYS FROM {identifier(name)}")
        kinds = [row for series in listed for row in series["values"]]  # a field's may differ over time
        self._fields = [*dict.fromkeys(field for field, _ in kinds)]
        self._numeric = {field for field, kind in kinds if kind != "string"}
        if not kinds:
            others = self._server.query("SHOW MEASUREMENTS LIMIT 20")
            has = ", ".join(row[0] for series in others for row in series["values"]) or "none"
            raise InputError(f'{settings.bucket} has no measurement "{name}". It has: {has}.')
        if missing := self._asked - set(self._fields):
            raise InputError(f'{name} has no field "{min(missing)}". It has: {", ".join(self._fields)}.')
        if template is not None and "{field}" not in template and len(self._asked or self._numeric) > 1:
            raise InputError("--name needs {field}, since there are several. Or choose one with --columns.")
        self._sensors: dict[tuple[object, ...], int] = {}  # by the field and the tags
        self._tags: dict[str, tuple[int, dict[str, str]]] = {}  # by the sensor's name, with its place
        self._passed, self._foreign = set[str](), set[str]()
        self.names: list[str] = []

    @property
    def notes(self) -> list[str]:
        notes = [f"Passed over as ids, times or codes: {_some(self._passed)}."] * bool(self._passed)
        texts = {*(self._asked or self._fields)} - self._numeric
        notes += [f"Passed over as text: {_some(texts)}."] * bool(texts)
        return notes + [f"Under no topic of the settings: {_some(self._foreign)}."] * bool(self._foreign)

    def blocks(self) -> Iterator[Block]:
        """Oldest first, over the span that ends with its last point."""
        scan = Scan(self._server, f"SELECT * FROM {identifier(self._name)} WHERE")
        newest = [row[0] for rows in scan.pages(EARLIEST, time.time_ns(), 1) for row in rows]
        end, width = max(newest, default=-1), 600 * SECOND
        since = start = max(end - self._span, 0)
        while since <= end:
            until, most = min(since + width - 1, end), _CELLS // len(scan.columns)
            pages = [(scan.columns, rows) for rows in scan.pages(since, until, most + 1) if rows]
            count = sum(len(rows) for _, rows in pages)
            if count > most:
                if not (width := width // 4):
                    raise InputError(f"{self._name} has over {most:,} points at one time.")
                continue
            for columns, rows in reversed(pages):
                yield self._block(columns, rows[::-1], (until - start) / max(end - start, 1))
            since, width = until + 1, width * (2 if count < most // 3 else 1)
        self._server.close()

    def _block(self, columns: list[str], rows: list[list[Any]], progress: float) -> Block:
        tagged = [place for place, key in enumerate(columns) if place and key not in self._fields]
        numeric = [place for place, key in enumerate(columns) if key in self._numeric]
        numbers = [[None if type(row[place]) is str else row[place] for place in numeric] for row in rows]
        values = np.array(numbers, np.float64)
        series: dict[tuple[str, ...], list[int]] = {}
        for number, row in enumerate(rows):
            series.setdefault(tuple(row[place] for place in tagged), []).append(number)
        sensors = np.full(values.shape, _UNWANTED, np.int32)
        for labels, own in series.items():
            tags = {columns[place]: label for place, label in zip(tagged, labels, strict=True) if label}
            present = ~np.isnan(values[own])
            for column in np.flatnonzero(present.any(axis=0)):
                example = rows[own[present[:, column].argmax()]]
                sensors[own, column] = self._sensor(columns[numeric[column]], tags, example, numeric[column])
        cells = np.nonzero((sensors != _UNWANTED) & ~np.isnan(values))
        times = np.array([one[0] for one in rows], np.int64)
        return Block(cells[0], sensors[cells], times[cells[0]], values[cells], progress)

    def _sensor(self, field: str, tags: dict[str, str], example: list[Any], column: int) -> int:
        if (key := (field, *tags.items())) not in self._sensors:
            self._sensors[key] = _UNWANTED
            if self._asked and field not in self._asked:
                return _UNWANTED
            name = self._named(field, tags)
            name = (heard := self._known.get(name.replace("/", "_"))) or name
            if not (self._asked or heard) and housekeeping(
                field, example[column], example[0], is_topic=False
            ):
                self._passed.add(field)
            elif self._wanted(name):
                self._sensors[key] = self._place(name, tags)
            else:
                self._foreign.add(name)
        return self._sensors[key]

    def _named(self, field: str, tags: dict[str, str]) -> str:
        if self._template is None:
            others = [tags[key] for key in sorted(tags) if key != _COLLECTOR] or [self._name]
            return "/".join([*([tags["topic"]] if "topic" in tags else others), *{field} - {"value"}])
        parts = tags | {"measurement": self._name, "field": field}
        if unknown := set(_PLACEHOLDER.findall(self._template)) - set(parts):
            raise InputError(f"--name: a point has no tag {min(unknown)}. It has: {', '.join(parts)}.")
        return _PLACEHOLDER.sub(lambda found: parts[found[1]], self._template)

    def _place(self, name: str, tags: dict[str, str]) -> int:
        """Two series under one name would make one false sensor."""
        tags = {key: label for key, label in tags.items() if key != _COLLECTOR}
        place, first = self._tags.setdefault(name, (len(self.names), tags))
        if differing := sorted(key for key in first.keys() & tags.keys() if first[key] != tags[key]):
            raise InputError(
                f'Series that differ in the tag {differing[0]} would be one sensor, "{name}". '
                f'Tell them apart, e.g. with --name "{{topic}}/{{{differing[0]}}}/{{field}}".'
            )
        self.names += [name] * (place == len(self.names))
        return place


def _some(names: set[str]) -> str:
    return first_few(sorted(names), 10)
