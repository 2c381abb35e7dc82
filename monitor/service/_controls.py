"""Messages that are no readings, but tell the engine something."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from monitor.engine.inputs import Input, Mode
from monitor.ingest.payloads import decode_text
from monitor.service._core import Core
from monitor.service.assets import EventTopic, StateTopic
from monitor.settings import AssetSettings, PayloadSettings, Settings
from monitor.storage.logbook import Logbook

Control = Callable[[bytes, int, bool], list[Input]]
"""Takes a payload, its arrival and whether it is a retained copy. It may raise `Rejected`."""


def mode_controls(core: Core, settings: Settings) -> list[tuple[str, Control]]:
    def read(topic: str, field: str | None, payload: bytes, arrival: int, retained: bool) -> list[Input]:
        mode, known = decode_text(payload, field), core.engine.mode(topic, field)
        return [] if known.mode == mode else [Mode(arrival, topic, field, mode)]

    return [
        (topic, partial(read, topic, field))
        for topic, fields in settings.mode_topics.items()
        for field in sorted(fields, key=str)
    ]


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
