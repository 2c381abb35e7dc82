"""`linewatch backup`: a copy of the data folder."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.folder import opened
from monitor.cli.terminal import Config, say


def backup(
    config: Config, target: Annotated[Path, typer.Argument(help="A folder that does not exist yet.")]
) -> None:
    """Copy the data folder, also while the service runs. To restore, make the copy the data folder."""
    from monitor.storage import back_up

    with opened(config) as (_, folder):
        back_up(folder, target)
    say(f"Copied {folder.path} to {target}.")
