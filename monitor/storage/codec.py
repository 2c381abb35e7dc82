"""The stored form of records: MessagePack by field name, with NumPy arrays as their raw bytes."""

from functools import cache
from typing import Any

import msgspec
import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr


def _pack(value: object) -> object:
    if isinstance(value, np.ndarray):
        return dtype_to_descr(value.dtype), np.ascontiguousarray(value).view(np.uint8).data
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _as_tuples(description: Any) -> Any:
    if isinstance(description, str):
        return description
    return [(name, _as_tuples(kind), *map(tuple, shape)) for name, kind, *shape in description]


def _unpack(kind: type, value: Any) -> object:
    description, raw = value
    return np.frombuffer(raw, descr_to_dtype(_as_tuples(description))).copy()


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_unpack)


def encode(record: object) -> bytes:
    return msgspec.msgpack.encode(record, enc_hook=_pack)


def decode(raw: bytes, kind: Any) -> Any:
    return _decoder(kind).decode(raw)
