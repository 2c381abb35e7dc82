"""Which fields are read, and what their sensors are called."""

import re
from collections.abc import Iterable
from functools import lru_cache

from monitor.ingest.payloads._decoded import Decoded, Rejected
from monitor.ingest.payloads._json import JsonPath
from monitor.ingest.payloads._limits import MAX_NAME, name_too_long
from monitor.ingest.payloads._text import as_label
from monitor.settings._payload import PLACEHOLDER, PayloadSettings

_CACHED_NAMES = 4096

Labels = tuple[str, ...]
"""What a record gives for the paths in the name template."""


class Names:
    """Names the sensors of one topic. `unwanted` fields are left out unless `include` asks for them."""

    __slots__ = ("_cache", "_exclude", "_include", "_parts", "_topic", "paths")

    def __init__(self, topic: str, settings: PayloadSettings, unwanted: tuple[str, ...] = ()) -> None:
        self._topic = topic
        self._include = _matcher(settings.include)
        self._exclude = _matcher(settings.exclude + (() if settings.include else unwanted))
        self._cache: dict[object, str] = {}
        self.paths: list[JsonPath] = []
        # Literal text, the position of a label, or None for the field.
        self._parts: list[str | int | None] = []
        for place, part in enumerate(PLACEHOLDER.split(settings.name or "{topic}")):
            self._parts.append(self._placeholder(part) if place % 2 else part)

    def _placeholder(self, part: str) -> str | int | None:
        if part == "field":
            return None
        if part == "topic":
            return self._topic
        if part.startswith("topic["):
            levels, index = self._topic.split("/"), int(part[6:-1])
            return levels[index] if -len(levels) <= index < len(levels) else ""
        self.paths.append(JsonPath(part))
        return len(self.paths) - 1

    def labels(self, record: object, message: object = None) -> Labels:
        if not self.paths:
            return ()
        labels = tuple(as_label(path.find_in(record, message)) for path in self.paths)
        if "" in labels:
            lacking = self.paths[labels.index("")].text
            raise Rejected("no-readings", f'The message has no "{lacking}", which `name` needs.')
        return labels

    def sensor(self, field: str, labels: Labels, out: Decoded) -> str:
        """The name of a field's sensor, or "" if it is not to be read."""
        key = (field, labels) if labels else field
        name = self._cache.get(key)
        if name is None:
            name = self._render(field, labels)
            if len(name) > MAX_NAME:
                if not out.problems or out.problems[-1].reason != "name-too-long":
                    out.problems.append(name_too_long(name))
                return ""
            if not self._is_wanted(field, name):
                name = ""
            if len(self._cache) >= _CACHED_NAMES:
                self._cache.clear()
            self._cache[key] = name
        return name

    def wants(self, name: str) -> bool | None:
        """Whether a sensor of this name would be read. None if no field gives the name."""
        parts = (
            "(.*)" if part is None else ".+?" if isinstance(part, int) else re.escape(part)
            for part in self._parts
        )
        found = re.fullmatch("".join(parts) + ("" if None in self._parts else "(?:/(.*))?"), name, re.S)
        if not found and (self.paths or name != self._render("", ())):
            return None
        return self._is_wanted((found and found[1]) or "", name)

    def _render(self, field: str, labels: Labels) -> str:
        name = "".join(
            field if part is None else labels[part] if isinstance(part, int) else part for part in self._parts
        )
        if None in self._parts:
            return name if field else name.strip("/").replace("//", "/") or self._topic
        return f"{name or self._topic}/{field}" if field else name or self._topic

    def _is_wanted(self, field: str, name: str) -> bool:
        spellings = (field, field.replace("/", "."), name) if field else ("value", name)
        if self._include and not _matches(self._include, spellings):
            return False
        return not (self._exclude and _matches(self._exclude, spellings))


def _matches(pattern: re.Pattern[str], spellings: Iterable[str]) -> bool:
    return any(map(pattern.fullmatch, spellings))


@lru_cache(maxsize=256)
def _matcher(patterns: tuple[str, ...]) -> re.Pattern[str] | None:
    """Matches a field or what is nested in it. Unlike in fnmatch, the brackets of `Zone[1]` are literal."""
    if not patterns:
        return None
    return re.compile(f"(?:{'|'.join(map(_translate, patterns))})(?:/.*)?", re.S)


def _translate(pattern: str) -> str:
    first, *rest = map(re.escape, pattern.split("*"))
    # Atomic groups keep many stars from backtracking.
    return first + "".join(f"(?>.*?{piece})" for piece in rest[:-1]) + (f".*{rest[-1]}" if rest else "")
