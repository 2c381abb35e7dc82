"""The periods in which the service monitored each asset."""

from collections.abc import Sequence

from monitor.durations import SECOND
from monitor.settings import AssetSettings
from monitor.storage.logbook import Logbook, MonitoredPeriod

_LONGEST_PAUSE = 30 * SECOND  # more means that the process was suspended, or that the clock jumped


class PeriodKeeper:
    """A period is stored as it grows, so after a crash it ends where it was last stored."""

    def __init__(self, logbook: Logbook, now: int) -> None:
        self._logbook = logbook
        self._period = self._stored = MonitoredPeriod(now, now, {})

    def look(self, assets: Sequence[AssetSettings], linked: bool, now: int) -> None:
        """Without the broker, only the assets whose events are all entered by people are monitored."""
        watched = {one.name: one.type or "" for one in assets if linked or not (one.topics or one.alarms)}
        last = self._period
        is_unbroken = 0 <= now - last.end <= _LONGEST_PAUSE
        if is_unbroken and watched == last.assets:
            self._period = MonitoredPeriod(last.start, now, watched)
        else:
            self.store()
            self._period = MonitoredPeriod(last.end if is_unbroken else now, now, watched)
            self.store()

    def store(self) -> None:
        if self._period.assets and self._period != self._stored:
            self._logbook.keep_period(self._period, growing=True)
            self._stored = self._period
