"""Two streams that sinks follow, each with a cursor of its own."""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import msgspec

from monitor.alarms import Event, Notice
from monitor.engine.outputs import States, Stored
from monitor.storage._database import Database
from monitor.storage.codec import decode, encode

SCHEMA = """
CREATE TABLE IF NOT EXISTS readings (position INTEGER PRIMARY KEY AUTOINCREMENT, record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS events (
    position INTEGER PRIMARY KEY AUTOINCREMENT, time INTEGER NOT NULL, sensor TEXT NOT NULL,
    kind TEXT NOT NULL, record BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS events_by_sensor ON events (sensor, kind, time);
CREATE INDEX IF NOT EXISTS inspections ON events (sensor, position) WHERE kind = 'inspection';
CREATE TABLE IF NOT EXISTS cursors (sink TEXT PRIMARY KEY, position INTEGER NOT NULL);
"""
Stream = Literal["readings", "events"]
_KINDS = {"readings": Stored | States, "events": Event}


class Outbox:
    """Readings leave once all their sinks have them. Events stay: they are the audit trail."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, sql: sqlite3.Connection, readings: Sequence[Stored | States], events: Sequence[Event]
    ) -> None:
        for one in readings:
            sql.execute("INSERT INTO readings (record) VALUES (?)", (encode(one),))
        for event in events:
            row = (event.time, event.sensor, event.kind, encode(event))
            sql.execute("INSERT INTO events (time, sensor, kind, record) VALUES (?, ?, ?, ?)", row)

    def add_states(self, states: States) -> None:
        with self._database.write() as sql:
            self.add(sql, [states], [])

    def after(
        self,
        stream: Stream,
        position: int,
        size: int,
        damaged: Callable[[dict[str, bytes], Exception], None] = lambda records, error: None,
    ) -> tuple[list[Any], int]:
        """About `size` bytes of entries, and the position of the last. A damaged one is left out."""
        entries, query = [], f"SELECT position, record FROM {stream} WHERE position > ? ORDER BY position"
        with self._database.scan(query, (position,)) as rows:
            for position, record in rows:
                try:
                    entries.append(decode(record, _KINDS[stream]))
                except (ValueError, msgspec.DecodeError) as error:
                    damaged({str(position): record}, error)
                if (size := size - len(record)) <= 0:
                    break
        return entries, position

    def last_events(self, sensor: str) -> dict[str, Event]:
        """By kind."""
        query = "SELECT kind, record, max(position) FROM events WHERE sensor = ? GROUP BY kind"
        return {kind: decode(record, Event) for kind, record, _ in self._database.read(query, sensor)}

    def last_inspections(self) -> list[Notice]:
        """The advice that stands for each inspected sensor."""
        last = "SELECT max(position) FROM events WHERE kind = 'inspection' GROUP BY sensor"
        rows = self._database.read(f"SELECT record FROM events WHERE position IN ({last})")
        return [decode(record, Notice) for (record,) in rows]

    def end(self, stream: Stream) -> int:
        found = self._database.read("SELECT seq FROM sqlite_sequence WHERE name = ?", stream)
        return int(found[0][0]) if found else 0

    def size(self, after: int = 0) -> int:
        """Bytes of readings."""
        return int(
            self._database.read("SELECT total(length(record)) FROM readings WHERE position > ?", after)[0][0]
        )

    def measure(self, after: int) -> tuple[int, int]:
        """The bytes in the next thousand entries of readings, and the position of the last."""
        some = (
            "SELECT position, length(record) AS size FROM readings WHERE position > ? ORDER BY 1 LIMIT 1000"
        )
        [(size, last)] = self._database.read(f"SELECT total(size), max(position) FROM ({some})", after)
        return int(size), last or after

    def cursors(self) -> dict[str, int]:
        return dict(self._database.read("SELECT sink, position FROM cursors"))

    def advance(self, cursors: Mapping[str, int], delivered: int) -> None:
        """Store the cursors of all present sinks, and let go of the readings up to `delivered`."""
        with self._database.write() as sql:
            sql.execute("DELETE FROM cursors")
            sql.executemany("INSERT INTO cursors VALUES (?, ?)", cursors.items())
            sql.execute("DELETE FROM readings WHERE position <= ?", (delivered,))
