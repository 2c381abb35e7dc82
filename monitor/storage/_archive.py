"""The embedded history: each sensor's readings in chunks."""

import threading
import time
from collections.abc import Sequence
from itertools import chain, islice, pairwise

import numpy as np

from detectors._rows import stable_order
from monitor.engine.inputs import Sample
from monitor.engine.outputs import Stored
from monitor.storage._database import Database
from monitor.storage._folder import DataFolder
from monitor.storage._history import EARLIEST, LATEST

_SCHEMA = """
CREATE TABLE IF NOT EXISTS sensors (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS chunks (
    id INTEGER PRIMARY KEY, sensor INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
    age REAL NOT NULL, readings BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS chunks_by_sensor ON chunks (sensor, last, first);
"""
_READING = np.dtype([("time", "<i8"), ("value", "<f8")])
_LONGEST_CHUNK = 65_536


class Archive:
    """Readings wait in the outbox until they make chunks worth writing, so a read looks there too.

    A chunk's age counts the time that Linewatch has run, so no jump of the clock can expire it.
    """

    def __init__(self, folder: DataFolder, retention: float) -> None:
        self._folder, self._retention = folder, retention
        self.database = Database(folder.path / "history.db", _SCHEMA)
        [(age,)] = self.database.read("SELECT age FROM chunks ORDER BY id DESC LIMIT 1") or [(0.0,)]
        self._born = time.monotonic() - age
        self._ids: dict[str, int] = {}
        self._waiting: list[tuple[int, Stored]] = []
        self._seen, self._lock = 0, threading.Lock()

    def write(self, names: Sequence[str], readings: Stored) -> None:
        if not len(readings.time):
            return
        age, order = time.monotonic() - self._born, stable_order(readings.sensor)
        rows, sensors = np.empty(len(order), _READING), readings.sensor[order]
        rows["time"], rows["value"] = readings.time[order], readings.value[order]
        starts = np.union1d(np.flatnonzero(np.diff(sensors)) + 1, np.arange(0, len(rows), _LONGEST_CHUNK))
        spans = (extreme.reduceat(rows["time"], starts).tolist() for extreme in (np.minimum, np.maximum))
        edges, raw = [*(starts * rows.itemsize).tolist(), rows.nbytes], rows.view(np.uint8).data
        owners = [names[sensor] for sensor in sensors[starts].tolist()]
        with self.database.write() as sql:
            query = "INSERT INTO sensors (name) VALUES (?) ON CONFLICT DO UPDATE SET id = id RETURNING id"
            ids = {
                name: sql.execute(query, (name,)).fetchone()[0] for name in owners if name not in self._ids
            }
            chunks = (
                (ids.get(name) or self._ids[name], first, last, age, raw[start:end])
                for name, first, last, (start, end) in zip(owners, *spans, pairwise(edges), strict=True)
            )
            # Many rows to a statement, since each statement must win the interpreter's lock back.
            while some := list(islice(chunks, 1000)):
                values = ", ".join(["(NULL, ?, ?, ?, ?, ?)"] * len(some))
                sql.execute(f"INSERT INTO chunks VALUES {values}", list(chain.from_iterable(some)))
            query = "DELETE FROM chunks WHERE id < (SELECT id FROM chunks WHERE age >= ? ORDER BY id LIMIT 1)"
            sql.execute(query, (age - self._retention,))
        self._ids |= ids

    def read(self, sensor: str, start: int = EARLIEST, end: int = LATEST, most: int = 1_000_000) -> Sample:
        waiting = self._read_waiting(sensor)  # first, or a reading could pass from there to a chunk unseen
        chunks: list[tuple[int, np.ndarray]] = []
        query = """SELECT chunks.id, first, last, readings FROM chunks JOIN sensors ON sensor = sensors.id
            WHERE name = ? AND last >= ? AND first <= ? ORDER BY last DESC"""
        with self.database.scan(query, (sensor, start, end)) as found:
            count, earliest = 0, LATEST
            for position, first, last, raw in found:
                if count >= most and last < earliest:
                    break
                chunks.append((position, np.frombuffer(raw, _READING)))
                if last < earliest and last <= end:  # overlapping chunks may hold the same readings
                    count += len(chunks[-1][1])
                earliest = min(earliest, first)
        rows = np.concatenate([*(chunk for _, chunk in sorted(chunks, key=lambda pair: pair[0])), waiting])
        rows = rows[(rows["time"] >= start) & (rows["time"] <= end)][::-1]
        rows = rows[np.unique(rows["time"], return_index=True)[1][-most:]]
        return Sample(rows["time"].copy(), rows["value"].copy())

    def close(self) -> None:
        self.database.close()

    def _read_waiting(self, sensor: str) -> np.ndarray:
        outbox, position = self._folder.outbox, self._folder.records.position(sensor)
        with self._lock:
            archived = outbox.cursors().get("archive", 0)
            self._waiting = [pair for pair in self._waiting if pair[0] > archived]
            entries, self._seen = outbox.after("readings", max(self._seen, archived), 256 << 20)
            if fresh := [entry for entry in entries if isinstance(entry, Stored)]:
                self._waiting.append((self._seen, Stored.join(fresh)))
            parts = [np.empty(0, _READING)]
            for _, stored in self._waiting if position is not None else ():
                mine = np.flatnonzero(stored.sensor == position)
                parts.append(np.empty(len(mine), _READING))
                parts[-1]["time"], parts[-1]["value"] = stored.time[mine], stored.value[mine]
        return np.concatenate(parts)
