"""The decoder of one topic whose payloads are text: bare values, JSON or line protocol."""

from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from typing import Any

from monitor.engine.quality import UNTIMED
from monitor.ingest.payloads._decoded import Decoded, Family, Rejected, excerpt
from monitor.ingest.payloads._json import parse_json, to_text
from monitor.ingest.payloads._limits import MAX_BYTES, too_large
from monitor.ingest.payloads._line_protocol import read_lines, starts_as_lines
from monitor.ingest.payloads._mapping import Mapping, Object
from monitor.ingest.payloads._names import Names
from monitor.ingest.payloads._presets import PRESETS, TELLTALE_KEYS, preset_of_message
from monitor.ingest.payloads._times import Clock
from monitor.ingest.payloads._values import to_number
from monitor.ingest.payloads._walk import IDENTIFIERS, QUALITY_KEYS, TIME_KEYS, VALUE_KEYS, Walk, time_key_of
from monitor.ingest.payloads._wide import LEAST_WIDTH, Layout, layout_of
from monitor.settings._payload import PayloadSettings

_UNDERSCORE = ord("_")  # which float() would take for a separator of digits
_NUMBERS = frozenset([float, int, bool])
_FLOATS = frozenset([float])
_PRESENCE = ("online", "offline")
_CACHED_SHAPES = 16
_LARGEST_SHAPE = 4096


@dataclass(frozen=True, slots=True)
class _Shape:
    """What each key of a flat object is, worked out once for all objects with the same keys."""

    time_key: str | None
    ignored: list[str]
    names: list[str]
    only: str | None
    """The key of the value, in an object that has no more than that and a time."""


class TopicDecoder:
    def __init__(self, topic: str, settings: PayloadSettings, preset: str) -> None:
        self._topic = topic
        self._settings = settings
        self._preset = preset
        self._clock = Clock(settings)
        self._readers: dict[str, tuple[Mapping, Names]] = {}
        self._mapping, self._names = self._reader(preset)
        self._recognises = settings.format == "auto" and not (settings.records_path or settings.value_path)
        self._wide: tuple[Layout, Family] | None = None  # of the last wide message
        self._shapes: dict[tuple[str, ...], _Shape | None] = {}
        mapping = self._mapping
        self._may_be_flat = not (mapping.records or mapping.value or mapping.quality or self._names.paths)
        self._bare_name = "" if self._names.paths else self._names.sensor("", (), Decoded())

    def decode(self, payload: bytes, arrival: int, out: Decoded) -> None:
        if len(payload) > MAX_BYTES:
            raise too_large(payload)
        if self._wide and out.wide is not None and (found := self._wide[0].read(payload)):
            family, (time, flags) = self._wide[1], self._clock.stamp(found[1], arrival)
            out.wide.append((len(out.names), family, found[0]))
            out.add(family.names[0], time, 0.0, flags)
            return
        if payload[:1] == b"{":
            message = parse_json(payload)
            if not (self._may_be_flat and type(message) is dict and self._read_flat(message, arrival, out)):
                self._read_json(message, payload, arrival, out)
            return
        try:
            value = float(payload)
        except ValueError:
            pass
        else:
            if self._bare_name and isfinite(value) and _UNDERSCORE not in payload:
                out.names.append(self._bare_name)
                out.times.append(arrival)
                out.values.append(value)
                out.flags.append(UNTIMED)
                return
        self._read_text(payload, arrival, out)

    def decode_lines(self, payload: bytes, arrival: int, out: Decoded) -> None:
        if len(payload) > MAX_BYTES:
            raise too_large(payload)
        if text := to_text(payload):
            self._read_lines(text, arrival, out)

    def _read_flat(self, message: Object, arrival: int, out: Decoded) -> bool:
        """The quick way for an object with nothing nested. It gives what a `Walk` would, or else False."""
        keys = tuple(message)
        try:
            shape = self._shapes[keys]
        except KeyError:
            shape = self._learn_shape(message)
        if shape is None:
            return False
        if shape.only is not None and type(value := message[shape.only]) is float and isfinite(value):
            time, flags = self._clock.stamp(message[shape.time_key] if shape.time_key else None, arrival)
            out.add(shape.names[0], time, value, flags)
            return True
        fields = message.copy()
        written = fields.pop(shape.time_key) if shape.time_key else None
        for key in shape.ignored:
            if isinstance(fields.pop(key), dict | list):
                return False
        names, values = shape.names, list(fields.values())
        kinds = set(map(type, values))
        if kinds != _FLOATS or not isfinite(sum(values)):
            if dict in kinds or list in kinds:
                return False
            values = _to_numbers(values, kinds)
            if str in kinds and None in values:
                names = [name for name, value in zip(names, values, strict=True) if value is not None]
                values = [value for value in values if value is not None]
            if not values:
                return False
        if (
            len(names) >= LEAST_WIDTH
            and str not in kinds
            and not (self._wide and self._wide[1].names is names)
        ):
            layout = layout_of(tuple(fields), tuple(shape.ignored), shape.time_key)
            self._wide = (layout, Family(names)) if layout else None
        time, flags = self._clock.stamp(written, arrival)
        out.names += names
        out.values += values
        out.times += [time] * len(values)
        out.flags += [flags] * len(values)
        return True

    def _learn_shape(self, message: Object) -> _Shape | None:
        if len(message) > _LARGEST_SHAPE or sum(map(len, message)) > 32 * _LARGEST_SHAPE:
            return None
        if len(self._shapes) >= _CACHED_SHAPES:
            self._shapes.clear()
        shape = self._shapes[tuple(message)] = self._shape_of(message)
        return shape

    def _shape_of(self, message: Object) -> _Shape | None:
        time = self._mapping.time
        time_key = time.text if time and time.text in message else time_key_of(message)
        if time and len(time.steps) > 1:
            return None
        ignored, names, trial = [], [], Decoded()
        for key in message:
            if key == time_key:
                continue
            if key in TIME_KEYS or key in QUALITY_KEYS or key in TELLTALE_KEYS:
                return None
            field = "" if key in VALUE_KEYS else key
            if key not in IDENTIFIERS and (name := self._names.sensor(field, (), trial)):
                names.append(name)
            else:
                ignored.append(key)
        if not names or trial.problems:
            return None
        others = [key for key in message if key != time_key]
        return _Shape(time_key, ignored, names, others[0] if len(others) == 1 else None)

    def _read_text(self, payload: bytes, arrival: int, out: Decoded) -> None:
        if not payload:  # it clears the topic's retained message
            return
        text = to_text(payload)
        if text.startswith(("{", "[", '"')):
            self._read_json(parse_json(payload), payload, arrival, out)
        elif (value := to_number(text)) is not None:
            if name := self._names.sensor("", self._names.labels(None), out):
                out.add(name, arrival, value, UNTIMED)
        elif self._settings.format == "auto" and starts_as_lines(text):
            self._read_lines(text, arrival, out)
        elif text.lower() not in _PRESENCE:
            advice = " Set ChirpStack's MQTT integration to JSON." * (self._preset == "chirpstack")
            raise Rejected("malformed", f"{excerpt(payload)} is neither a number nor JSON.{advice}")

    def _read_lines(self, text: str, arrival: int, out: Decoded) -> None:
        start, problems = len(out.names), len(out.problems)
        try:
            read_lines(text, self._names, self._clock, arrival, out)
        except Rejected:
            out.truncate(start)
            del out.problems[problems:]
            raise
        out.put_in_order(start)

    def _read_json(self, document: object, payload: bytes, arrival: int, out: Decoded) -> None:
        start, problems = len(out.names), len(out.problems)
        walk = Walk(self._clock, arrival, out)
        try:
            walk.read(document, *self._reader_for(document))
            if not walk.found:
                raise Rejected("no-readings", f"{excerpt(payload)} holds no reading. {walk.advice}")
        except Rejected:
            out.truncate(start)
            del out.problems[problems:]
            raise
        out.put_in_order(start)

    def _reader_for(self, document: object) -> tuple[Mapping, Names]:
        message = document[0] if isinstance(document, list) and document else document
        if self._recognises and isinstance(message, dict) and (preset := preset_of_message(message)):
            return self._reader(preset)
        return self._mapping, self._names

    def _reader(self, preset: str) -> tuple[Mapping, Names]:
        if preset not in self._readers:
            mapping = PRESETS[preset].overridden_by(self._settings)
            self._readers[preset] = mapping, Names(self._topic, self._settings, mapping.unwanted)
        return self._readers[preset]


def _to_numbers(values: list[Any], kinds: set[type]) -> list[Any]:
    """`to_number` of each, but quicker."""
    if kinds <= _NUMBERS:
        with suppress(OverflowError):
            if isfinite(sum(floats := list(map(float, values)))):
                return floats
    return [value if type(value) is float and isfinite(value) else to_number(value) for value in values]
