"""The parts that every analysis is shown in: findings, a table of figures, and panels."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.terminal import print_table, save_plot, say

if TYPE_CHECKING:
    from monitor.reliability.plots import Panel


def print_findings(findings: Iterable[str], warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    say(*findings, *(f"Warning: {one}" for one in warnings), *(f"Note: {one}" for one in notes))


def print_figures(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Nothing is printed without rows. A float gets four digits, and None an empty cell."""
    from monitor.reliability import format_number

    cells = [
        [format_number(one) if isinstance(one, float) else "" if one is None else one for one in row]
        for row in rows
    ]
    if cells:
        say()
        print_table([headings[0], *(f">{one}" for one in headings[1:])], cells)


def save_panels(path: Path, panels: Sequence["Panel"]) -> None:
    from monitor.reliability.plots import figure

    if panels:
        save_plot(figure(panels), path)
    else:
        say("There is nothing to plot, so no file was written.", err=True)
