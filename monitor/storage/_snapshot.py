"""The engine in pieces, so that neither storing nor loading it takes its memory twice over."""

import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from monitor.engine import Engine
from monitor.engine.snapshot import Track, put_together, state_type, taken_apart
from monitor.storage.codec import decode, encode

Piece = tuple[str, int, bytes]  # what it holds, a checksum of it and all before it, and its bytes
LAST = "engine"  # the kind of piece that completes a snapshot
_TRACKS, _BYTES = 500, 512 << 10


class Copy:
    """The engine as of one moment, in a file with no name.

    That is as quick to make as a copy in memory, but the system can move it to the disk if memory is short.
    """

    def __init__(self, engine: Engine, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        try:
            self._sizes = [(kind, self._file.write(record)) for kind, record in _records(engine)]
            self._file.seek(0)
        except BaseException:
            self.close()
            raise
        self.size = sum(size for _, size in self._sizes)

    def pieces(self) -> Iterator[Piece]:
        checksum = 0
        for kind, size in self._sizes:
            checksum = zlib.crc32(record := self._file.read(size), checksum)
            yield kind, checksum, record

    def close(self) -> None:
        self._file.close()


def _records(engine: Engine) -> Iterator[tuple[str, bytes | memoryview]]:
    (state, tracks), arrays = taken_apart(engine), list[np.ndarray]()
    rest = encode(state, arrays)
    for start in range(0, len(tracks), _TRACKS):
        yield "tracks", encode(tracks[start : start + _TRACKS])
    for array in arrays:
        raw = array.view(np.uint8).data
        for start in range(0, len(raw), _BYTES):
            yield "more" if start else "array", raw[start : start + _BYTES]
    yield LAST, rest


def restore(stored: Iterable[tuple[str, int, bytes]]) -> Engine:
    """Raises ValueError if the pieces are not those that were stored."""
    tracks, arrays, checksum = list[Track](), list[bytearray](), 0
    for kind, wanted, record in stored:
        if (checksum := zlib.crc32(record, checksum)) != wanted:
            raise ValueError("its checksum is wrong")
        if kind == "tracks":
            tracks += decode(record, list[Track])
        elif kind == "array":
            arrays.append(bytearray(record))
        elif kind == "more":
            arrays[-1] += record
        else:
            return put_together(decode(record, state_type(), arrays), tracks)
    raise ValueError("its end is missing")
