"""Alarms to people: by webhook, Alertmanager or Apprise. Each `[[notify]]` table is a sink of its own."""

from monitor.settings import Settings
from monitor.sinks._follower import Sink
from monitor.sinks.notify._alertmanager import AlertmanagerSink
from monitor.sinks.notify._messages import AppriseSink, WebhookSink
from monitor.storage import DataFolder

__all__ = ["notification_sinks"]


def notification_sinks(settings: Settings, folder: DataFolder) -> list[Sink]:
    sinks: list[Sink] = []
    for route in settings.notify:
        if route.webhook:
            sinks.append(WebhookSink(route, route.webhook, folder))
        elif route.alertmanager:
            sinks.append(AlertmanagerSink(route, route.alertmanager, folder))
        elif route.apprise:
            sinks.append(AppriseSink(route, route.apprise, folder))
    return sinks
