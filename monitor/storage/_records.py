"""What can be looked up: sensors, alarms, events, and limits with their baselines."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from monitor.alarms import Alarm, AlarmEvent, Event
from monitor.engine.inputs import Sample
from monitor.engine.outputs import LimitVersion, Output
from monitor.storage._database import Database
from monitor.storage._history import EARLIEST, LATEST
from monitor.storage.codec import decode, encode

SCHEMA = """
CREATE TABLE IF NOT EXISTS sensors (position INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS alarms (
    id TEXT PRIMARY KEY, sensor TEXT NOT NULL, raised INTEGER NOT NULL, cleared INTEGER,
    announced INTEGER NOT NULL, state TEXT NOT NULL, record BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS alarms_by_sensor ON alarms (sensor, raised);
CREATE INDEX IF NOT EXISTS alarms_by_time ON alarms (announced);
CREATE INDEX IF NOT EXISTS alarms_standing ON alarms (state) WHERE state != 'normal';
CREATE TABLE IF NOT EXISTS versions (
    sensor TEXT, mode TEXT, version INTEGER, reference INTEGER NOT NULL, record BLOB NOT NULL,
    PRIMARY KEY (sensor, mode, version));
CREATE TABLE IF NOT EXISTS baselines (
    sensor TEXT, mode TEXT, version INTEGER, record BLOB NOT NULL, PRIMARY KEY (sensor, mode, version));
CREATE TABLE IF NOT EXISTS proposals (
    sensor TEXT, mode TEXT, record BLOB NOT NULL, PRIMARY KEY (sensor, mode));
"""
_VERSIONS_KEPT = 100  # and every reference


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, sql: sqlite3.Connection, output: Output) -> None:
        for name in output.declared:
            sql.execute("INSERT INTO sensors SELECT coalesce(max(position) + 1, 0), ? FROM sensors", (name,))
        for alarm in (event.alarm for event in output.events if isinstance(event, AlarmEvent)):
            row = (alarm.id, alarm.sensor, alarm.raised, alarm.cleared, alarm.announced, alarm.state)
            sql.execute("REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, encode(alarm)))
        for version, sample in output.versions:
            key = (version.sensor, version.mode)
            entry = (*key, version.version, version.reference, encode(version))
            sql.execute("REPLACE INTO versions VALUES (?, ?, ?, ?, ?)", entry)
            sql.execute(
                "DELETE FROM versions WHERE sensor = ? AND mode = ? AND version <= ? AND NOT reference",
                (*key, version.version - _VERSIONS_KEPT),
            )
            sql.execute("DELETE FROM proposals WHERE sensor = ? AND mode = ?", key)
            if sample is not None and version.reference:
                sql.execute(
                    "REPLACE INTO baselines VALUES (?, ?, ?, ?)", (*key, version.version, encode(sample))
                )

    def names(self, start: int = 0) -> list[str]:
        """Sensors' names in the engine's order."""
        query = "SELECT name FROM sensors WHERE position >= ? ORDER BY position"
        return [name for (name,) in self._database.read(query, start)]

    def position(self, name: str) -> int | None:
        found = self._database.read("SELECT position FROM sensors WHERE name = ?", name)
        return found[0][0] if found else None

    def standing_alarms(self) -> list[Alarm]:
        return self._all(Alarm, "alarms WHERE state != 'normal'")

    def alarms_on(self, sensor: str, start: int = EARLIEST, end: int = LATEST) -> list[Alarm]:
        """Those that were active at some time from `start` to `end`, by the readings' clock."""
        where = "sensor = ? AND raised <= ? AND (cleared IS NULL OR cleared >= ?)"
        return self._all(Alarm, f"alarms WHERE {where} ORDER BY raised", sensor, end, start)

    def alarms_since(self, start: int = EARLIEST) -> list[Alarm]:
        """Those announced since `start`, by the service's clock."""
        return self._all(Alarm, "alarms WHERE announced >= ? ORDER BY announced, raised", start)

    def events_on(self, sensor: str, kinds: Sequence[str]) -> list[Event]:
        where = f"sensor = ? AND kind IN ({', '.join('?' * len(kinds))})"
        return self._all(Event, f"events WHERE {where} ORDER BY position", sensor, *kinds)

    def versions(self, sensor: str) -> list[LimitVersion]:
        return self._all(LimitVersion, "versions WHERE sensor = ? ORDER BY mode, version", sensor)

    def baseline(self, sensor: str, mode: str, version: int = LATEST) -> Sample | None:
        """The readings behind the reference that a version was held against."""
        source = "baselines WHERE sensor = ? AND mode = ? AND version <= ? ORDER BY version DESC LIMIT 1"
        return next(iter(self._all(Sample, source, sensor, mode, version)), None)

    def propose(self, proposals: Sequence[Any]) -> None:
        """Each replaces any open proposal for its sensor and mode. New limits withdraw it."""
        with self._database.write() as sql:
            rows = ((one.sensor, one.mode, encode(one)) for one in proposals)
            sql.executemany("REPLACE INTO proposals VALUES (?, ?, ?)", rows)

    def withdraw(self, sensor: str, mode: str) -> None:
        with self._database.write() as sql:
            sql.execute("DELETE FROM proposals WHERE sensor = ? AND mode = ?", (sensor, mode))

    def proposals(self, kind: type, sensor: str | None = None) -> list[Any]:
        if sensor is None:
            return self._all(kind, "proposals ORDER BY sensor, mode")
        return self._all(kind, "proposals WHERE sensor = ? ORDER BY mode", sensor)

    def _all(self, kind: Any, source: str, *arguments: object) -> list[Any]:
        return [
            decode(raw, kind) for (raw,) in self._database.read(f"SELECT record FROM {source}", *arguments)
        ]
