"""The known sensors and their settings."""

from functools import lru_cache

import msgspec
import numpy as np

from detectors._rows import with_room
from monitor.errors import InputError
from monitor.settings import GroupSettings, SensorSettings

parse_settings = lru_cache(maxsize=4096)(SensorSettings.model_validate_json)
parse_group = lru_cache(maxsize=4096)(GroupSettings.model_validate_json)


@lru_cache(maxsize=4096)
def settings_text(settings: SensorSettings) -> str:
    """Settings as `Declare` carries them."""
    return settings.model_dump_json(exclude_defaults=True)


class Sensors(msgspec.Struct, dict=True):
    """A sensor is known by its place in these lists. One that a stage puts out has no topic."""

    names: list[str] = msgspec.field(default_factory=list)
    topics: list[str] = msgspec.field(default_factory=list)
    texts: list[str] = msgspec.field(default_factory=list, name="profiles")  # the distinct settings, as JSON
    text_of: list[int] = msgspec.field(default_factory=list, name="profile")
    retired: set[int] = msgspec.field(default_factory=set)
    gates: np.ndarray = msgspec.field(
        default_factory=lambda: np.zeros(0, [])
    )  # a row for each, of the gate's
    naming: dict[int, str] = msgspec.field(default_factory=dict)  # as in `Declare`, unless empty
    linked: bool = True

    def __post_init__(self) -> None:
        self.index = {name: sensor for sensor, name in enumerate(self.names)}

    def find(self, name: str) -> int:
        if name not in self.index:
            raise InputError(f'No sensor is named "{name}".')
        return self.index[name]

    def settings(self, sensor: int) -> SensorSettings:
        return parse_settings(self.texts[self.text_of[sensor]])

    def declared(self, name: str) -> str | None:
        """A sensor's settings as text; None if it is unknown or retired."""
        sensor = self.index.get(name)
        return None if sensor is None or sensor in self.retired else self.texts[self.text_of[sensor]]

    def declare(self, name: str, topic: str, text: str) -> int:
        if text not in self.texts:
            self.texts.append(text)
        sensor = self.index.setdefault(name, len(self.names))
        if sensor == len(self.names):
            self.names.append(name)
            self.topics.append(topic)
            self.text_of.append(0)
            self.gates = with_room(self.gates, sensor + 1)
        self.topics[sensor], self.text_of[sensor] = topic, self.texts.index(text)
        self.retired.discard(sensor)
        return sensor
