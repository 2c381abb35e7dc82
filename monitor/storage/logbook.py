"""What happened to assets, and when any such event would have been recorded."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Literal, get_args

import msgspec

from monitor.alarms import Notice
from monitor.storage._folder import DataFolder
from monitor.storage._history import LATEST
from monitor.storage.codec import decode, encode

__all__ = ["EVENT_KINDS", "MAINTENANCE", "EventKind", "Logbook", "MonitoredPeriod"]

EventKind = Literal["failure", "repair", "replacement", "start", "stop"]
EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)
MAINTENANCE = EVENT_KINDS[:3]

_OF_A_KIND = "FROM events WHERE sensor = ? AND kind = ?"


class MonitoredPeriod(msgspec.Struct, frozen=True):
    """A period in which some assets were monitored."""

    start: int
    end: int
    assets: dict[str, str]  # their types, or empty, by name


class Logbook:
    """Events are the journal's notices, which are kept for good. An asset, a kind and a time identify one."""

    def __init__(self, folder: DataFolder) -> None:
        self.folder, self._database = folder, folder.database

    def holds(self, event: Notice) -> bool:
        query = f"SELECT 1 {_OF_A_KIND} AND time = ?"
        return bool(self._database.read(query, event.sensor, event.kind, event.time))

    def events(self, asset: str) -> Iterator[Notice]:
        for kind in EVENT_KINDS:
            for (raw,) in self._database.read(f"SELECT record {_OF_A_KIND}", asset, kind):
                yield decode(raw, Notice)

    def latest(self, asset: str, kinds: Sequence[str], most: int, until: int = LATEST) -> list[Notice]:
        """Newest first. Of two at one time, the one recorded last is the newer."""
        query = f"SELECT time, position, record {_OF_A_KIND} AND time <= ? ORDER BY time DESC LIMIT ?"
        rows = [row for kind in kinds for row in self._database.read(query, asset, kind, until, most)]
        return [decode(raw, Notice) for _, _, raw in sorted(rows, reverse=True)[:most]]

    def last(self, asset: str, kinds: Sequence[str], until: int = LATEST) -> Notice | None:
        return next(iter(self.latest(asset, kinds, 1, until)), None)

    def open_failure(self, asset: str, time: int = LATEST) -> Notice | None:
        """The failure that had the asset down at that time."""
        last = self.last(asset, (*MAINTENANCE, "start"), time)
        return last if last and last.kind == "failure" else None

    def periods(self) -> list[MonitoredPeriod]:
        stored = self.folder.journal.remembered("watches").values()
        return sorted((decode(raw, MonitoredPeriod) for raw in stored), key=lambda period: period.start)

    def keep_period(self, period: MonitoredPeriod, *, growing: bool = False) -> None:
        """One that is `growing` replaces its shorter self."""
        record = encode(period)
        key = str(period.start) if growing else hashlib.sha256(record).hexdigest()
        self.folder.journal.remember("watches", key, record)
