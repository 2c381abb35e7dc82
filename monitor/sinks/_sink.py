"""What every sink is, and how an entry that breaks one is kept from the others."""

import hashlib
import logging
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from monitor.alarms import Event
from monitor.engine.outputs import States, Stored
from monitor.errors import SinkError
from monitor.storage import DataFolder, SetAside, Stream
from monitor.storage.codec import encode

OUTAGES = (SinkError, OSError, sqlite3.OperationalError)
"""The other side's or the disk's fault, so the same entries are sent again. Any other error is an entry's."""

_MOST_ASIDE = 256 << 20  # bytes, beyond which the sink is taken to be down
_log = logging.getLogger("linewatch")


class Refused(Exception):
    """The other side works, and does not take this entry."""


class Sink:
    """After an outage or a crash, a sink may be sent entries a second time."""

    name: str  # of its cursor
    part: str  # of the service, in an alarm about its failure
    stream: Stream = "events"
    entry_type: Any = Event | Stored | States  # of what it sets aside
    wants_the_past = False  # a new sink starts from the oldest entry, rather than from now
    batch = 1 << 18  # bytes
    linger = 0.0  # seconds to wait for a fuller batch
    refused = 0  # entries that the other side will never take, since the start

    def __init__(self, folder: DataFolder) -> None:
        self.aside = SetAside(folder.database, self.name)
        self.cause = ""  # for which the first of them was set aside, if that was since the start
        self._kept = 0

    @property
    def not_taken(self) -> int:
        """Entries refused or set aside since the start."""
        return self.refused + self._kept

    def send(self, entries: list[Any]) -> None:
        raise NotImplementedError

    def resend(self, entry: Any) -> None:
        """One that was set aside. It must not undo what has been sent since."""
        self.send([entry])

    def idle(self) -> None:
        """Called at least twice a second while there is nothing to send."""

    def close(self) -> None:
        pass

    def take(self, entries: list[Any]) -> None:
        """Send all that can be sent, and set the rest aside."""
        if broken := list(self._breaking(entries)):
            self.set_aside([entry for entry, _ in broken], broken[0][1])

    def set_aside(self, entries: list[Any], error: Exception) -> None:
        self.keep({hashlib.sha256(raw).hexdigest()[:20]: raw for raw in map(encode, entries)}, error)

    def keep(self, records: Mapping[str, bytes], error: Exception) -> None:
        cause = str(error) if isinstance(error, Refused) else f"They raise {type(error).__name__}."
        if self.aside.size > _MOST_ASIDE:
            raise SinkError(f"There is no room to set more entries aside. {cause}")
        if not (self.aside and self.cause):
            self.cause, details = cause, None if isinstance(error, Refused) else error
            _log.error("%s: Entries are set aside. %s", self.name, cause, exc_info=details)
        self.aside.put(records)
        self._kept += len(records)

    def _breaking(self, entries: list[Any]) -> Iterator[tuple[Any, Exception]]:
        """Sends by halves, down to one event or to one sensor's readings."""
        try:
            self.send(entries)
            return
        except OUTAGES:
            raise
        except Exception as error:
            failure = error
        if len(readings := [entry for entry in entries if isinstance(entry, Stored)]) > 1:
            entries = [Stored.join(readings), *(one for one in entries if not isinstance(one, Stored))]
        if len(entries) > 1:
            halves = [entries[: len(entries) // 2], entries[len(entries) // 2 :]]
        elif not (halves := _by_sensor(entries[0])):
            yield entries[0], failure
        for half in halves:
            yield from self._breaking(half)


def _by_sensor(entry: object) -> list[list[Any]]:
    if not isinstance(entry, Stored | States) or len(sensors := np.unique(entry.sensor)) < 2:
        return []
    first = entry.sensor < sensors[len(sensors) // 2]
    return [
        [Stored(entry.sensor[rows], entry.time[rows], entry.value[rows])]
        if isinstance(entry, Stored)
        else [
            States(
                entry.sensor[rows], entry.time[rows], {key: one[rows] for key, one in entry.fields.items()}
            )
        ]
        for rows in (first, ~first)
    ]
