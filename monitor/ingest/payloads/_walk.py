"""Finds the readings in one parsed JSON message."""

from collections.abc import Iterator
from math import isfinite

from monitor.engine.quality import BAD
from monitor.ingest.payloads._decoded import Decoded, Rejected
from monitor.ingest.payloads._json import ABSENT, JsonPath
from monitor.ingest.payloads._limits import MAX_DEPTH, MAX_FIELDS, too_deep, too_many_fields
from monitor.ingest.payloads._mapping import Mapping, Object
from monitor.ingest.payloads._names import Labels, Names
from monitor.ingest.payloads._text import as_label
from monitor.ingest.payloads._times import Clock, Stamp, could_be_duration
from monitor.ingest.payloads._values import to_number

# In order of preference.
TIME_KEYS = (
    *("ts", "timestamp", "timestamp_ms", "Timestamp", "timeStamp", "TimeStamp", "SourceTimestamp"),
    *("sourceTimestamp", "time", "Time", "datetime", "dateTime", "DateTime", "epoch", "_time", "@timestamp"),
    *("TS", "TIMESTAMP", "ServerTimestamp", "serverTimestamp"),
)
TAG_KEYS = ("name", "tag", "tagName", "sensor", "sensor_id", "sensorId", "metric", "key", "id", "Name", "Id")
VALUE_KEYS = ("value", "Value")
QUALITY_KEYS = ("quality", "Quality", "q")
IDENTIFIERS = frozenset(
    [*TAG_KEYS, "ID", "device_id", "deviceId", "serial", "mac", "unit", "units", "Unit", "seq"]
)
_SERIES_KEYS = frozenset(["values", "readings", "samples", "measurements", "metrics", "records", "data"])
_TIME_KEYS = frozenset(TIME_KEYS)


class Walk:
    """One pass over one message."""

    def __init__(self, clock: Clock, arrival: int, out: Decoded) -> None:
        self._clock = clock
        self._arrival = arrival
        self._out = out
        self._fields = 0
        self._labels: Labels = ()
        self._spoken_for: set[str] = set()
        self.found = False
        """Whether the message made sense, though its readings may all have been left out."""

    @property
    def advice(self) -> str:
        return self._mapping.advice

    def read(self, message: object, mapping: Mapping, names: Names) -> None:
        """Read a message, or an array of messages."""
        self._mapping, self._names = mapping, names
        if mapping.value is None:
            paths = (mapping.time, mapping.quality, *names.paths)
            self._spoken_for = {spelling for path in paths if path for spelling in _spellings(path)}
        refusal = None
        for record, envelope in self._records(message):
            try:
                self._record(record, envelope, in_array=record is not message)
            except Rejected as error:
                if error.reason != "no-readings":
                    raise
                refusal = error
        if refusal:
            if not self.found:
                raise refusal
            self._out.problems.append(refusal)

    def _records(self, document: object) -> Iterator[tuple[object, object]]:
        """Each record, with the message around it."""
        messages = [document]
        if isinstance(document, list) and document and isinstance(document[0], dict):
            self._count(len(document))
            messages = document
        for message in messages:
            records = self._mapping.records.find(message) if self._mapping.records else ABSENT
            if records is ABSENT:
                yield message, None
                continue
            records = records if isinstance(records, list) else [records]
            self._count(len(records))
            self.found |= not records
            for record in records:
                yield record, message

    def _count(self, fields: int) -> None:
        self._fields += fields
        if self._fields > MAX_FIELDS:
            raise too_many_fields()

    def _record(self, record: object, envelope: object, in_array: bool) -> None:
        mapping = self._mapping
        if mapping.is_data and isinstance(record, dict) and not mapping.is_data(record):
            self.found = True
            return
        node = mapping.value.find(record) if mapping.value else record
        quality = mapping.quality.find_in(record, envelope) if mapping.quality else ABSENT
        is_bad = quality is not ABSENT and mapping.is_bad(quality)
        if node is ABSENT:
            if mapping.unwrap and isinstance(record, dict):
                node, is_bad = record, False  # sent without headers
            elif is_bad:
                node = None
            else:
                return

        written = mapping.time.find_in(record, envelope) if mapping.time else ABSENT
        has_time = written is not ABSENT
        if not has_time:
            written = _time_of(record) if node is not record else None
            written = _time_of(envelope) if written is None else written
        time, flags = self._clock.stamp(written, self._arrival)

        self._labels = self._names.labels(record, envelope)
        field = ""
        if mapping.tag:
            field = as_label(mapping.tag.find(record))
        elif in_array and not self._labels and not mapping.unwrap and not mapping.is_data:
            field = _tag_of(record)
        stamp = time, flags | BAD * is_bad
        if isinstance(node, dict):
            self._object(node, field, stamp, 1, is_timed=has_time, is_record=node is record)
        elif isinstance(node, list):
            self._array(node, field, stamp, 1, is_series=node is record or self._leads_to_series())
        else:
            self._scalar(node, field, stamp)

    def _leads_to_series(self) -> bool:
        return self._mapping.value is not None and self._mapping.value.steps[-1] in _SERIES_KEYS

    def _object(
        self, node: Object, field: str, stamp: Stamp, depth: int, *, is_timed: bool, is_record: bool
    ) -> None:
        if depth > MAX_DEPTH:
            raise too_deep()
        self._count(len(node))
        has_value = "value" in node or "Value" in node
        time_key = None if is_timed else time_key_of(node)
        if time_key and not (is_record or has_value) and _is_measured_time(time_key, node[time_key]):
            time_key = None
        if time_key and node[time_key] is not None:
            time, flags = self._clock.stamp(node[time_key], self._arrival)
            stamp = time, flags | stamp[1] & BAD

        for key, child in node.items():
            if key == time_key or (key in _TIME_KEYS and not _is_measured_time(key, child)):
                continue
            inner = f"{field}/{key}" if field else key
            if self._spoken_for and (key if depth == 1 else inner) in self._spoken_for:
                continue
            if key in VALUE_KEYS:
                is_bad = any(self._mapping.is_bad(node[each]) for each in QUALITY_KEYS if each in node)
                self._child(child, field, (stamp[0], stamp[1] | BAD * is_bad), depth)
            elif isinstance(child, list) and key in _SERIES_KEYS:
                self._array(child, field, stamp, depth + 1, is_series=True)
            elif isinstance(child, dict | list):
                self._child(child, inner, stamp, depth)
            elif key not in IDENTIFIERS and not (has_value and key in QUALITY_KEYS):
                self._scalar(child, inner, stamp)

    def _child(self, node: object, field: str, stamp: Stamp, depth: int, *, is_record: bool = False) -> None:
        if isinstance(node, dict):
            fields = self._mapping.unwrap(node) if self._mapping.unwrap else node
            self._object(fields, field, stamp, depth + 1, is_timed=False, is_record=is_record)
        elif isinstance(node, list):
            self._array(node, field, stamp, depth + 1, is_series=False)
        else:
            self._scalar(node, field, stamp)

    def _array(self, items: list[object], field: str, stamp: Stamp, depth: int, *, is_series: bool) -> None:
        """A series holds successive readings; any other array holds one channel in each position."""
        if depth > MAX_DEPTH:
            raise too_deep()
        self._count(len(items))
        if is_series and not items:
            self.found = True
        if self._is_pair(items):
            time, flags = self._clock.stamp(items[0], self._arrival)
            self._scalar(items[1], field, (time, flags | stamp[1] & BAD))
            return
        for position, item in enumerate(items):
            step = _tag_of(item)
            is_record = _time_of(item) is not None
            if not (step or is_series or is_record or self._is_pair(item)):
                step = str(position)
            inner = f"{field}/{step}" if field and step else field or step
            self._child(item, inner, stamp, depth, is_record=is_record)

    def _is_pair(self, node: object) -> bool:
        """Whether this is `[time, value]`."""
        return (
            isinstance(node, list)
            and len(node) == 2
            and not isinstance(node[1], dict | list)
            and self._clock.is_time(node[0], self._arrival)
            and not self._clock.is_time(node[1], self._arrival)
        )

    def _scalar(self, written: object, field: str, stamp: Stamp) -> None:
        value = written if type(written) is float and isfinite(written) else to_number(written)
        if value is not None:
            self.found = True
            if name := self._names.sensor(field, self._labels, self._out):
                self._out.add(name, stamp[0], value, stamp[1])


def time_key_of(node: Object) -> str | None:
    if not _TIME_KEYS.isdisjoint(node):
        for key in TIME_KEYS:
            if key in node:
                return key
    return None


def _time_of(node: object) -> object:
    return node[key] if isinstance(node, dict) and (key := time_key_of(node)) else None


def _is_measured_time(key: str, written: object) -> bool:
    return key in ("time", "Time") and could_be_duration(written)


def _tag_of(record: object) -> str:
    if isinstance(record, dict):
        for key in TAG_KEYS:
            if key in record and (tag := as_label(record[key])):
                return tag
    return ""


def _spellings(path: JsonPath) -> tuple[str, str]:
    return path.text, "/".join(path.steps)
