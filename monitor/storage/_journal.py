"""The engine's inputs and snapshots, from which its state is recovered."""

import errno
import logging
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import accumulate, groupby, islice

import msgspec
import numpy as np

from monitor.engine import Engine, FaultSearch
from monitor.engine.inputs import Input, Readings
from monitor.engine.outputs import Output
from monitor.engine.snapshot import recall_approvals
from monitor.errors import InputError
from monitor.storage._database import Database
from monitor.storage._outbox import Outbox
from monitor.storage._records import RecordStore, standing_alarms, versions_of
from monitor.storage._snapshot import LAST, Copy, restore
from monitor.storage.codec import decode, encode

SCHEMA = """
CREATE TABLE IF NOT EXISTS inputs (position INTEGER PRIMARY KEY AUTOINCREMENT, record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS snapshots (
    position INTEGER, part INTEGER, kind TEXT NOT NULL, checksum INTEGER NOT NULL, record BLOB NOT NULL,
    PRIMARY KEY (position, part));
CREATE TABLE IF NOT EXISTS inbox (position INTEGER PRIMARY KEY AUTOINCREMENT, record BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS memory (topic TEXT, key TEXT, value BLOB NOT NULL, PRIMARY KEY (topic, key));
"""
_LEAST_TAIL = 16 << 20
_DROPPED = 1 << 20  # bytes, in one transaction
_log = logging.getLogger("linewatch")


class Journal:
    def __init__(self, database: Database, outbox: Outbox, records: RecordStore) -> None:
        self._database, self._outbox, self._records = database, outbox, records
        self._position = self._snapshot_position = self._snapshot_size = self._tail_size = 0

    def commit(
        self, inputs: Sequence[Input], output: Output, decoders: Mapping[str, bytes], inbox: int | None = None
    ) -> None:
        """Store inputs with all that came of them, or nothing."""
        record = encode(inputs)
        with self._database.write() as sql:
            position = sql.execute("INSERT INTO inputs (record) VALUES (?)", (record,)).lastrowid
            self._outbox.add(sql, output.stored, output.events)
            self._records.add(sql, output)
            if decoders:
                sql.executemany("REPLACE INTO memory VALUES ('decoders', ?, ?)", decoders.items())
            if inbox is not None:
                sql.execute("DELETE FROM inbox WHERE position = ?", (inbox,))
        self._position = position or 0
        self._tail_size += len(record)

    @property
    def wants_snapshot(self) -> bool:
        """Whether the inputs since the last one take more room than it does."""
        return self._tail_size > max(_LEAST_TAIL, self._snapshot_size)

    def snapshot(self, engine: Engine, least_free: int) -> Callable[[], None]:
        """Copy the engine, and give the work of storing the copy, during which it may step and commit.

        That work must be over before the next snapshot or recovery. It is refused if it would leave under
        `least_free` bytes of the disk, since the journal does not give back what a failed attempt took.
        """
        if self._position == self._snapshot_position:
            return lambda: None
        [(unused,)] = self._database.read(
            "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        )
        copy = Copy(engine, folder := self._database.path.parent)
        if shutil.disk_usage(folder).free - max(0, copy.size - unused) < least_free:
            copy.close()
            raise OSError(errno.ENOSPC, "It would fill the disk")
        self._tail_size = 0
        return partial(self._store, copy, self._position)

    def recover(self) -> Engine:
        """The engine as the last commit left it. What its inputs gave is stored already.

        A newer release may make other alarms of the same inputs. People have seen and acted on the stored
        ones, so those stand, until a `Recheck` reconciles them with its conditions.
        """
        with self._database.view() as sql:
            search = FaultSearch()
            while not (engine := self._replay(sql, search)):
                pass
            engine.book.restore(standing_alarms(sql))
        return engine

    def post(self, inputs: Sequence[Input]) -> None:
        """Leave inputs for the folder's owner."""
        with self._database.write() as sql:
            sql.execute("INSERT INTO inbox (record) VALUES (?)", (encode(inputs),))

    def inbox(self) -> list[tuple[int, list[Input]]]:
        rows = self._database.read("SELECT position, record FROM inbox ORDER BY position")
        return [(position, decode(record, list[Input])) for position, record in rows]

    def remember(self, topic: str, key: str, value: bytes) -> None:
        with self._database.write() as sql:
            sql.execute("REPLACE INTO memory VALUES (?, ?, ?)", (topic, key, value))

    def remembered(self, topic: str) -> dict[str, bytes]:
        return dict(self._database.read("SELECT key, value FROM memory WHERE topic = ?", topic))

    def _store(self, copy: Copy, position: int) -> None:
        """The snapshot before this one stays, with the inputs since, in case this one is damaged.

        Each transaction is small, since a commit of readings may be waiting for it.
        """
        earlier = self._snapshot_position
        with closing(copy):
            self._drop("snapshots", "position > ?", earlier)  # cut short, or damaged
            try:
                for part, piece in enumerate(copy.pieces()):
                    with self._database.write() as sql:
                        sql.execute("INSERT INTO snapshots VALUES (?, ?, ?, ?, ?)", (position, part, *piece))
            except Exception:
                self._drop("snapshots", "position > ?", earlier)  # on a full disk, readings need the room
                raise
        self._snapshot_position, self._snapshot_size = position, copy.size
        self._drop("snapshots", "position < ?", earlier)
        self._drop("inputs", "position <= ?", earlier)

    def _drop(self, table: str, condition: str, position: int) -> None:
        """From the oldest on, so that a crash leaves no hole."""
        while rows := self._database.read(
            f"SELECT rowid, length(record) FROM {table} WHERE {condition} ORDER BY rowid LIMIT 500", position
        ):
            few = sum(total < _DROPPED for total in accumulate(size for _, size in rows[:-1]))
            with self._database.write() as sql:
                sql.executemany(f"DELETE FROM {table} WHERE rowid = ?", [row[:1] for row in rows[: few + 1]])

    def _replay(self, sql: sqlite3.Connection, search: FaultSearch) -> Engine | None:
        """None if a batch broke the engine. The search then cuts it finer the next time."""
        engine = self._load_snapshot(sql)
        recall_approvals(engine, partial(versions_of, sql))
        engine.isolate_faults(lambda error: _log.error("A stage of the engine failed.", exc_info=error))
        for happening in search.cut(_joined(self._tail(sql))):
            try:
                engine.step([happening])
            except Exception as error:
                if search.narrow():
                    return None
                # An InputError is an action on an alarm that this release has not raised.
                if not isinstance(error, InputError):
                    raise
        return engine

    def _load_snapshot(self, sql: sqlite3.Connection) -> Engine:
        self._position = self._snapshot_position = self._snapshot_size = self._tail_size = 0
        query = """SELECT position, sum(length(record)), max(kind = ?) FROM snapshots
            GROUP BY position ORDER BY position DESC"""
        for position, size, is_whole in (positions := sql.execute(query, (LAST,)).fetchall()):
            if not is_whole:  # a crash came while it was being stored
                continue
            query = "SELECT kind, checksum, record FROM snapshots WHERE position = ? ORDER BY part"
            try:
                engine = restore(sql.execute(query, (position,)))
            except (ValueError, msgspec.DecodeError) as error:
                _log.warning("A snapshot is damaged (%s). Recovering from the one before it.", error)
                continue
            self._position = self._snapshot_position = position
            self._snapshot_size = size
            return engine
        if positions and sql.execute("SELECT min(position) FROM inputs").fetchone() != (1,):
            raise InputError(f"{self._database.path}: every snapshot is damaged. Restore a backup.")
        return Engine()

    def _tail(self, sql: sqlite3.Connection) -> Iterator[Input]:
        query = "SELECT position, record FROM inputs WHERE position > ? ORDER BY position"
        for position, record in sql.execute(query, (self._position,)):
            self._position, self._tail_size = position, self._tail_size + len(record)
            yield from decode(record, list[Input])


def _joined(inputs: Iterable[Input]) -> Iterator[Input]:
    """Batches run together, which gives the same state sooner."""
    for is_readings, run in groupby(inputs, lambda one: isinstance(one, Readings)):
        if not is_readings:
            yield from run
        while some := list(islice(run, 100)):
            columns = zip(*(msgspec.structs.astuple(one)[:5] for one in some), strict=True)
            yield Readings(*map(np.concatenate, columns))
