"""What every format is read into, and the limits that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.listing import first_few

BATCH_CELLS = 200_000
MAX_CELL = 131_072  # the limit of Python's csv
MAX_COLUMNS = 20_000
MAX_LINE = 1 << 20
MAX_SENSORS = 100_000
_MOST_PACKING = 200  # times; a table of readings packs about 3 to 50 times, and deflate at most 1,032
_ANY_PACKING = 16 << 20  # bytes


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of text, with the line on which each starts."""

    lines: Sequence[int]
    cells: list[list[str]]
    progress: float


class ReadError(Exception):
    """Something that cannot be read. Whoever knows the file's name turns it into an `InputError`."""

    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(f"line {line}: {message}" if line else message)


def check_columns(count: int, line: int | None = None) -> None:
    if count > MAX_COLUMNS:
        raise ReadError(line, f"more than {MAX_COLUMNS:,} columns. Export fewer.")


def check_unpacked(size: int, packed_size: int) -> None:
    if size > max(_ANY_PACKING, _MOST_PACKING * packed_size):
        raise ReadError(
            None,
            f"unpacks to more than {_MOST_PACKING} times its size, and more than {_ANY_PACKING >> 20} MiB. "
            "If you trust it, unpack it or save it as CSV.",
        )


def choose(wanted: str, present: Sequence[str], what: str, flag: str) -> str:
    """The name that the user means: the same one, else the only one that differs in letter case alone."""
    if wanted.strip() in present:
        return wanted.strip()
    alike = {name for name in present if name.casefold() == wanted.strip().casefold()}
    if len(alike) == 1:
        return alike.pop()
    listed = first_few(present, 100)
    raise ReadError(None, f'no {what} is named "{wanted}". Give {flag} one of: {listed}.')
