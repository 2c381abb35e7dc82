"""Any supported file as batches of rows of text. A source can be read any number of times."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, islice
from pathlib import Path
from typing import BinaryIO, TypeVar

from monitor.errors import InputError

from ._options import FileOptions
from ._records import Record, influx_records, is_influx_header, is_json, json_records
from ._rows import BATCH_CELLS, MAX_COLUMNS, ReadError, Rows
from ._text import find_encoding, find_separator, first_lines, lines_of, numbered_rows, split
from ._xlsx import sheet_batches

_LATER_ROWS = 4000
_T = TypeVar("_T")


class Source:
    def __init__(self, path: Path, options: FileOptions, notes: list[str]) -> None:
        self.separator = ""
        self.names: list[str] = []
        """The columns, where the format itself names them."""
        self._path, self._options, self._notes = path, options, notes
        self._width = 1
        with self._open() as file:
            start = file.read(4)
            if start == b"\xd0\xcf\x11\xe0":
                raise self.error("an old or password-protected Excel file. Save it as plain xlsx or CSV.")
            self._format = "xlsx" if start == b"PK\x03\x04" else self._inspect_text(file)
            if self._format in ("json", "influx"):
                self._find_names(file)

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names the file."""
        return InputError(f"{self._path}: {ReadError(line, message)}")

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except ReadError as error:
            raise self.error(str(error)) from None

    def batches(self) -> Iterator[Rows]:
        with self._open() as file:
            if self._format == "xlsx":
                yield from sheet_batches(file, self._options.sheet, self._notes)
            elif self._format == "separated":
                yield from self._separated_batches(file)
            else:
                for batch in self._batched(self._records(file)):
                    cells = [[record.get(name, "") for name in self.names] for _, record in batch]
                    yield Rows([line for line, _ in batch], cells, self._progress(file))

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            if self._path.exists() and not self._path.is_file():
                raise self.error("a folder or a pipe, not a file. Name a saved file.")
            with self.naming_the_file(), self._path.open("rb") as file:
                yield file
        except OSError as error:
            raise self.error(f"{error.strerror}. Check the path and its permissions.") from None

    def _inspect_text(self, file: BinaryIO) -> str:
        self._encoding = find_encoding(file, self._options.encoding)
        if self._encoding is None:
            self._notes.append("Text that is not UTF-8 was read as Windows-1252. --encoding names another.")
        lines = first_lines(lines_of(file, self._encoding))
        if is_json(lines):
            return "json"
        self.separator = find_separator(lines, decimal_comma=self._options.decimal == "comma")
        try:
            rows = list(split(lines, self.separator, strict=False))
        except csv.Error:  # Reading the rows will meet it again, and name the line.
            return "separated"
        self._width = max(1, *map(len, rows))
        return "influx" if any(map(is_influx_header, rows[:10])) else "separated"

    def _batched(self, items: Iterator[_T]) -> Iterator[list[_T]]:
        """A large first batch to judge the file by, then ones that fit the processor's cache."""
        size = max(20, BATCH_CELLS // self._width)
        while batch := list(islice(items, size)):
            yield batch
            size = min(size, _LATER_ROWS)

    def _progress(self, file: BinaryIO) -> float:
        return min(1.0, file.tell() / max(1, self._path.stat().st_size))

    def _separated_batches(self, file: BinaryIO) -> Iterator[Rows]:
        reader = split(lines_of(file, self._encoding), self.separator)
        first = 1
        try:
            for rows in self._batched(reader):
                lines: range | list[int] = range(first, first + len(rows) + 1)
                if getattr(reader, "line_num", lines[-2]) != lines[-2]:  # A quoted cell spans lines.
                    lines = list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=first))
                yield Rows(lines[:-1], rows, self._progress(file))
                first = lines[-1]
        except csv.Error:
            for _ in numbered_rows(lines_of(file, self._encoding), self.separator):  # Slower; finds the line.
                pass
            raise self.error("the file changed while it was read. Try again.") from None

    def _records(self, file: BinaryIO) -> Iterator[Record]:
        lines = lines_of(file, self._encoding)
        if self._format == "json":
            return json_records(lines)
        return influx_records(numbered_rows(lines, self.separator))

    def _find_names(self, file: BinaryIO) -> None:
        names: dict[str, str] = {}
        for line, record in self._records(file):
            names |= record
            if len(names) > MAX_COLUMNS:
                raise self.error(f"more than {MAX_COLUMNS:,} columns. Export fewer.", line)
        self.names, self._width = list(names), max(1, len(names))
