"""Work that the service repeats, such as recalibration."""

import logging
import time
from collections.abc import Callable

from monitor.errors import SinkError
from monitor.service._core import Core
from monitor.service._service_alarms import ServiceAlarms

_RETRY = 300.0
_log = logging.getLogger("linewatch")


def repeat(
    core: Core, alarms: ServiceAlarms, name: str, every: Callable[[], float | None], work: Callable[[], None]
) -> None:
    """Until the service stops. The last run is remembered, so restarts neither hasten nor starve the next."""
    journal, pause = core.folder.journal, 1.0
    last = float(journal.remembered("schedule").get(name, b"inf"))
    while not core.stopping.wait(pause):
        pause = 1.0
        if (interval := every()) is None:
            alarms.failures[name] = None
        elif not 0 <= time.time() - last < interval:
            pause = min(interval, _RETRY)
            with alarms.guard(name):
                try:
                    if time.time() > last:
                        work()
                except SinkError as error:  # the history's server, which has an alarm of its own
                    _log.warning("The scheduled %s failed, and will be tried again: %s", name, error)
                    continue
                if not core.stopping.is_set():
                    journal.remember("schedule", name, str(last := time.time()).encode())
                pause = 1.0
