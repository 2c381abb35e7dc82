"""A copy of the data folder that is whole, whoever is writing."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from monitor.errors import InputError
from monitor.storage._folder import DataFolder


def back_up(folder: DataFolder, target: Path) -> None:
    if os.path.lexists(target) and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{target}: exists already. Name a new folder.")
    target.absolute().parent.mkdir(parents=True, exist_ok=True)
    partial = Path(tempfile.mkdtemp(".partial", target.name, target.absolute().parent))
    try:
        # The journal goes first. A reading that moves on to the history meanwhile is then in both copies.
        for name in ("journal.db", "history.db"):
            if (folder.path / name).exists():
                with closing(sqlite3.connect(folder.path / name)) as source:
                    source.execute("VACUUM INTO ?", (str(partial / name),))
                with (partial / name).open("rb") as copy:
                    os.fsync(copy.fileno())
        partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
