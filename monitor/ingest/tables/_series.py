"""A file as sensors' readings."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._layout import find_layout
from ._options import FileOptions
from ._rows import MAX_SENSORS
from ._spelling import as_name
from ._table import Cells, Table
from ._times import NO_TIME, SECOND

_UNSEEN = -2


@dataclass(frozen=True)
class Block:
    """Readings row by row, and within a row column by column."""

    row: NDArray[np.int64]
    """The 0-based data row; counted from the end in a file that has its newest row first."""
    sensor: NDArray[np.int32]
    """An index into `SeriesFile.names`."""
    time: NDArray[np.int64]
    """Nanoseconds since 1970 UTC; one second a row in a file that has no times."""
    value: NDArray[np.float64]
    """NaN for an empty or unreadable cell."""
    progress: float


class SeriesFile:
    """The readings in a wide or long table, streamed in bounded memory.

    `names` may grow while a long table is read, always before the block that uses the new name.
    `notes` says what was assumed or skipped, and is complete after the last block.
    """

    def __init__(self, path: Path, options: FileOptions = FileOptions()) -> None:  # noqa: B008
        self._table = table = Table(path, options)
        self._layout = find_layout(table, options)
        self._values = list(self._layout.values)
        self._series: dict[tuple[str, ...], int] = defaultdict(count().__next__)
        self._sensors: dict[str, int] = {}
        self._known = np.empty(0, np.int32)  # The sensor of each series' each column of values.
        self._wanted: set[str] = set()
        self.names: list[str] = []
        self.timed: bool = bool(self._layout.time)
        if options.columns:
            self._select(options.columns)
        if not self._layout.keys:
            self.names += [table.names[column] for column in self._values]
        self._newest_first = self.timed and self._runs_backwards()
        self.notes: list[str] = self._notes()

    def blocks(self) -> Iterator[Block]:
        """Whole rows, up to about 200,000 readings at a time."""
        table, layout = self._table, self._layout
        table.restart()
        start = timeless = first_timeless = 0
        for cells in table.batches_backwards() if self._newest_first else table.batches():
            row = np.arange(start, start + len(cells.lines))
            start += len(row)
            series = self._series_of(cells)
            time = table.times(cells, *layout.time, series=series) if self.timed else row * SECOND
            value = np.column_stack([table.numbers(cells, column) for column in self._values])
            if series is None:
                sensor = np.broadcast_to(np.arange(len(self._values), dtype=np.int32), value.shape)
            else:
                sensor = self._sensors_of(np.array(series), value)
            if len(lost := np.flatnonzero(time == NO_TIME)):
                timeless += len(lost)
                first_timeless = first_timeless or cells.lines[lost[0]]
            keep = (sensor >= 0) & (time != NO_TIME)[:, None]
            counts = keep.sum(axis=1)
            if counts.any():
                yield Block(
                    row.repeat(counts), sensor[keep], time.repeat(counts), value[keep], cells.progress
                )
        if 2 * timeless > start:
            raise table.error(
                "this time and most others cannot be read. Write e.g. 2024-01-31 12:00, or give --time.",
                first_timeless,
            )
        self.notes[:] = self._notes()
        if timeless:
            rows = "1 row was" if timeless == 1 else f"{timeless:,} rows were"
            self.notes.append(f"{rows} skipped for want of a readable time, such as line {first_timeless}.")

    def _notes(self) -> list[str]:
        turned = ["The newest row comes first, so rows are read and counted from the end."]
        return [*self._layout.notes, *(turned if self._newest_first else []), *self._table.notes]

    def _select(self, wanted: tuple[str, ...]) -> None:
        table = self._table
        if self._layout.keys:
            for cells in table.batches():
                self._series_of(cells)
        present = [self._name(key, column) for key in self._series or [()] for column in self._values]
        self._wanted = {table.choose(name, present, "sensor", "--columns") for name in wanted}
        if not self._layout.keys:
            self._values = [column for column in self._values if table.names[column] in self._wanted]

    def _runs_backwards(self) -> bool:
        head = self._table.head
        time = self._table.times(head, *self._layout.time)
        series = np.array(self._series_of(head) or [0] * len(time))[time != NO_TIME]
        order = np.argsort(series, kind="stable")
        steps = np.diff(time[time != NO_TIME][order])[np.diff(series[order]) == 0]
        return bool(np.sum(steps < 0) > np.sum(steps > 0))

    def _name(self, key: tuple[str, ...], column: int) -> str:
        parts = key if self._layout.named_by_keys_alone else (*key, self._table.names[column])
        return "/".join(filter(None, map(as_name, parts))) or self._table.names[column]

    def _series_of(self, cells: Cells) -> list[int] | None:
        """For each row of a long table, a number that stands for its keys."""
        if not self._layout.keys:
            return None
        known = self._series
        series = list(map(known.__getitem__, zip(*map(cells.text, self._layout.keys), strict=True)))
        if len(known) * len(self._values) > MAX_SENSORS:
            columns = ", ".join(self._table.names[key] for key in self._layout.keys)
            raise self._table.error(
                f"more than {MAX_SENSORS:,} sensors are named by {columns}. "
                "Export fewer, or give --sensor-column."
            )
        return series

    def _sensors_of(self, series: NDArray[np.int64], value: NDArray[np.float64]) -> NDArray[np.int32]:
        """The sensor of each cell; negative for one that is not wanted or whose series has no such column."""
        keys, width = list(self._series), len(self._values)
        known = np.pad(self._known, (0, len(keys) * width - len(self._known)), constant_values=_UNSEEN)
        places = series[:, None] * width + np.arange(width)
        exists = ~np.isnan(value) | (width == 1)
        for place in np.unique(places[exists & (known[places] == _UNSEEN)]).tolist():
            name = self._name(keys[place // width], self._values[place % width])
            if name not in self._sensors and (not self._wanted or name in self._wanted):
                self._sensors[name] = len(self.names)
                self.names.append(name)
            known[place] = self._sensors.get(name, -1)
        self._known = known
        return known.take(places)
