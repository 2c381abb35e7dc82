"""Printing results and saving plots. Text from files is never read as markup."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.reliability.plots import Panel


def print_json(fields: Mapping[str, Any], notes: Sequence[str] = ()) -> None:
    typer.echo(json.dumps({**fields, "notes": notes}, allow_nan=False))


def print_words(findings: Iterable[str], warnings: Iterable[str] = (), notes: Iterable[str] = ()) -> None:
    for prefix, sentences in ("", findings), ("Warning: ", warnings), ("Note: ", notes):
        for sentence in sentences:
            typer.echo(prefix + _printable(sentence))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Nothing is printed without rows. A float gets four digits, and None an empty cell."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from monitor.reliability import format_number

    columns = (
        Column(heading, justify="right" if place else "left", overflow="fold")
        for place, heading in enumerate(headings)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        cells = (
            format_number(each) if isinstance(each, float) else "" if each is None else each for each in row
        )
        table.add_row(*(_printable(str(each)) for each in cells))
    if table.rows:
        typer.echo()
        Console(highlight=False, markup=False, emoji=False).print(table)


def save_plot(path: Path, panels: Sequence["Panel"]) -> None:
    from monitor.reliability.plots import figure

    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f'--plot: "{path}" must end in .png, .svg or .pdf.')
    if not panels:
        typer.echo("There is nothing to plot, so no file was written.", err=True)
        return
    try:
        figure(panels).savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"--plot: {path} cannot be written: {error.strerror}.") from None


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
