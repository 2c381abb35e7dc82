"""Readings into the embedded history."""

from monitor.engine.outputs import States, Stored
from monitor.sinks._sink import Sink
from monitor.storage import Archive, DataFolder


class ArchiveSink(Sink):
    name = part = "archive"
    stream = "readings"
    wants_the_past = True
    batch = 12 << 20
    linger = 120.0

    def __init__(self, archive: Archive, folder: DataFolder) -> None:
        super().__init__(folder)
        self._archive, self._records = archive, folder.records
        self._names: list[str] = []

    def send(self, entries: list[Stored | States]) -> None:
        self._names += self._records.names(len(self._names))
        if readings := [entry for entry in entries if isinstance(entry, Stored)]:
            self._archive.write(self._names, Stored.join(readings))
