"""The one way that commands put out results. Users' text is never markup, and never a control code."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The settings, a TOML file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")  # and what reorders a line
_PICTURES = (".png", ".svg", ".pdf")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(*lines: str, err: bool = False) -> None:
    """With `err`, beside the result and not in it."""
    typer.echo("\n".join(map(printable, lines)), err=err)


def print_json(record: object) -> None:
    """In ASCII, which no code page garbles. What is not finite is null."""
    typer.echo(json.dumps(json.loads(msgspec.json.encode(record, enc_hook=lambda number: number.item()))))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with > stands over numbers. A cell that is a list takes a line for each item."""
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
        cells = (cell if isinstance(cell, list) else [str(cell)] for cell in row)
        table.add_row(*(Text("\n".join(map(printable, lines))) for lines in cells))
    Console(highlight=False, width=None if sys.stdout.isatty() else 200).print(table)


def save_plot(picture: "Figure", path: Path, dpi: int = 130) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f'--plot: "{path}" must end in {", ".join(_PICTURES[:-1])} or {_PICTURES[-1]}.')
    try:
        picture.savefig(path, dpi=dpi)
    except OSError as error:
        raise InputError(f'--plot: cannot write "{path}": {error.strerror}.') from error


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Gives a function that takes the share done, and perhaps a new label. It draws only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share, text=label: bar.update(task, completed=share, description=text)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def start_log(handler: logging.Handler, layout: str, clock: str = "%Y-%m-%dT%H:%M:%S%z") -> None:
    logging.raiseExceptions = False  # a closed pipe is no reason for a traceback at every line
    handler.setFormatter(_OneLine(layout, clock))
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("linewatch").setLevel(logging.INFO)
