"""Inputs from another process, such as a command."""

import time
from collections.abc import Sequence

from monitor.engine.inputs import Input
from monitor.service._core import Core
from monitor.storage import DataFolder, FolderInUse

_PATIENCE = 30.0


def deliver(folder: DataFolder, inputs: Sequence[Input]) -> bool:
    """Through the running service or, with none, directly. False if they still wait in the inbox."""
    folder.journal.post(inputs)
    deadline = time.monotonic() + _PATIENCE
    while folder.journal.inbox() and time.monotonic() < deadline:
        try:
            Core(folder).drain_inbox()
            folder.disown()
        except FolderInUse:
            time.sleep(0.1)
    return not folder.journal.inbox()
