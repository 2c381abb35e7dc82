"""`linewatch grafana`: the dashboards, for a Grafana that is already there."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.terminal import say
from monitor.errors import InputError


def grafana(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("dashboards"),
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write the Grafana dashboards as JSON, to import or to provision."""
    shipped = {folder / one.name: one.read_bytes() for one in (files("monitor") / "dashboards").iterdir()}
    try:
        for path, content in shipped.items():
            if not force and path.exists() and path.read_bytes() != content:
                raise InputError(f"{path}: differs from this version's. Add --force to replace it.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in sorted(shipped.items()):
            path.write_bytes(content)
            say(str(path))
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}.") from None
    say("Import them under Dashboards > New > Import. They need an InfluxDB data source set to InfluxQL.")
