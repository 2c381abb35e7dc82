"""Rows of a text file: its encoding and its separator."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from ._spelling import VALUES, has_value, kind_of

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ONE_COLUMN = "\x1f"
SPACED = {
    "spaces": re.compile(r'"([^"]*)"|(\S+)'),
    "spaces, except within a time": re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?)?)'),
    "two spaces": re.compile(r'"([^"]*)"|(\S+(?: \S+)*)'),
}


def find_encoding(path: Path, stated: str | None) -> str | None:
    """The encoding that the file marks, the user states or the bytes prove; None for some code page."""
    with path.open("rb") as file:
        start = file.read(256)
        if marked := next((name for mark, name in _MARKS if start.startswith(mark)), stated):
            return marked
        for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
                return name
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(partial(file.read, 1 << 20), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            return None
    return "utf-8"


def split(lines: Iterable[str], separator: str, *, strict: bool = True) -> Iterator[list[str]]:
    if separator in SPACED:
        return (_split_spaced(line, separator) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _split_spaced(line: str, separator: str) -> list[str]:
    if line.startswith("#"):  # NumPy and gnuplot write the header as a comment.
        line = re.sub(r"^#\s+(?=[^\W\d])", "", line)
    if separator == "spaces" and '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in SPACED[separator].findall(line)]


def find_separator(lines: list[str], *, decimal_comma: bool) -> str:
    """The separator that leaves most digits in well-formed values; among equals, one that fits the header."""
    if stated := re.fullmatch(r'"?sep=([^"\w])"?\W*', lines[0].rstrip("\n"), re.I):
        return stated[1]

    def merit(separator: str) -> tuple[int, bool]:
        rows = list(split(lines, separator, strict=False))
        digits = 0
        for row in rows:
            values = "".join(cell for cell in row if kind_of(cell) in VALUES)
            rest = "".join(cell for cell in row if kind_of(cell) not in VALUES)
            if separator not in SPACED or not re.search("[,;|]", rest):
                digits += sum(map(str.isdigit, values))
        widths = [max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0) for row in rows]
        width = max(widths[len(rows) // 2 :])
        if width < 2 and separator != _ONE_COLUMN and not all(len(row) > 1 for row in rows if row):
            return -1, False
        headed = any(
            widths[i] >= width and widths[i + 1] and not has_value(rows[i]) for i in range(len(rows) - 1)
        )
        return digits, headed

    commas = [] if decimal_comma and '"' not in "".join(lines) else [","]
    return max(["\t", ";", *commas, "|", *SPACED, _ONE_COLUMN], key=merit)
