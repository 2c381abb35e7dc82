"""Which columns of a table hold the time, the names of sensors and their values."""

import re
from dataclasses import dataclass

import numpy as np

from ._options import FileOptions
from ._spelling import Kind, kind_of_column, names_a_time, words_of
from ._table import Cells, Table
from ._times import NO_TIME

_COUNTER = re.compile(
    r"(.* )?(cycles?|sample|index)( (no|number|id|#))?|(elapsed|time)( .*)?"
    r"|t|step|row|no|#|obs(ervation)?|seconds|minutes|hours|days|unnamed 0"
)
_KEY = re.compile(
    r"(sensor|tags?|series|metric|signal|channel|variable|parameter|topic|field|measurement|device)"
    r" ?(name|id)?"
)
_LOOSE_KEY = re.compile(r"name|id|key|item|point|(item|point) ?(name|id)")
_VALUE = re.compile(r"(.* )?value|val|reading|wert|valeur|valor")


@dataclass(frozen=True)
class Layout:
    time: tuple[int, ...]
    """The time column, or the date and the time of day; empty when rows are only counted."""
    keys: tuple[int, ...]
    """The columns that name a row's sensor; empty in a wide table."""
    values: tuple[int, ...]
    named_by_keys_alone: bool
    notes: tuple[str, ...]


def find_layout(table: Table, options: FileOptions) -> Layout:
    kinds = _kinds(table)
    words = [" ".join(words_of(name)) for name in table.names]
    time, counter = _find_time(table, options, kinds, words)
    rest = [i for i in range(len(kinds)) if i not in (*time, *counter)]
    values = [i for i in rest if kinds[i] is Kind.NUMBER and not _is_row_index(table, i)]
    generic = [i for i in values if _VALUE.fullmatch(words[i])]
    if options.sensor_column:
        keys = [table.index(options.sensor_column, "--sensor-column")]
    else:
        named = [i for i in rest if _KEY.fullmatch(words[i]) or (generic and _LOOSE_KEY.fullmatch(words[i]))]
        keys = [i for i in named if kinds[i] is Kind.TEXT or (table.names[i] == "_tags")]
        others = named + [i for i in rest if kinds[i] is Kind.TEXT]
        keys = _complete_keys(table.head, [*time, *counter], keys, others)
    values = [i for i in values if i not in keys]
    by_keys_alone = bool(keys) and len(generic) == 1 and generic[0] in values
    if by_keys_alone and (len(values) == 1 or "_measurement" not in table.names):
        values = generic  # The other numbers describe the value, as a quality code does.
    by_keys_alone &= values == generic
    if not values:
        raise table.error(
            f"no column holds readings, among {', '.join(table.names[:20])}. Export some numbers."
        )

    unused = sorted(set(rest).difference(keys, values))
    left_out = [i for i in unused if table.header[i] or kinds[i] is not Kind.MISSING]
    notes = []
    if names := [
        table.names[i] for i in left_out if table.names[i] not in ("_tags", "_series", "_measurement")
    ]:
        notes.append(f"Columns left out, as they hold no readings: {', '.join(names)}.")
    if counter:
        notes.append(f"Column {table.names[counter[0]]} gives no dates, so rows are counted instead.")
    elif not time:
        notes.append("No column of dates was found, so rows are counted instead. --time names one.")
    elif kinds[time[0]] is Kind.NUMBER:
        first = table.times(table.head, *time)
        date = np.datetime64(int(first[first != NO_TIME][0]), "ns").astype("datetime64[s]")
        notes.append(
            f"The numbers in column {table.names[time[0]]} were read as times, the first as {date}Z."
        )
    if not options.sensor_column:
        keys = _telling_keys(table, keys, by_keys_alone)
    return Layout(time, tuple(keys), tuple(values), by_keys_alone and bool(keys), tuple(notes))


def _kinds(table: Table) -> list[Kind]:
    """Looks as far ahead as it must, since a sensor may be silent or failing for any number of rows."""
    kinds = [kind_of_column(column) for column in table.head.columns]
    silent = [i for i, kind in enumerate(kinds) if kind in (Kind.MISSING, Kind.TEXT)]
    silent = [i for i in silent if len(set(table.head.columns[i])) <= 3]
    silent = [i for i in silent if not _KEY.fullmatch(" ".join(words_of(table.names[i])))]
    for cells in table.batches() if silent else ():
        for i in silent:
            if (kind := kind_of_column(cells.columns[i])) is not Kind.MISSING:
                kinds[i] = kind
        if not (silent := [i for i in silent if kinds[i] in (Kind.MISSING, Kind.TEXT)]):
            break
    return kinds


def _find_time(
    table: Table, options: FileOptions, kinds: list[Kind], words: list[str]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The columns of real time or, failing that, the one that only puts rows in order."""
    head = table.head
    clocks = [i for i, kind in enumerate(kinds) if kind is Kind.CLOCK]

    def with_clock(date: int) -> tuple[int, ...]:
        if clocks and not any(":" in cell for cell in head.columns[date][:100]):
            return date, min(clocks, key=lambda clock: abs(clock - date - 0.5))
        return (date,)

    if options.time:
        whole = "," not in options.time or options.time.casefold() in map(str.casefold, table.names)
        columns = tuple(
            table.index(n, "--time") for n in ([options.time] if whole else options.time.split(",", 1))
        )
        first = columns[0]
        if len(columns) > 1 or kinds[first] is Kind.DATE or _counts_time(table, first):
            return (columns if len(columns) > 1 else with_clock(first)), ()
        if kinds[first] in (Kind.NUMBER, Kind.CLOCK):
            return (), columns
        raise table.error(
            f'"{head.columns[first][0][:40]}" is not a time. Write e.g. 2024-01-31 12:00.', head.lines[0]
        )

    numeric = [i for i, kind in enumerate(kinds) if kind is Kind.NUMBER]
    dates = [i for i, kind in enumerate(kinds) if kind is Kind.DATE]
    dates += [i for i in numeric if names_a_time(table.names[i]) and _counts_time(table, i)]
    if not dates and 0 in numeric and (not table.header[0] or words[0] == "t"):
        numbers = _plain_numbers(head, 0)
        dates = [0] if _advances(numbers) and numbers.min() > 9e8 and _counts_time(table, 0) else []
    if dates:
        choices = [with_clock(date) for date in dates]
        return max(
            choices, key=lambda time: (_distinct(head, list(time)), names_a_time(table.names[time[0]]))
        ), ()
    counters = [i for i in numeric if _COUNTER.fullmatch(words[i]) and _advances(_plain_numbers(head, i))]
    counters = [i for i in counters if table.names[i].casefold() not in map(str.casefold, options.columns)]
    return (), tuple((clocks or (counters if len(numeric) > 1 else []))[:1])


def _plain_numbers(head: Cells, column: int) -> np.ndarray:
    cells = (cell.strip().replace(",", ".") for cell in head.columns[column][:1000])
    return np.array(
        [float(cell) for cell in cells if re.fullmatch(r"-?\d{1,20}(\.\d+)?([eE][-+]?\d\d?)?", cell)]
    )


def _advances(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool(np.sum(steps > 0) > max(5 * int(np.sum(steps < 0)), len(steps) / 50))


def _counts_time(table: Table, column: int) -> bool:
    """Whether numbers are dates, rather than a duration or the time since the start."""
    numbers = _plain_numbers(table.head, column)
    if not len(numbers):
        return False
    if np.median(numbers) < 1e5:  # A spreadsheet's days, unless they could as well be seconds.
        dated = re.search("date|datum|stamp", table.names[column], re.I)
        steps = np.abs(np.diff(np.unique(numbers)))
        in_order = _advances(numbers) or _advances(-numbers)
        # Long fractions that come to whole seconds of a day are no accident.
        seconds = numbers * 86_400
        of_days = np.any(numbers != numbers.round(4)) and np.all(np.abs(seconds - seconds.round()) < 0.05)
        if not dated and not (in_order and (of_days or np.median(steps) < 1)):
            return False
    return bool(np.mean(table.times(table.head, column) != NO_TIME) > 0.5)


def _is_row_index(table: Table, column: int) -> bool:
    """The nameless first column that pandas and R write."""
    if column or table.header[0].strip() or not any(table.header):
        return False
    return _advances(_plain_numbers(table.head, 0))


def _distinct(head: Cells, columns: list[int]) -> int:
    return len(set(zip(*(head.columns[i] for i in columns), strict=True)))


def _complete_keys(head: Cells, time: list[int], keys: list[int], others: list[int]) -> list[int]:
    """Adds each column that explains why times come again, whatever its name."""
    for column in others if time else ():
        repeats = 2 * _distinct(head, [column]) <= len(head.lines)
        if repeats and _distinct(head, [*time, *keys, column]) >= 1.4 * _distinct(head, [*time, *keys]):
            keys = sorted([*keys, column])
    return keys


def _telling_keys(table: Table, keys: list[int], need_one: bool) -> list[int]:
    """Drops the keys that are the same in every row, which would only lengthen the names."""
    if len(keys) == 1 and need_one:
        return keys
    first = {i: table.head.columns[i][0].strip() for i in keys}
    constant = keys
    for cells in table.batches() if keys else ():
        if not (constant := [i for i in constant if set(cells.text(i)) == {first[i]}]):
            break
    if constant != keys or not need_one:
        return [i for i in keys if i not in constant]
    return [i for i in keys if table.names[i] != "_series" and first[i] not in ("", "value")][-1:]
