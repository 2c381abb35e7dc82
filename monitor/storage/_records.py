"""What can be looked up: sensors, alarms, events, and limits with their baselines."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any

from monitor.alarms import Alarm, AlarmEvent, Event, Incident, Notice, incident_of
from monitor.engine.inputs import Sample, Window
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
CREATE TABLE IF NOT EXISTS incidents (
    alarm TEXT PRIMARY KEY, incident TEXT NOT NULL, machine TEXT NOT NULL, verdict TEXT);
CREATE INDEX IF NOT EXISTS incidents_by_id ON incidents (incident);
INSERT OR IGNORE INTO incidents SELECT id, id, '', NULL FROM alarms;
CREATE TABLE IF NOT EXISTS windows (
    id TEXT PRIMARY KEY, start INTEGER NOT NULL, end INTEGER NOT NULL, record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS window_sensors (sensor TEXT, window TEXT, PRIMARY KEY (sensor, window));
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
        for alarm in (*output.judged, *(one.alarm for one in output.events if isinstance(one, AlarmEvent))):
            row = (alarm.id, alarm.sensor, alarm.raised, alarm.cleared, alarm.announced, alarm.state)
            sql.execute("REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, encode(alarm)))
            member = (alarm.id, alarm.incident or alarm.id, alarm.machine, alarm.verdict)
            sql.execute("REPLACE INTO incidents VALUES (?, ?, ?, ?)", member)
        for window in output.windows:
            span = (window.id, window.start, window.end)
            sql.execute("REPLACE INTO windows VALUES (?, ?, ?, ?)", (*span, encode(window)))
            covered = ((name, window.id) for name in window.sensors)
            sql.executemany("REPLACE INTO window_sensors VALUES (?, ?)", covered)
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

    def find_alarm(self, name: str) -> Alarm | None:
        return next(iter(self._all(Alarm, "alarms WHERE id = ?", name)), None)

    def incident(self, name: str) -> Incident | None:
        source = "incidents JOIN alarms ON id = alarm WHERE incident = ? ORDER BY raised, id"
        return incident_of(alarms) if (alarms := self._all(Alarm, source, name)) else None

    def incidents(
        self,
        words: Sequence[str] = (),
        offset: int = 0,
        limit: int = -1,
        *,
        start: int = EARLIEST,
        end: int = LATEST,
        machine: str | None = None,
    ) -> tuple[list[Incident], int]:
        """Those with an alarm that was announced in the period, newest first, and their number."""
        wanted = f"announced >= ? AND announced < ? AND coalesce(machine = ?, true) AND {_holding(words)}"
        source = f"alarms JOIN incidents ON id = alarm WHERE {wanted}"
        asked = (start, end, machine, *_sought(words))
        [(total,)] = self._database.read(f"SELECT count(DISTINCT incident) FROM {source}", *asked)
        page = "GROUP BY incident ORDER BY min(announced) DESC, min(raised) DESC LIMIT ? OFFSET ?"
        names = self._database.read(f"SELECT incident FROM {source} {page}", *asked, limit, offset)
        return [found for (name,) in names if (found := self.incident(name))], total

    def count_verdicts_since(self, start: int) -> tuple[int, int]:
        """Of the alarms announced since `start`: those that have a verdict, and those judged real."""
        source = "alarms JOIN incidents ON id = alarm WHERE announced >= ?"
        [(judged, real)] = self._database.read(
            f"SELECT count(verdict), total(verdict = 'real') FROM {source}", start
        )
        return judged, int(real)

    def windows(self, start: int = EARLIEST, end: int = LATEST) -> list[Window]:
        """Those that overlap the period, the last to start first. One that was cancelled has no length."""
        source = "windows WHERE end > ? AND start < ? AND start < end ORDER BY start DESC, id"
        return self._all(Window, source, start, end)

    def window(self, name: str) -> Window | None:
        return next(iter(self._all(Window, "windows WHERE id = ?", name)), None)

    def maintenance_of(self, sensor: str, start: int, end: int) -> list[tuple[int, int]]:
        """The start and the end of each window of that sensor's that overlaps the period."""
        source = "window_sensors JOIN windows ON id = window WHERE sensor = ? AND end > ? AND start <= ?"
        return self._database.read(f"SELECT start, end FROM {source} AND start < end", sensor, start, end)

    def alarms_on(self, sensor: str, start: int = EARLIEST, end: int = LATEST) -> list[Alarm]:
        """Those that were active at some time from `start` to `end`, by the readings' clock."""
        where = "sensor = ? AND raised <= ? AND (cleared IS NULL OR cleared >= ?)"
        return self._all(Alarm, f"alarms WHERE {where} ORDER BY raised", sensor, end, start)

    def alarms_at(self, time: int) -> list[Alarm]:
        """Those that were active then."""
        return self._all(Alarm, "alarms WHERE raised <= ?1 AND (cleared IS NULL OR cleared > ?1)", time)

    def count_alarms_since(self, start: int) -> int:
        """Those announced since `start`, by the service's clock."""
        return int(self._database.read("SELECT count(*) FROM alarms WHERE announced >= ?", start)[0][0])

    def past_alarms(
        self, words: Sequence[str], offset: int, limit: int, start: int = EARLIEST, end: int = LATEST
    ) -> tuple[list[Alarm], int]:
        """Newest first, and their number. Here and below, the sensor's name or label holds all of `words`."""
        source = f"alarms WHERE announced >= ? AND announced < ? AND {_holding(words)}"
        [(total,)] = self._database.read(f"SELECT count(*) FROM {source}", start, end, *_sought(words))
        page = f"{source} ORDER BY announced DESC, rowid DESC LIMIT ? OFFSET ?"
        return self._all(Alarm, page, start, end, *_sought(words), limit, offset), total

    def every_alarm(self, words: Sequence[str], start: int = EARLIEST, end: int = LATEST) -> Iterator[Alarm]:
        """Newest first, a page at a time, so that a slow reader keeps no transaction open."""
        query = f"""SELECT announced, id, record FROM alarms WHERE (announced, id) < (?, ?)
            AND announced >= ? AND {_holding(words)} ORDER BY announced DESC, id DESC LIMIT {_PAGE}"""
        last = (end, "")
        while rows := self._database.read(query, *last, start, *_sought(words)):
            yield from (decode(raw, Alarm) for *_, raw in rows)
            last = rows[-1][:2]

    def trail(self, words: Sequence[str] = (), before: int = LATEST) -> Iterator[tuple[int, Event]]:
        """Events with their positions, newest first, a page at a time."""
        query = f"""SELECT position, record FROM events WHERE position < ? AND {_holding(words)}
            ORDER BY position DESC LIMIT {_PAGE}"""
        while rows := self._database.read(query, before, *_sought(words)):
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

    def notices_in(self, kind: str, start: int, end: int) -> list[Notice]:
        """Of all sensors, from `start` up to `end`."""
        mine = "sensor IN (SELECT name FROM sensors) AND kind = ?"
        return self._all(Notice, f"events WHERE {mine} AND time >= ? AND time < ?", kind, start, end)

    def versions(self, sensor: str) -> list[LimitVersion]:
        with self._database.view() as sql:
            return versions_of(sql, sensor)

    def reference(self, sensor: str, mode: str) -> LimitVersion | None:
        """The latest version that is one."""
        source = "versions WHERE sensor = ? AND mode = ? AND reference ORDER BY version DESC LIMIT 1"
        return next(iter(self._all(LimitVersion, source, sensor, mode)), None)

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
        return self._all(kind, source, *_sought(words), limit, offset)

    def count_proposals(self, words: Sequence[str] = ()) -> int:
        query = f"SELECT count(*) FROM proposals WHERE {_holding(words)}"
        return int(self._database.read(query, *_sought(words))[0][0])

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
    """A condition, whose arguments `_sought` gives."""
    one = "(instr(lower(sensor), lower(?)) OR sensor IN (SELECT value FROM json_each(?)))"
    return " AND ".join([one] * len(words)) or "true"


def _sought(words: Sequence[str]) -> list[str]:
    return [one for word in words for one in (str(word), json.dumps([*getattr(word, "labelled", ())]))]
