"""The stored form of records: MessagePack by field name, with NumPy arrays as raw bytes or as runs."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import msgspec
import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

_LEAST_FOR_RUNS, _LARGE = 256, 1 << 16
_description = cache(dtype_to_descr)


def _as_runs(column: np.ndarray) -> tuple[bytes, bytes] | None:
    """Steps between neighbours and how often each repeats, if that is shorter, as it is for times."""
    steps = np.empty_like(column)
    steps[0] = column[0]
    np.subtract(column[1:], column[:-1], out=steps[1:])
    changes = steps[1:] != steps[:-1]
    if np.count_nonzero(changes) * (column.itemsize + 4) > column.nbytes / 2:
        return None
    ends = np.append(np.flatnonzero(changes), len(column) - 1)
    return steps[ends].tobytes(), np.diff(ends, prepend=-1).astype("<i4").tobytes()


def _pack(value: object) -> object:
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "iu" and len(value) >= _LEAST_FOR_RUNS and (runs := _as_runs(value)):
            return _description(value.dtype), *runs
        return _description(value.dtype), np.ascontiguousarray(value).view(np.uint8).data
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _as_tuples(description: Any) -> Any:
    if isinstance(description, str):
        return description
    return [(name, _as_tuples(kind), *map(tuple, shape)) for name, kind, *shape in description]


def _unpack(kind: type, value: Any) -> object:
    description, raw, *counts = value
    array = np.frombuffer(raw, descr_to_dtype(_as_tuples(description)))
    return array.repeat(np.frombuffer(counts[0], "<i4")).cumsum(dtype=array.dtype) if counts else array.copy()


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_unpack)


def encode(record: object, aside: list[np.ndarray] | None = None) -> bytes:
    """With `aside`, large arrays go there, and the record holds only their places."""

    def pack(value: object) -> object:
        if aside is None or not isinstance(value, np.ndarray) or value.nbytes < _LARGE:
            return _pack(value)
        aside.append(np.ascontiguousarray(value))
        return _description(value.dtype), len(aside) - 1

    return msgspec.msgpack.encode(record, enc_hook=pack)


def decode(raw: bytes, kind: Any, aside: Sequence[bytearray] = ()) -> Any:
    def unpack(kind: type, value: Any) -> object:
        if isinstance(value[1], int):
            return np.frombuffer(aside[value[1]], descr_to_dtype(_as_tuples(value[0])))
        return _unpack(kind, value)

    return msgspec.msgpack.decode(raw, type=kind, dec_hook=unpack) if aside else _decoder(kind).decode(raw)
