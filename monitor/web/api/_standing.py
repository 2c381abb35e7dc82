"""The alarms that stand, followed from the audit trail: they can be listed however busy the engine is."""

import threading
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from monitor.alarms import PRIORITIES, Alarm, AlarmEvent, State
from monitor.storage import DataFolder

SHOWN: tuple[State, ...] = ("unacknowledged", "acknowledged", "returned")
HIDDEN: tuple[State, ...] = ("shelved", "suppressed", "out-of-service")
_RANK = {
    (state, priority): rank
    for rank, (state, priority) in enumerate(
        (state, priority) for state in (*SHOWN, *HIDDEN) for priority in reversed(PRIORITIES)
    )
}
_MOST_FOLLOWED = 200_000  # events; further behind, it is quicker to start again


@dataclass(frozen=True)
class Snapshot:
    alarms: list[Alarm]  # worst first: by state, then priority, then newest

    @cached_property
    def states(self) -> Counter[State]:
        return Counter(alarm.state for alarm in self.alarms)

    @cached_property
    def worst(self) -> dict[str, Alarm]:
        """Each sensor's worst alarm, worst first."""
        found: dict[str, Alarm] = {}
        for alarm in self.alarms:
            if alarm.kind != "service":
                found.setdefault(alarm.sensor, alarm)
        return found


class Standing:
    def __init__(self, folder: DataFolder) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._position: int | None = None
        self._alarms: dict[str, Alarm] = {}
        self._snapshot: Snapshot | None = None

    def now(self) -> Snapshot:
        with self._lock:
            end = self._folder.outbox.end("events")
            if self._position is None or end - self._position > _MOST_FOLLOWED:
                self._alarms = {alarm.id: alarm for alarm in self._folder.records.standing_alarms()}
                self._position, self._snapshot = end, None
            events, self._position = self._folder.outbox.after("events", self._position, 1 << 30)
            for alarm in (event.alarm for event in events if isinstance(event, AlarmEvent)):
                self._alarms[alarm.id], self._snapshot = alarm, None
                if alarm.state == "normal":
                    del self._alarms[alarm.id]
            if self._snapshot is None:
                self._snapshot = Snapshot(sorted(self._alarms.values(), key=_badness))
            return self._snapshot


def _badness(alarm: Alarm) -> int:
    return (_RANK[alarm.state, alarm.priority] << 64) - alarm.announced
