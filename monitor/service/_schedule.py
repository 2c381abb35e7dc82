"""Work that the service repeats, such as recalibration."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import takewhile

from monitor.errors import InputError, SinkError
from monitor.recalibration import Case, Proposal, approval, cases, recalibrate
from monitor.service._core import Core
from monitor.service._workers import Workers
from monitor.settings import RecalibrationSettings
from monitor.storage import History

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


def recalibrate_all(core: Core, history: History, workers: Workers, settings: RecalibrationSettings) -> None:
    def watched() -> Iterator[Case]:
        for sensor in range(len(core.engine.sensors.names)):
            with core.lock:
                found = cases(core.engine, sensor, core.folder)
            yield from (case for case in found if case.current)

    proposed = applied = 0
    wanted = takewhile(lambda _: not core.stopping.is_set(), watched())
    for results in recalibrate(wanted, history, settings.window, time.time_ns(), workers.map):
        proposals = [result for result in results if isinstance(result, Proposal)]
        core.folder.records.propose(proposals)
        proposed += len(proposals)
        for proposal in proposals:
            if settings.apply and not proposal.objections:
                with core.lock, suppress(InputError):  # someone was quicker
                    core.submit(
                        [
                            approval(
                                core.engine,
                                proposal,
                                time.time_ns(),
                                "linewatch",
                                "Recalibrated on schedule.",
                            )
                        ]
                    )
                    applied += 1
    _log.info("Recalibration made %d proposals, and applied %d of them.", proposed, applied)
