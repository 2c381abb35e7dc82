"""What can be looked up: sensors, alarms, events, and limits with their baselines."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

from monitor.alarms import Alarm, AlarmEvent, Event, Notice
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
_DROP_BASELINES = """DELETE FROM baselines WHERE sensor = ?1 AND mode = ?2
    AND version NOT IN (SELECT version FROM versions WHERE sensor = ?1 AND mode = ?2 AND reference)
    AND version NOT IN (SELECT version FROM baselines WHERE sensor = ?1 AND mode = ?2
        ORDER BY version DESC LIMIT 2)"""  # all but the references', and those of the last two versions
_PAGE = 500  # rows of a long listing that are read at once


class RecordStore:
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
            if sample is not None:
                sql.execute(
                    "REPLACE INTO baselines VALUES (?, ?, ?, ?)", (*key, version.version, encode(sample))
                )
                sql.execute(_DROP_BASELINES, key)

    def names(self, start: int = 0) -> list[str]:
        """Sensors' names in the engine's order."""
        query = "SELECT name FROM sensors WHERE position >= ? ORDER BY position"
        return [name for (name,) in self._database.read(query, start)]

    def position(self, name: str) -> int | None:
        found = self._database.read("SELECT position FROM sensors WHERE name = ?", name)
        return found[0][0] if found else None

    def standing_alarms(self) -> list[Alarm]:
        with self._database.view() as sql:
            return standing_alarms(sql)

    def alarm(self, name: str) -> Alarm:
        found: Alarm = self._all(Alarm, "alarms WHERE id = ?", name)[0]
        return found

    def alarms_on(self, sensor: str, start: int = EARLIEST, end: int = LATEST) -> list[Alarm]:
        """Those that were active at some time from `start` to `end`, by the readings' clock."""
        where = "sensor = ? AND raised <= ? AND (cleared IS NULL OR cleared >= ?)"
        return self._all(Alarm, f"alarms WHERE {where} ORDER BY raised", sensor, end, start)

    def count_alarms_since(self, start: int) -> int:
        """Those announced since `start`, by the service's clock."""
        return int(self._database.read("SELECT count(*) FROM alarms WHERE announced >= ?", start)[0][0])

    def past_alarms(self, words: Sequence[str], offset: int, limit: int) -> tuple[list[Alarm], int]:
        """Newest first, and their number. Here and below, the sensor's name holds all of `words`."""
        source = f"alarms WHERE {_holding(words)}"
        [(total,)] = self._database.read(f"SELECT count(*) FROM {source}", *words)
        page = f"{source} ORDER BY announced DESC, rowid DESC LIMIT ? OFFSET ?"
        return self._all(Alarm, page, *words, limit, offset), total

    def every_alarm(self, words: Sequence[str]) -> Iterator[Alarm]:
        """Newest first, a page at a time, so that a slow reader keeps no transaction open."""
        query = f"""SELECT announced, id, record FROM alarms WHERE (announced, id) < (?, ?)
            AND {_holding(words)} ORDER BY announced DESC, id DESC LIMIT {_PAGE}"""
        last = (LATEST, "")
        while rows := self._database.read(query, *last, *words):
            yield from (decode(raw, Alarm) for *_, raw in rows)
            last = rows[-1][:2]

    def trail(self, words: Sequence[str] = (), before: int = LATEST) -> Iterator[tuple[int, Event]]:
        """Events with their positions, newest first, a page at a time."""
        query = f"""SELECT position, record FROM events WHERE position < ? AND {_holding(words)}
            ORDER BY position DESC LIMIT {_PAGE}"""
        while rows := self._database.read(query, before, *words):
            yield from ((position, decode(raw, Event)) for position, raw in rows)
            before = rows[-1][0]

    def first_event(self) -> Event | None:
        return next(iter(self._all(Event, "events ORDER BY position LIMIT 1")), None)

    def notices(self, sensor: str, kind: str, start: int, end: int) -> list[Notice]:
        """Those from `start` to `end`, after the last one before them."""
        mine = "events WHERE sensor = ?1 AND kind = ?2"
        since = f"coalesce((SELECT max(time) FROM {mine} AND time <= ?3), ?3)"
        source = f"{mine} AND time BETWEEN {since} AND ?4 ORDER BY time, position"
        return self._all(Notice, source, sensor, kind, start, end)

    def versions(self, sensor: str) -> list[LimitVersion]:
        with self._database.view() as sql:
            return versions_of(sql, sensor)

    def baseline(self, sensor: str, mode: str, version: int = LATEST) -> Sample | None:
        """The readings that a version was made from or, if those are gone, the last kept before them."""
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

    def proposal_page(self, kind: type, words: Sequence[str], offset: int, limit: int) -> list[Any]:
        source = f"proposals WHERE {_holding(words)} ORDER BY sensor, mode LIMIT ? OFFSET ?"
        return self._all(kind, source, *words, limit, offset)

    def count_proposals(self, words: Sequence[str] = ()) -> int:
        return int(
            self._database.read(f"SELECT count(*) FROM proposals WHERE {_holding(words)}", *words)[0][0]
        )

    def _all(self, kind: Any, source: str, *arguments: object) -> list[Any]:
        return [
            decode(raw, kind) for (raw,) in self._database.read(f"SELECT record FROM {source}", *arguments)
        ]


def standing_alarms(sql: sqlite3.Connection) -> list[Alarm]:
    return [decode(raw, Alarm) for (raw,) in sql.execute("SELECT record FROM alarms WHERE state != 'normal'")]


def versions_of(sql: sqlite3.Connection, sensor: str) -> list[LimitVersion]:
    rows = sql.execute("SELECT record FROM versions WHERE sensor = ? ORDER BY mode, version", (sensor,))
    return [decode(raw, LimitVersion) for (raw,) in rows]


def _holding(words: Sequence[str]) -> str:
    return " AND ".join(["instr(lower(sensor), lower(?))"] * len(words)) or "true"
