"""Work that the service repeats, such as recalibration."""

import logging
import sqlite3
import time
from collections.abc import Callable

from monitor.errors import SinkError
from monitor.service._core import Core

_RETRY = 300.0
_log = logging.getLogger("linewatch")


def repeat(core: Core, name: str, every: Callable[[], float | None], work: Callable[[], None]) -> None:
    """Until the service stops. The last run is remembered, so restarts neither hasten nor starve the next."""
    journal = core.folder.journal
    last = float(journal.remembered("schedule").get(name, b"inf"))
    while not core.stopping.wait(1.0):
        if (interval := every()) is None or 0 <= time.time() - last < interval:
            continue
        try:
            if time.time() > last:
                work()
            if not core.stopping.is_set():
                journal.remember("schedule", name, str(last := time.time()).encode())
        except (SinkError, sqlite3.OperationalError) as error:
            _log.warning("The scheduled %s failed, and will be tried again: %s", name, error)
            core.stopping.wait(min(interval, _RETRY))
