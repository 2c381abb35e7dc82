"""Entries that a sink could not take, kept until it can."""

import threading
from collections.abc import Iterable, Mapping

from monitor.storage._database import Database

_PAGE = 100


class SetAside:
    """Records, each under a key."""

    def __init__(self, database: Database, sink: str) -> None:
        self._database, self._topic = database, f"set-aside {sink}"
        self._sizes: dict[str, int] = dict(
            database.read("SELECT key, length(value) FROM memory WHERE topic = ?", self._topic)
        )
        self._lock = threading.Lock()
        self.size = sum(self._sizes.values())

    def __len__(self) -> int:
        return len(self._sizes)

    def __contains__(self, key: str) -> bool:
        return key in self._sizes

    def put(self, records: Mapping[str, bytes]) -> None:
        with self._lock:
            with self._database.write() as sql:
                rows = ((self._topic, *one) for one in records.items())
                sql.executemany("REPLACE INTO memory VALUES (?, ?, ?)", rows)
            for key, record in records.items():
                self.size += len(record) - self._sizes.get(key, 0)
                self._sizes[key] = len(record)

    def remove(self, keys: Iterable[str] | None = None) -> None:
        """Those of them that it holds or, with None, all."""
        with self._lock:
            if held := set(self._sizes if keys is None else filter(self.__contains__, keys)):
                with self._database.write() as sql:
                    rows = ((self._topic, key) for key in held)
                    sql.executemany("DELETE FROM memory WHERE topic = ? AND key = ?", rows)
                self.size -= sum(map(self._sizes.pop, held))

    def after(self, place: int) -> list[tuple[int, str, bytes]]:
        """A few, oldest first, each with its place and its key."""
        query = "SELECT rowid, key, value FROM memory WHERE rowid > ? AND +topic = ? ORDER BY rowid LIMIT ?"
        return self._database.read(query, place, self._topic, _PAGE)
