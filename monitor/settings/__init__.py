"""The TOML settings."""

from monitor.settings._ageing import WearSettings
from monitor.settings._assets import AssetSettings, ReliabilitySettings
from monitor.settings._cluster import ClusterSettings
from monitor.settings._connections import InfluxSettings, MqttSettings, StorageSettings
from monitor.settings._file import RecalibrationSettings, Settings
from monitor.settings._groups import GroupSettings, clash
from monitor.settings._http import LOCAL_USER, HttpSettings
from monitor.settings._load import first_problem, load_settings
from monitor.settings._notify import NotifySettings
from monitor.settings._payload import PayloadSettings
from monitor.settings._sensor import LONGEST_BASELINE, SensorSettings, WholeSensorSettings, units_per_hour
from monitor.settings._split import PartitionSettings, split
from monitor.settings._topics import is_named, matches

__all__ = [
    "LOCAL_USER",
    "LONGEST_BASELINE",
    "AssetSettings",
    "ClusterSettings",
    "GroupSettings",
    "HttpSettings",
    "InfluxSettings",
    "MqttSettings",
    "NotifySettings",
    "PartitionSettings",
    "PayloadSettings",
    "RecalibrationSettings",
    "ReliabilitySettings",
    "SensorSettings",
    "Settings",
    "StorageSettings",
    "WearSettings",
    "WholeSensorSettings",
    "clash",
    "first_problem",
    "is_named",
    "load_settings",
    "matches",
    "split",
    "units_per_hour",
]
