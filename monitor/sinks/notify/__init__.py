"""Alarms to people: by webhook, Alertmanager or Apprise. Each `[[notify]]` table is a sink of its own."""

from monitor.settings import Settings
from monitor.sinks._sink import Sink
from monitor.sinks.notify._alertmanager import AlertmanagerSink
from monitor.sinks.notify._messages import AppriseSink, WebhookSink
from monitor.storage import DataFolder

__all__ = ["notification_sinks"]


def notification_sinks(settings: Settings, folder: DataFolder) -> list[Sink]:
    sinks: list[Sink] = []
    for table in settings.notify:
        if table.webhook:
            sinks.append(WebhookSink(table, table.webhook, folder))
        elif table.alertmanager:
            sinks.append(AlertmanagerSink(table, table.alertmanager, folder))
        elif table.apprise:
            sinks.append(AppriseSink(table, table.apprise, folder))
    return sinks
