"""The loop that feeds a sink."""

import logging
import math
import threading
import time
from contextlib import suppress

from monitor.sinks._sink import OUTAGES, Sink
from monitor.storage import Outbox
from monitor.storage.codec import decode

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0
_FIRST_RETRY, _LONGEST_RETRY = 5.0, 600.0  # seconds between tries of what is set aside
_STUCK = _LATELY = 600.0
_log = logging.getLogger("linewatch")


class Follower:
    """No error of its sink ends it."""

    def __init__(self, sink: Sink, outbox: Outbox) -> None:
        self.sink, self._outbox = sink, outbox
        start = 0 if sink.wants_the_past else outbox.end(sink.stream)
        self.position = outbox.cursors().get(sink.name, start)
        self.failures = 0
        self._failure: str | None = None
        self._busy_since, self._refused_at = math.inf, -math.inf
        self._retry_at, self._retry_pause, self._retried = 0.0, _FIRST_RETRY, 0
        self._wake, self._stop = threading.Event(), threading.Event()

    @property
    def backlog(self) -> int:
        """Entries that wait: events, or batches of readings."""
        return max(0, self._outbox.end(self.sink.stream) - self.position)

    @property
    def problem(self) -> str | None:
        """Why its entries are not getting through."""
        is_stuck = time.monotonic() - self._busy_since > _STUCK
        return f"{self.sink.name} has spent over ten minutes on one batch." if is_stuck else self._failure

    @property
    def trouble(self) -> str | None:
        """What a person should know: it fails, or the other side has lately refused entries for good."""
        lately = time.monotonic() - self._refused_at < _LATELY
        refused = f"{self.sink.name} refused {self.sink.refused:,} entries. The log says where they are."
        return self.problem or (refused if lately else None)

    @property
    def holding(self) -> str | None:
        """An alarm of its own, since one that may stand for long must not hide an outage."""
        text = f"Entries that {self.sink.name} could not take are set aside, and are tried again."
        return f"{text} {self.sink.cause}".strip() if self.sink.aside else None

    def wake(self) -> None:
        self._wake.set()

    def retry(self) -> None:
        """Try what is set aside now."""
        self._retry_at = 0.0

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
                self._busy_since = time.monotonic()
                sent = self._pass_on()
                busy = self._retry_some() or sent
            except Exception as error:
                self._note_failure(error)
                if stopping:
                    break
                self._stop.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            self._failure, self._busy_since, pause = None, math.inf, _SHORTEST_PAUSE
            if not sent and stopping:
                break
            if not busy:
                self._wake.wait(0.5)
            if not self._retried:
                self._linger()
        with suppress(Exception):
            self.sink.close()

    def _pass_on(self) -> bool:
        sink, before = self.sink, self.sink.refused
        entries, position = self._outbox.after(sink.stream, self.position, sink.batch, sink.keep)
        if entries:
            sink.take(entries)
        else:
            sink.idle()
        if sink.refused > before:
            self._refused_at = time.monotonic()
        self.position = position
        return bool(entries)

    def _retry_some(self) -> bool:
        """A page at a time, so that new entries do not wait for it. Says whether to go on at once."""
        sink, now = self.sink, time.monotonic()
        if not sink.aside:
            self._retry_at, self._retry_pause, self._retried = now + _FIRST_RETRY, _FIRST_RETRY, 0
        if now < self._retry_at or not sink.aside:
            return False
        page, delivered, is_down = sink.aside.after(self._retried), [], False
        for self._retried, key, record in page:
            try:
                sink.resend(decode(record, sink.entry_type))
                delivered.append(key)
            except Exception as error:
                if is_down := isinstance(error, OUTAGES):
                    break
        sink.aside.remove(delivered)
        if not page:
            self._retry_pause = min(2 * self._retry_pause, _LONGEST_RETRY)
            self._retry_at, self._retried = now + self._retry_pause, 0
        return bool(page) and not is_down

    def _note_failure(self, error: Exception) -> None:
        expected = isinstance(error, OUTAGES)
        problem = str(error) if expected else f"{self.sink.name} fails with {error!r}."
        if problem != self._failure:
            _log.warning(
                "%s: %s Trying again.", self.sink.name, problem, exc_info=None if expected else error
            )
        self._failure, self.failures = problem, self.failures + 1

    def _linger(self) -> None:
        deadline, waiting, measured = time.monotonic() + self.sink.linger, 0, self.position
        while (left := deadline - time.monotonic()) > 0 and not self._stop.is_set():
            with suppress(*OUTAGES):
                size, measured = self._outbox.measure(measured)
                if (waiting := waiting + size) >= self.sink.batch:
                    return
                if size:
                    continue
            self._stop.wait(min(left, 0.5))
