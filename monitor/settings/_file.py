"""The whole settings file, and which of its tables hold for a sensor."""

from functools import cached_property
from typing import Any, TypeVar

from pydantic import Field, ValidationInfo, field_validator

from monitor.settings._assets import Assets, ReliabilitySettings
from monitor.settings._cluster import ClusterSettings
from monitor.settings._connections import InfluxSettings, MqttSettings, StorageSettings
from monitor.settings._groups import GroupSettings, clash
from monitor.settings._http import HttpSettings
from monitor.settings._notify import NotifyTables
from monitor.settings._payload import PayloadSettings
from monitor.settings._placement import check_placement
from monitor.settings._sensor import SensorSettings, WholeSensorSettings
from monitor.settings._sensor_table import Defaults, SensorTable
from monitor.settings._table import Duration, Table
from monitor.settings._topics import is_named, matches, narrowness, without_overlap

_Table = TypeVar("_Table", bound=Table)


class RecalibrationSettings(Table):
    every: Duration | None = Field(None, ge=1)
    """How often the service proposes new limits. Unset, only `linewatch recalibrate` does."""
    window: Duration = Field(7 * 86_400.0, gt=0)
    """How much history to learn from, back from each sensor's last reading."""
    apply: bool = False
    """Put in force the scheduled proposals that pass the guards."""


class Settings(Table):
    mqtt: MqttSettings
    influxdb: InfluxSettings | None = None
    storage: StorageSettings = Field(default={}, validate_default=True)
    http: HttpSettings = HttpSettings()
    recalibration: RecalibrationSettings = RecalibrationSettings()
    notify: NotifyTables = ()
    groups: tuple[GroupSettings, ...] = ()
    assets: Assets = ()
    reliability: ReliabilitySettings = ReliabilitySettings()
    defaults: Defaults = Defaults()
    sensors: tuple[SensorTable, ...] = Field(min_length=1)
    cluster: ClusterSettings | None = None

    @field_validator("groups")
    @classmethod
    def _apart(cls, groups: tuple[GroupSettings, ...]) -> tuple[GroupSettings, ...]:
        if problem := clash(groups):
            raise ValueError(problem)
        return groups

    @field_validator("cluster")
    @classmethod
    def _placed(cls, cluster: ClusterSettings | None, info: ValidationInfo) -> ClusterSettings | None:
        tables: list[Any] = [info.data.get(key) for key in ("defaults", "sensors", "groups", "assets")]
        if cluster and None not in tables:
            check_placement(cluster, *tables)
        return cluster

    @cached_property
    def _widest_first(self) -> list[SensorTable]:
        return sorted(self.sensors, key=lambda table: (table.match is not None, narrowness(table.topic)))

    @cached_property
    def mode_topics(self) -> dict[str, set[str | None]]:
        """The fields that are read from each mode topic."""
        found: dict[str, set[str | None]] = {}
        for merged in (*map(self.merged, self.sensors), *map(self.group, self.groups)):
            if merged.mode_topic:
                found.setdefault(merged.mode_topic, set()).add(merged.mode_field)
        return found

    @property
    def subscriptions(self) -> list[str]:
        events = (topic for asset in self.assets for topic in asset.topics)
        return without_overlap([*(table.topic for table in self.sensors), *self.mode_topics, *events])

    def payload(self, topic: str) -> PayloadSettings | None:
        """How to decode a topic's messages; None if no table asks for them."""
        places = [place for place, table in enumerate(self._widest_first) if matches(table.topic, topic)]
        return self._combined(places, PayloadSettings, PayloadSettings) if places else None

    def sensor(self, name: str, topic: str | None = None) -> SensorSettings:
        """How to watch a sensor. Without a topic, as in a file, `match` alone can select it too."""
        places = [
            place
            for place, table in enumerate(self._widest_first)
            if (table.match is None or is_named(table.match, name))
            and (matches(table.topic, name) or (matches(table.topic, topic) if topic else table.match))
        ]
        return self._combined(places, SensorSettings, WholeSensorSettings)

    def group(self, table: GroupSettings) -> GroupSettings:
        """A group's table on top of the defaults."""
        stated = {key: getattr(table, key) for key in table.model_fields_set}
        return GroupSettings(**self._stated([], SensorSettings) | stated)

    def merged(self, table: SensorTable) -> SensorSettings:
        """A table on top of the defaults and of the wider tables that cover it."""
        wider = self._widest_first[: self._widest_first.index(table)]
        covering = [other for other in wider if other.match is None and matches(other.topic, table.topic)]
        return WholeSensorSettings(**self._stated([*covering, table], SensorSettings))

    @cached_property
    def _combinations(self) -> dict[tuple[object, ...], Any]:
        return {}

    def _combined(self, places: list[int], keys: type[Table], kind: type[_Table]) -> _Table:
        if (kind, *places) not in self._combinations:
            tables = [self._widest_first[place] for place in places]
            self._combinations[kind, *places] = kind(**self._stated(tables, keys))
        found: _Table = self._combinations[kind, *places]
        return found

    def _stated(self, tables: list[SensorTable], kind: type[Table]) -> dict[str, Any]:
        return {
            key: getattr(table, key)
            for table in (self.defaults, *tables)
            for key in sorted(table.model_fields_set)
            if key in kind.model_fields
        }
