"""Messages that are no readings, but tell the engine something."""

from collections.abc import Callable
from functools import partial

from monitor.engine.inputs import Input, Mode
from monitor.ingest.payloads import decode_text
from monitor.service._core import Core
from monitor.settings import Settings

Control = Callable[[bytes, int, bool], list[Input]]
"""Takes a payload, its arrival and whether it is a retained copy. It may raise `Rejected`."""


def mode_controls(core: Core, settings: Settings) -> list[tuple[str, Control]]:
    def read(topic: str, field: str | None, payload: bytes, arrival: int, retained: bool) -> list[Input]:
        mode, known = decode_text(payload, field), core.engine.modes.get(topic, {}).get(field or "")
        return [] if known and known.mode == mode else [Mode(arrival, topic, field, mode)]

    return [
        (topic, partial(read, topic, field))
        for topic, fields in settings.mode_topics.items()
        for field in sorted(fields, key=str)
    ]
