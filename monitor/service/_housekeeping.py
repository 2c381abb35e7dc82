"""The outbox's housekeeping: sinks' cursors, the backlog's bound, and the detectors' state for InfluxDB."""

import math
import time

import numpy as np

from monitor.durations import format_time
from monitor.engine.outputs import Output, Stored
from monitor.engine.summary import reading_counts, states
from monitor.service._core import Core
from monitor.sinks import Follower

_STATE_EVERY = 5.0  # seconds, or longer so as to write at most:
_STATES_A_SECOND = 500
_MEASURE_EVERY = 5.0


class Housekeeping:
    def __init__(
        self, core: Core, followers: list[Follower], *, largest_backlog: float, with_states: bool
    ) -> None:
        self._core, self._outbox, self._followers = core, core.folder.outbox, followers
        self._largest_backlog = largest_backlog
        self._cursors: dict[str, int] = {}
        self._counts = np.zeros(0, np.int64)
        self._next_states, self._next_measure = 0.0 if with_states else math.inf, 0.0
        self._dropped, self._dropped_until = 0, 0
        self.problem: str | None = None
        core.listeners.append(self._note_changes)

    def run(self, *, final: bool = False) -> None:
        now = time.monotonic()
        self.store_cursors()
        if now >= self._next_measure:
            self._bound_backlog()
            self._next_measure = time.monotonic() + max(_MEASURE_EVERY, 100 * (time.monotonic() - now))
        if now >= self._next_states or (final and math.isfinite(self._next_states)):
            self._next_states = now + max(_STATE_EVERY, self._add_states() / _STATES_A_SECOND)

    def store_cursors(self) -> None:
        cursors = {follower.sink.name: follower.position for follower in self._followers}
        if cursors != self._cursors:
            self._outbox.advance(cursors, self._delivered())
            self._cursors = cursors

    def _delivered(self) -> int:
        return min(follower.position for follower in self._followers if follower.sink.stream == "readings")

    def _note_changes(self, output: Output) -> None:
        for sensor in output.changed:
            if sensor < len(self._counts):
                self._counts[sensor] = 0

    def _add_states(self) -> int:
        with self._core.lock:
            engine = self._core.engine
            counts = reading_counts(engine)
            changed = np.flatnonzero(counts != np.pad(self._counts, (0, len(counts) - len(self._counts))))
            self._counts = counts
            parts = [states(engine, changed[start : start + 5000]) for start in range(0, len(changed), 5000)]
        for part in parts:
            self._outbox.add_states(part)
        return len(changed)

    def _bound_backlog(self) -> None:
        """Alarms matter more than history, so past the bound the oldest readings go rather than the new."""
        excess = self._outbox.size(self._delivered()) - self._largest_backlog
        if excess <= 0 and not any(follower.problem for follower in self._followers):
            self._dropped, self.problem = 0, None
        while excess > 0:
            size = min(int(excess + self._largest_backlog / 10), 32 << 20)
            entries, position = self._outbox.after("readings", self._delivered(), size)
            self._outbox.advance(self._cursors, position)
            for readings in (entry for entry in entries if isinstance(entry, Stored)):
                self._dropped += len(readings.time)
                self._dropped_until = int(readings.time[-1])
            excess -= size
            self.problem = (
                f"The backlog passed storage.max_backlog_mb, so {self._dropped:,} readings up to"
                f" {format_time(self._dropped_until)} will never reach the history. They were charted."
            )
