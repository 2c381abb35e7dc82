"""What commands share in talking to a terminal. Users' text is never markup, and never a control code."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import msgspec
import typer

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The settings, a TOML file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str = "") -> None:
    typer.echo(printable(text))


def print_json(record: object) -> None:
    typer.echo(msgspec.json.encode(record))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with > stands over numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(
            heading.lstrip(">"), justify="right" if heading.startswith(">") else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(highlight=False, width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. It draws only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def start_log(handler: logging.Handler, layout: str, clock: str = "%Y-%m-%dT%H:%M:%S%z") -> None:
    logging.raiseExceptions = False  # a closed pipe is no reason for a traceback at every line
    handler.setFormatter(_OneLine(layout, clock))
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("linewatch").setLevel(logging.INFO)
