"""A file as sensors' readings."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitor.listing import first_few

from ._clocks import Clock
from ._header import is_unit
from ._layout import find_layout
from ._numbers import hex_numbers
from ._options import FileOptions
from ._order import StepsBack
from ._quality import Quality
from ._rows import MAX_SENSORS
from ._sample import neighbours
from ._spelling import as_name
from ._table import Cells, Table
from ._times import NO_TIME, SECOND, Integers

_UNSEEN = -2
_MOST_LISTED = 30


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
    `passed_over` says of each column that gives no readings what it is.
    """

    def __init__(self, path: Path, options: FileOptions = FileOptions()) -> None:  # noqa: B008
        self._table = table = Table(path, options)
        self._layout = find_layout(table, options)
        self._is_zoned = options.timezone.upper() != "UTC"
        self._values = list(self._layout.values)
        self._series: dict[tuple[str, ...], int] = defaultdict(count().__next__)
        self._sensors: dict[str, int] = {}
        self._known = np.empty(0, np.int32)  # The sensor of each series' each column of values.
        self._wanted: set[str] = set()
        self.names: list[str] = []
        self.timed: bool = bool(self._layout.clocks)
        self.is_long: bool = bool(self._layout.keys)
        self.passed_over: dict[str, str] = self._layout.passed_over
        if options.columns:
            self._select(options.columns)
        if not self.is_long:
            self.names += [table.names[column] for column in self._values]
        self._clocks: dict[Clock, list[int]] = {}  # with the places of their values
        for place, column in enumerate(self._values if self.timed else ()):
            self._clocks.setdefault(self._layout.clocks[column], []).append(place)
        self._newest_first = self.timed and self._runs_backwards()
        self.notes: list[str] = self._notes()

    def blocks(self) -> Iterator[Block]:
        """Whole rows, up to about 200,000 readings at a time."""
        table = self._table
        table.restart()
        steps = {clock: StepsBack(is_zoned=self._is_zoned) for clock in self._clocks}
        marked, units = Counter[Quality](), dict[int, str]()
        start = timeless = first_timeless = 0
        for cells in table.batches_backwards() if self._newest_first else table.batches():
            row = np.arange(start, start + len(cells.lines))
            start += len(row)
            series = self._series_of(cells)
            value = np.column_stack([self._numbers(cells, column, series) for column in self._values])
            self._check_units(cells, series, units)
            if self.is_long:
                sensor = self._sensors_of(series, value)
            else:
                sensor = np.broadcast_to(np.arange(len(self._values), dtype=np.int32), value.shape)
            time = self._times_of(cells, series, steps) if self.timed else row[:, None] * SECOND
            untimed = time == NO_TIME
            # Where tags have times of their own, one that has fewer readings ends in empty cells.
            if len(lost := np.flatnonzero((untimed & (len(steps) == 1 or ~np.isnan(value))).any(axis=1))):
                timeless += len(lost)
                first_timeless = first_timeless or cells.lines[lost[0]]
            self._drop_bad(cells, value, marked)
            keep = (sensor >= 0) & ~untimed
            if keep.any():
                time = np.broadcast_to(time, keep.shape)[keep]
                yield Block(row.repeat(keep.sum(axis=1)), sensor[keep], time, value[keep], cells.progress)
        if 2 * timeless > start:
            raise table.error(
                "this time and most others cannot be read. Write e.g. 2024-01-31 12:00, or give --time.",
                first_timeless,
            )
        self.notes[:] = self._notes()
        self.notes += [one.note(table.names[one.column], rows) for one, rows in marked.items() if rows]
        self.notes += [note for one in steps.values() for note in one.notes()][:5]
        if timeless:
            rows = "1 row was" if timeless == 1 else f"{timeless:,} rows were"
            self.notes.append(f"{rows} skipped for want of a readable time, such as line {first_timeless}.")

    def _numbers(self, cells: Cells, column: int, series: Integers) -> NDArray[np.float64]:
        if column in self._layout.in_hex:
            return hex_numbers(cells.columns[column])
        return self._table.numbers(cells, column, series if self.is_long else None)

    def _check_units(self, cells: Cells, series: Integers, units: dict[int, str]) -> None:
        """900 W and then 1.2 kW is no fall."""
        if (column := self._layout.unit) is None:
            return
        for whose, unit in dict.fromkeys(zip(series.tolist(), cells.columns[column], strict=True)):
            if is_unit(unit := unit.strip()) and units.setdefault(whose, unit) != unit:
                keys = [self._table.names[key] for key in self._layout.keys]
                name = self._table.names[column]
                raise self._table.error(
                    f"a sensor's {name} changes from {units[whose]} to {unit}. Export it in one unit, "
                    f'or part them with --sensor-column "{",".join([*keys, name])}".'
                )

    def _times_of(self, cells: Cells, series: Integers, steps: dict[Clock, StepsBack]) -> Integers:
        """A column for each column of values, or one for all."""
        times = np.empty((len(series), len(self._values) if len(steps) > 1 else 1), np.int64)
        for clock, places in self._clocks.items():
            time = clock.read(self._table, cells, series)
            steps[clock].follow(time, series, cells.lines)
            times[:, places if len(steps) > 1 else [0]] = time[:, None]
        return times

    def _drop_bad(self, cells: Cells, value: NDArray[np.float64], marked: Counter[Quality]) -> None:
        for quality in self._layout.qualities:
            bad = quality.bad_rows(cells)
            if bad.any() and (places := np.isin(self._values, quality.values)).any():
                marked[quality] += int(bad.sum())
                if quality.is_obeyed:
                    value[np.ix_(bad, places)] = np.nan

    def _notes(self) -> list[str]:
        turned = ["The newest row comes first, so rows are read and counted from the end."]
        passed = [f"{name} ({what})" for name, what in self.passed_over.items()]
        listed = [f"Columns passed over: {first_few(passed, _MOST_LISTED)}."] * bool(passed)
        return [*listed, *self._layout.notes, *(turned if self._newest_first else []), *self._table.notes]

    def _select(self, wanted: tuple[str, ...]) -> None:
        """Sensors by name. In a long table, a column's name stands for all of that column's sensors."""
        table = self._table
        if self.is_long:
            for cells in table.batches():
                self._series_of(cells)
        present = {self._name(key, column): column for key in self._series or [()] for column in self._values}
        folded = set(map(str.casefold, present))
        for name in wanted:
            spelled = name.strip().casefold()
            whole = [one for one, column in present.items() if table.names[column].casefold() == spelled]
            if spelled in folded or not whole:
                whole = [table.choose(name, list(present), "sensor", "--columns")]
            self._wanted.update(whole)
        if not self.is_long:
            self._values = [column for column in self._values if table.names[column] in self._wanted]

    def _runs_backwards(self) -> bool:
        head = self._table.head
        time = next(iter(self._clocks)).read(self._table, head)
        earlier, later = neighbours(self._series_of(head)[time != NO_TIME])
        steps = time[time != NO_TIME][later] - time[time != NO_TIME][earlier]
        return bool(np.sum(steps < 0) > np.sum(steps > 0))

    def _name(self, key: tuple[str, ...], column: int) -> str:
        parts = key if column in self._layout.bare else (*key, self._table.names[column])
        return "/".join(filter(None, map(as_name, parts))) or self._table.names[column]

    def _series_of(self, cells: Cells) -> Integers:
        """For each row of a long table, a number that stands for its keys."""
        if not self.is_long:
            return np.zeros(len(cells.lines), np.int64)
        known = self._series
        keys = zip(*map(cells.text, self._layout.keys), strict=True)
        series = np.fromiter(map(known.__getitem__, keys), np.int64, len(cells.lines))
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
