"""The history that the settings name."""

from monitor.settings import Settings
from monitor.sinks.influx import InfluxHistory
from monitor.storage import Archive, DataFolder, History


def open_history(settings: Settings, folder: DataFolder) -> History:
    if settings.influxdb:
        return InfluxHistory(settings.influxdb)
    return Archive(folder, settings.storage.retention)
