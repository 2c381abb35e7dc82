"""The periods in which the service monitored each asset."""

from collections.abc import Sequence

from monitor.durations import SECOND
from monitor.settings import AssetSettings
from monitor.storage.logbook import Logbook, Watch

_LONGEST_PAUSE = 30 * SECOND  # more means that the process was suspended, or that the clock jumped


class WatchKeeper:
    """A period is stored as it grows, so after a crash it ends where it was last stored."""

    def __init__(self, logbook: Logbook, now: int) -> None:
        self._logbook = logbook
        self._watch = self._stored = Watch(now, now, {})

    def look(self, assets: Sequence[AssetSettings], linked: bool, now: int) -> None:
        """Without the broker, only the assets whose events are all entered by people are monitored."""
        watched = {one.name: one.type or "" for one in assets if linked or not (one.topics or one.alarms)}
        last = self._watch
        is_unbroken = 0 <= now - last.end <= _LONGEST_PAUSE
        if is_unbroken and watched == last.assets:
            self._watch = Watch(last.start, now, watched)
        else:
            self.store()
            self._watch = Watch(last.end if is_unbroken else now, now, watched)
            self.store()

    def store(self) -> None:
        if self._watch.assets and self._watch != self._stored:
            self._logbook.keep_watch(self._watch, growing=True)
            self._stored = self._watch
