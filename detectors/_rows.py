"""Arrays of state with one row for each sensor or track."""

from collections.abc import Iterator

import numpy as np

from detectors._arrays import Integers, Records


def with_room(rows: Records, size: int) -> Records:
    """The array, or a longer copy if it has fewer than `size` rows. New rows are zero."""
    if size <= len(rows):
        return rows
    longer = np.zeros(max(size, len(rows) * 9 // 8), rows.dtype)
    longer[: len(rows)] = rows
    return longer


def buffer_of(rows: Records) -> bytearray:
    """The one that they fill, if they were read from one, or else a copy."""
    owner: object = rows
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return owner if isinstance(owner, bytearray) and len(owner) == rows.nbytes else bytearray(rows.tobytes())


def by_name(saved: Records, layout: np.dtype[np.void]) -> Records:
    """Saved rows in today's layout, so that a field can be added without a migration. New fields are zero."""
    if saved.dtype == layout:
        return saved.view(layout)
    rows = np.zeros(saved.shape, layout)
    for name in set(saved.dtype.names or ()) & set(layout.names or ()):
        rows[name] = by_name(saved[name], layout[name]) if layout[name].names else saved[name]
    return rows


def grouped(keys: Records) -> Iterator[tuple[int, Integers]]:
    """Each key with the positions that hold it, in their order."""
    order = stable_order(keys)
    starts = [0, *(np.flatnonzero(np.diff(keys[order])) + 1).tolist()] if len(keys) else []
    for key, start, end in zip(keys[order[starts]].tolist(), starts, [*starts[1:], len(keys)], strict=False):
        yield key, order[start:end]


def stable_order(keys: Records) -> Integers:
    small = len(keys) > 1000 and 0 <= keys.min() <= keys.max() < 65_536  # which NumPy sorts by radix
    return np.argsort(keys.astype(np.uint16) if small else keys, kind="stable")
