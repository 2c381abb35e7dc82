"""`linewatch reliability`: life data, growth, systems and Markov models from files."""

import typer

from monitor.cli.reliability._growth import growth
from monitor.cli.reliability._life import life
from monitor.cli.reliability._markov import markov
from monitor.cli.reliability._system import system

__all__ = ["app"]

app = typer.Typer(help="Estimate MTBF, lives and availability.", no_args_is_help=True)
for _command in life, growth, system, markov:
    app.command()(_command)
