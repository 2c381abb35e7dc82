"""Commands' way to the data folder, whether or not the service is running."""

import getpass
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.engine.inputs import Input
    from monitor.settings import Settings
    from monitor.storage import DataFolder


@contextmanager
def opened(config: Path, *, create: bool = False) -> Iterator[tuple["Settings", "DataFolder"]]:
    from monitor.settings import load_settings
    from monitor.storage import DataFolder

    settings = load_settings(config)
    if not create and not (settings.storage.path / "journal.db").exists():
        problem = "has no history yet. Start `linewatch run`, or load some with `linewatch import`."
        raise InputError(f"{settings.storage.path}: {problem}")
    with DataFolder(settings.storage.path) as folder:
        yield settings, folder


def submit(folder: "DataFolder", inputs: Sequence["Input"]) -> None:
    from monitor.service import deliver

    if inputs and not deliver(folder, inputs):
        typer.echo("The service has not taken this up yet. It is stored, and waits for it.", err=True)


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "command line"
