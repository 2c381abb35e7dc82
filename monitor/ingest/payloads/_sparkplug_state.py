"""What the births of Sparkplug nodes and devices have declared."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import msgspec

from monitor.ingest.payloads._decoded import Decoded, Rejected
from monitor.ingest.payloads._limits import MAX_DEVICES

_KEY = "sparkplug/"
_SHORTEST_WAIT = 30 * 10**9
_LONGEST_WAIT = 3600 * 10**9


class Birth(msgspec.Struct):
    """The metrics of a node or of one device. This is stored, so its fields' names are fixed."""

    time: int = 0
    session: int | None = None
    """A node's `bdSeq`, which its death repeats."""
    aliases: dict[int, str] = {}
    datatypes: dict[str, int] = {}
    sensors: dict[str, None] = {}
    """Those that were given a reading, in order."""


@dataclass
class Node:
    path: str
    births: dict[str, Birth] = field(default_factory=dict)
    """By device; the node's own is under ""."""
    sequence: int | None = None
    _asked: int | None = None
    _wait: int = _SHORTEST_WAIT

    def save(self, device: str, out: Decoded) -> None:
        out.remember[f"{_KEY}{self.path}/{device}"] = msgspec.json.encode(self.births[device])

    def may_ask_for_rebirth(self, now: int) -> bool:
        """Requests that keep being needed do not help, so they grow rarer."""
        if self._asked is not None:
            since = abs(now - self._asked)
            if since < self._wait:
                return False
            self._wait = min(2 * self._wait, _LONGEST_WAIT) if since < 4 * self._wait else _SHORTEST_WAIT
        self._asked = now
        return True


class Nodes:
    def __init__(self, remembered: Mapping[str, bytes]) -> None:
        self._nodes: dict[str, Node] = {}
        self._devices = 0
        for key, stored in remembered.items():
            if key.startswith(_KEY):
                path, _, device = key.removeprefix(_KEY).rpartition("/")
                try:
                    birth = msgspec.json.decode(stored, type=Birth)
                except (msgspec.DecodeError, UnicodeDecodeError):
                    continue  # as if the birth had been missed, which is reported with the next data
                self._nodes.setdefault(path, Node(path)).births[device] = birth
                self._devices += 1

    def find(self, path: str, device: str) -> Node:
        """The node, with an entry for the device."""
        node = self._nodes.get(path) or Node(path)
        if device not in node.births:
            if self._devices >= MAX_DEVICES:
                raise Rejected(
                    "too-many-devices",
                    f"{MAX_DEVICES:,} Sparkplug nodes and devices are known, which is the limit.",
                )
            self._devices += 1
            node.births[device] = Birth()
            self._nodes[path] = node
        return node
