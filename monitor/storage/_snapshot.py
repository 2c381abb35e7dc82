"""The engine in pieces, so that neither storing nor loading it takes its memory twice over."""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from monitor.engine import Engine
from monitor.engine.snapshot import Track, put_together, state_type, taken_apart
from monitor.storage.codec import decode, encode

Piece = tuple[
    str, int, bytes | memoryview
]  # what it holds, a checksum of it and all before it, and its bytes
_TRACKS, _BYTES = 1000, 8 << 20


def pieces(engine: Engine) -> Iterator[Piece]:
    checksum = 0
    for kind, record in _records(engine):
        checksum = zlib.crc32(record, checksum)
        yield kind, checksum, record


def _records(engine: Engine) -> Iterator[tuple[str, bytes | memoryview]]:
    (state, tracks), arrays = taken_apart(engine), list[np.ndarray]()
    rest = encode(state, arrays)
    for start in range(0, len(tracks), _TRACKS):
        yield "tracks", encode(tracks[start : start + _TRACKS])
    for array in arrays:
        raw = array.view(np.uint8).data
        for start in range(0, len(raw), _BYTES):
            yield "more" if start else "array", raw[start : start + _BYTES]
    yield "engine", rest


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
