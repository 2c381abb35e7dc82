"""A sink, and the loop that feeds it."""

import logging
import math
import sqlite3
import threading
import time
from typing import Any

from monitor.errors import SinkError
from monitor.storage import Outbox, Stream

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0
_log = logging.getLogger("linewatch")


class Sink:
    """After a SinkError or a crash, a sink may be sent entries a second time."""

    name: str  # of its cursor
    part: str  # of the service, in an alarm about its failure
    stream: Stream = "events"
    wants_the_past = False  # a new sink starts from the oldest entry, rather than from now
    batch = 1 << 18  # bytes
    linger = 0.0  # seconds to wait for a fuller batch
    set_aside = 0  # entries that the other side will never take, since the start

    def send(self, entries: list[Any]) -> None:
        raise NotImplementedError

    def idle(self) -> None:
        """Called at least twice a second while there is nothing to send."""

    def close(self) -> None:
        pass


class Follower:
    def __init__(self, sink: Sink, outbox: Outbox) -> None:
        self.sink, self._outbox = sink, outbox
        start = 0 if sink.wants_the_past else outbox.end(sink.stream)
        self.position = outbox.cursors().get(sink.name, start)
        self.problem: str | None = None
        self.failures = 0
        self._set_aside_at = -math.inf
        self._wake, self._stop = threading.Event(), threading.Event()

    @property
    def backlog(self) -> int:
        """Entries that wait: events, or batches of readings."""
        return max(0, self._outbox.end(self.sink.stream) - self.position)

    @property
    def trouble(self) -> str | None:
        """What a person should know: it fails, or has lately set entries aside."""
        lately = time.monotonic() - self._set_aside_at < 600
        refused = f"{self.sink.name} refused {self.sink.set_aside:,} entries. The log says where they are."
        return self.problem or (refused if lately else None)

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        """Send what waits, unless the sink fails, and then end."""
        self._stop.set()
        self._wake.set()

    def run(self) -> None:
        pause = _SHORTEST_PAUSE
        while True:
            stopping = self._stop.is_set()
            self._wake.clear()
            try:
                sent = self._pass_on()
            except (SinkError, OSError, sqlite3.OperationalError) as error:
                if str(error) != self.problem:
                    _log.warning("%s: %s Trying again.", self.sink.name, error)
                self.problem, self.failures = str(error), self.failures + 1
                if stopping:
                    break
                self._stop.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            self.problem, pause = None, _SHORTEST_PAUSE
            if not sent and stopping:
                break
            if not sent:
                self._wake.wait(0.5)
            self._linger()
        self.sink.close()

    def _pass_on(self) -> bool:
        entries, position = self._outbox.after(self.sink.stream, self.position, self.sink.batch)
        before = self.sink.set_aside
        if entries:
            self.sink.send(entries)
        else:
            self.sink.idle()
        if self.sink.set_aside > before:
            self._set_aside_at = time.monotonic()
        self.position = position
        return bool(entries)

    def _linger(self) -> None:
        deadline = time.monotonic() + self.sink.linger
        while (left := deadline - time.monotonic()) > 0 and not self._stop.is_set():
            if self._outbox.holds(self.position, self.sink.batch):
                return
            self._stop.wait(min(left, 0.5))
