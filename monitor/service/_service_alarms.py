"""Alarms about the service's own parts."""

import logging
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from monitor.engine.inputs import Trouble
from monitor.engine.summary import quarantined
from monitor.service._core import Core, Halted

GRACE = 10.0  # seconds: a restart of the broker or of InfluxDB is no alarm
_log = logging.getLogger("linewatch")


class ServiceAlarms:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._since: dict[str, float] = {}
        self.failures: dict[str, str | None] = {}  # of the parts under `guard`

    @contextmanager
    def guard(self, part: str) -> Iterator[None]:
        """Work that is tried again, and is not worth the alarms that would stop with the service."""
        try:
            yield
        except Exception as error:
            if self._core.halted:
                raise Halted(self._core.halted) from error
            # A full disk has an alarm of its own.
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_FULL:
                self._fail(part, error)
        else:
            self.failures[part] = None

    def update(self, lasting: Mapping[str, str | None], at_once: Mapping[str, str | None], now: int) -> None:
        """Each part's problem, or None. Those in `lasting` are raised only once they have lasted."""
        clock = time.monotonic()
        self._since = {part: self._since.get(part, clock) for part, problem in lasting.items() if problem}
        ripe = {part: lasting[part] for part, since in self._since.items() if clock - since >= GRACE}
        with self._core.lock:
            at_once = {part: problem for part, problem in at_once.items() if problem}
            at_once = quarantined(self._core.engine) | at_once
            problems = {part: problem for part, problem in {**ripe, **at_once}.items() if problem}
            book = self._core.engine.book
            active = {
                alarm.sensor: alarm for alarm in book if alarm.kind == "service" and alarm.cleared is None
            }
            changes = [Trouble(now, part, None) for part in active if part not in problems | self._since]
            changes += [
                Trouble(now, part, problem)
                for part, problem in problems.items()
                if part not in active or (part in at_once and problem != active[part].finding.message)
            ]
            if changes:
                self._core.submit(changes)

    def _fail(self, part: str, error: Exception) -> None:
        if not self.failures.get(part):
            _log.error("%s: It failed, and will be tried again.", part, exc_info=error)
        self.failures[part] = f"It failed, and will be tried again: {error!r}"
