"""Any supported file as batches of rows of text. A source can be read any number of times."""

import csv
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, islice
from pathlib import Path
from typing import BinaryIO, TypeVar

from monitor.errors import InputError

from ._options import FileOptions
from ._records import LineError, Record, influx_records, is_influx_header, json_records
from ._text import find_encoding, find_separator, split

BATCH_CELLS = 200_000
MAX_COLUMNS = 20_000
_SAMPLE_CHARACTERS = 1 << 20
_T = TypeVar("_T")


@dataclass(frozen=True)
class Rows:
    lines: Sequence[int]
    cells: list[list[str]]
    progress: float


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
            self._format = "xlsx" if start == b"PK\x03\x04" else self._inspect_text()
        if self._format in ("json", "influx"):
            self._find_names()

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self._path}: {f'line {line}: ' if line else ''}{message}")

    def batches(self) -> Iterator[Rows]:
        with self._open() as file:
            if self._format == "xlsx":
                yield from self._sheet_batches(file)
            elif self._format == "separated":
                yield from self._separated_batches(file)
            else:
                with self._decode(file) as text:
                    for batch in self._batched(self._records(text)):
                        cells = [[record.get(name, "") for name in self.names] for _, record in batch]
                        yield Rows([line for line, _ in batch], cells, self._progress(file))

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            if self._path.exists() and not self._path.is_file():
                raise self.error("a folder or a pipe, not a file. Name a saved file.")
            with self._path.open("rb") as file:
                yield file
        except OSError as error:
            raise self.error(f"{error.strerror}. Check the path and its permissions.") from None
        except UnicodeError:
            raise self.error(
                f"not {self._encoding} text throughout. Save it again, or use --encoding."
            ) from None
        except LineError as error:
            raise self.error(str(error)) from None

    def _decode(self, file: BinaryIO) -> io.TextIOWrapper:
        try:
            return io.TextIOWrapper(
                file, self._encoding or "cp1252", "strict" if self._encoding else "replace"
            )
        except LookupError:
            raise self.error(
                f'"{self._encoding}" is not an encoding. Write e.g. --encoding cp1250.'
            ) from None

    def _inspect_text(self) -> str:
        self._encoding = find_encoding(self._path, self._options.encoding)
        if self._encoding is None:
            self._notes.append(
                "The file is not UTF-8 and was read as Windows-1252. --encoding names another."
            )
        with self._open() as file, self._decode(file) as text:
            sample = text.read(_SAMPLE_CHARACTERS)
        if not sample.strip():
            raise self.error("the file is empty. Export it again.")
        if "\0" in sample[:1024] or (len(sample) == _SAMPLE_CHARACTERS and "\n" not in sample):
            raise self.error("not a table. Save it as CSV, JSON Lines or xlsx.")
        if sample.lstrip().startswith("{") or "".join(sample[:200].split()).startswith(("[{", "[[")):
            return "json"
        lines = io.StringIO(sample.lstrip("\n")).readlines()
        lines = lines[: max(5, min(100, 50_000 * len(lines) // len(sample)))]
        try:
            self.separator = find_separator(lines, decimal_comma=self._options.decimal == "comma")
        except csv.Error:
            raise self.error(
                "a cell runs on for too long. Close its quote, or save the table as CSV."
            ) from None
        rows = list(split(lines, self.separator, strict=False))
        self._width = max(1, *map(len, rows))
        return "influx" if any(map(is_influx_header, rows[:10])) else "separated"

    def _batched(self, items: Iterator[_T]) -> Iterator[list[_T]]:
        while batch := list(islice(items, max(20, BATCH_CELLS // self._width))):
            yield batch

    def _progress(self, file: BinaryIO) -> float:
        return min(1.0, file.tell() / max(1, self._path.stat().st_size))

    def _separated_batches(self, file: BinaryIO) -> Iterator[Rows]:
        with self._decode(file) as text:
            reader = split(text, self.separator)
            first = 1
            try:
                for rows in self._batched(reader):
                    lines: Sequence[int] = range(first, first + len(rows) + 1)
                    if getattr(reader, "line_num", lines[-2]) != lines[-2]:  # A quoted cell spans lines.
                        lines = list(
                            accumulate((1 + "".join(row).count("\n") for row in rows), initial=first)
                        )
                    yield Rows(lines[:-1], rows, self._progress(file))
                    first = lines[-1]
            except csv.Error:
                for _ in self._numbered(self._rewound(text)):  # Slower, but it knows the line.
                    pass
                raise self.error("the file changed while it was read. Try again.") from None

    @staticmethod
    def _rewound(text: io.TextIOWrapper) -> io.TextIOWrapper:
        text.seek(0)
        return text

    def _numbered(self, text: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        reader = split(text, self.separator)
        line = 1
        try:
            for row in reader:
                yield line, row
                line = getattr(reader, "line_num", line) + 1
        except csv.Error:
            raise self.error("a quote is not closed where its cell ends. Close or remove it.", line) from None

    def _records(self, text: Iterable[str]) -> Iterator[Record]:
        return json_records(text) if self._format == "json" else influx_records(self._numbered(text))

    def _find_names(self) -> None:
        names: dict[str, str] = {}
        with self._open() as file, self._decode(file) as text:
            for line, record in self._records(text):
                names |= record
                if len(names) > MAX_COLUMNS:
                    raise self.error(f"more than {MAX_COLUMNS:,} columns. Export fewer.", line)
        self.names, self._width = list(names), max(1, len(names))

    def _sheet_batches(self, file: BinaryIO) -> Iterator[Rows]:
        import openpyxl

        try:
            with warnings.catch_warnings(action="ignore"):  # They are about styles.
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if self._options.sheet:
                sheet = sheets[self.choose(self._options.sheet, list(sheets), "sheet", "--sheet")]
            else:
                shown = [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"]
                sheet = max(shown, key=lambda sheet: sum(1 for _ in islice(sheet.values, 20)))
                note = f'Sheet "{sheet.title}" was read. --sheet names another.'
                if len(shown) > 1 and note not in self._notes:
                    self._notes.append(note)
            height = sheet.max_row or 1 << 20
            sheet.reset_dimensions()  # Some writers understate them.
            rows: list[list[str]] = []
            line = size = 0
            for line, values in enumerate(sheet.values, 1):
                rows.append([_cell_text(value) for value in values])
                size += len(values) + 1
                if size >= BATCH_CELLS:
                    yield Rows(range(line + 1 - len(rows), line + 1), rows, min(1.0, line / height))
                    rows, size = [], 0
            yield Rows(range(line + 1 - len(rows), line + 1), rows, 1.0)
        except InputError:
            raise
        except Exception as error:  # A damaged workbook can fail anywhere in zipfile, XML or openpyxl.
            raise self.error("not a readable xlsx workbook. Save it again as xlsx or CSV.") from error

    def choose(self, wanted: str, present: Sequence[str], what: str, flag: str) -> str:
        """The name that the user means: the same one, else the only one that differs in letter case alone."""
        alike = [name for name in present if name.casefold() == wanted.strip().casefold()]
        if wanted.strip() in present:
            return wanted.strip()
        if len(alike) == 1:
            return alike[0]
        listed = ", ".join(present[:100]) + (", ..." if len(present) > 100 else "")
        raise self.error(f'no {what} is named "{wanted}". Give {flag} one of: {listed}.')


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)
