"""Alarms that count as failures."""

import time as clock
from collections.abc import Sequence

from monitor.alarms import AlarmEvent, Notice
from monitor.service._core import Core
from monitor.service.assets._entries import asset_event, notes
from monitor.settings import AssetSettings
from monitor.storage.logbook import Logbook

_BY = "alarm"
_BEGINS = ("raised", "unsuppressed", "in-service")


class FailureAlarms:
    """Follows the journal's events. After a crash it sees some again, which changes nothing."""

    def __init__(self, core: Core) -> None:
        self._core, self._logbook = core, Logbook(core.folder)
        self._stored = int(core.folder.journal.remembered("assets").get("alarms", b"-1"))
        self._position = core.folder.outbox.end("events") if self._stored < 0 else self._stored
        self.store()

    def follow(self, assets: Sequence[AssetSettings]) -> None:
        outbox = self._core.folder.outbox
        if not (assets := [asset for asset in assets if asset.alarms]):
            self._position = outbox.end("events")
            return
        events, position = outbox.after("events", self._position, 1 << 20)
        for event in events:
            for asset in assets if isinstance(event, AlarmEvent) else ():
                with self._core.lock:
                    if found := self._meaning(asset, event):
                        self._core.submit(notes(self._logbook, [asset], [found]))
        self._position = position

    def store(self) -> None:
        if self._position != self._stored:
            self._core.folder.journal.remember("assets", "alarms", b"%d" % self._position)
            self._stored = self._position

    def _meaning(self, asset: AssetSettings, event: AlarmEvent) -> Notice | None:
        alarm, name = event.alarm, asset.name
        if not (rule := asset.failure_alarm(alarm.kind, alarm.sensor)):
            return None
        time = min(event.time, clock.time_ns())  # a sensor's clock may be ahead
        down = self._logbook.open_failure(name, time)
        if event.event in _BEGINS and alarm.state not in ("suppressed", "out-of-service") and not down:
            comment = f"{alarm.sensor}: {alarm.finding.message}"
            return asset_event(time, "failure", name, _BY, mode=rule.mode or "", comment=comment)
        ends = event.event == "cleared" and rule.repaired_when_cleared and down and down.by == _BY
        if ends and not self._is_in_alarm(asset, event.time):
            return asset_event(time, "repair", name, _BY, comment=f"{alarm.sensor}: The alarm cleared.")
        return None

    def _is_in_alarm(self, asset: AssetSettings, time: int) -> bool:
        records = self._core.folder.records
        return any(
            asset.failure_alarm(alarm.kind, sensor) and alarm.cleared != time
            for sensor in records.names()
            if any(asset.failure_alarm(rule.kind, sensor) for rule in asset.alarms)
            for alarm in records.alarms_on(sensor, time, time)
        )
