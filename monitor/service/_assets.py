"""Joins assets to the service: their topics, and the threads that keep their record and report."""

import sqlite3
import time
from collections import defaultdict
from contextlib import suppress
from typing import TYPE_CHECKING

from monitor.engine.outputs import Output
from monitor.service._controls import Control
from monitor.service._core import Core
from monitor.service.assets._alarms import FailureAlarms
from monitor.service.assets._messages import EventTopic, StateTopic
from monitor.service.assets._periods import PeriodKeeper
from monitor.service.assets._reports import Reports
from monitor.settings import AssetSettings, PayloadSettings, Settings
from monitor.storage.logbook import MAINTENANCE, Logbook

if TYPE_CHECKING:
    from monitor.service._service import Service

_LOOK_EVERY, _STORE_EVERY = 0.25, 10.0


def asset_controls(core: Core, settings: Settings) -> list[tuple[str, Control]]:
    def reading(topic: str) -> PayloadSettings:
        with suppress(ValueError):  # tables that clash have an alarm of their own
            return settings.payload(topic) or settings.defaults
        return settings.defaults

    logbook, sharing = Logbook(core.folder), defaultdict[str, list[AssetSettings]](list)
    controls: list[tuple[str, Control]] = []
    for asset in settings.assets:
        if asset.events_topic:
            sharing[asset.events_topic].append(asset)
        if asset.state_topic:
            controls.append((asset.state_topic, StateTopic(logbook, asset, reading(asset.state_topic))))
    return controls + [(topic, EventTopic(logbook, some, reading(topic))) for topic, some in sharing.items()]


def keep_assets(service: "Service") -> None:
    core, subscriber = service.core, service.subscriber
    keeper = PeriodKeeper(Logbook(core.folder), time.time_ns())
    alarms, reports = FailureAlarms(core), Reports(service)

    def look(*, store: bool) -> None:
        with core.lock, suppress(sqlite3.OperationalError):  # a full disk is a gap, with an alarm of its own
            keeper.look(service.settings.assets, subscriber.ready and not subscriber.problem, time.time_ns())
            if store:
                keeper.store()
                alarms.store()

    def hear(output: Output) -> None:
        if any(event.kind in MAINTENANCE for event in output.events):
            look(store=True)  # or a crash could leave the event outside its period
            reports.note_news()

    def keep() -> None:
        stored = time.monotonic()
        while not core.stopping.wait(_LOOK_EVERY):
            alarms.follow(service.settings.assets)
            look(store=(is_due := time.monotonic() - stored >= _STORE_EVERY))
            stored = time.monotonic() if is_due else stored
        look(store=True)

    core.listeners.append(hear)
    service.start_thread("assets", keep)
    service.schedule("reliability report", reports.every, reports.run)
