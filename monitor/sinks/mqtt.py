"""Alarms, events and the service's own status on MQTT."""

import hashlib
import re
import time
from collections.abc import Iterable

import msgspec
from paho.mqtt import client as paho

from monitor.alarms import Alarm, AlarmEvent, Event, Notice, as_json
from monitor.errors import SinkError
from monitor.ingest.broker import BrokerError, Connector, hang_up, quick_ack
from monitor.settings import MqttSettings
from monitor.sinks._follower import Sink
from monitor.storage import DataFolder

_PATIENCE = 10.0
_BRANCHES = ("status", "events", "alarms", "inspection")
# Wildcards, and what MQTT lets a broker refuse.
_UNFIT = re.compile("[%+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff\U00010000-\U0010ffff]")
_DEEPEST = 100  # Mosquitto hangs up on a topic of more than 200 levels


def is_own(topic: str, prefix: str) -> bool:
    return topic.startswith(f"{prefix}/") and topic[len(prefix) + 1 :].partition("/")[0] in _BRANCHES


def topic_levels(sensor: str) -> str:
    """A sensor's name as the end of a topic."""
    if sensor.count("/") > _DEEPEST:
        return hashlib.sha256(sensor.encode()).hexdigest()
    return _UNFIT.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), sensor)


class MqttSink(Sink):
    name = part = "mqtt-out"
    batch = 1 << 16

    def __init__(self, settings: MqttSettings, client_id: str, folder: DataFolder) -> None:
        self._settings, self._records = settings, folder.records
        self._outbox = folder.outbox
        self._connector = Connector(settings, f"{client_id}-out")
        self._status = f"{settings.prefix}/status"
        self._client: paho.Client | None = None
        self._restored = False

    def send(self, entries: list[Event]) -> None:
        messages = []
        for event in entries:
            messages.append((f"{self._settings.prefix}/events", msgspec.json.encode(as_json(event)), False))
            if isinstance(event, AlarmEvent) or event.kind == "inspection":
                messages.append(self._state(event.alarm if isinstance(event, AlarmEvent) else event))
        self._publish(messages)

    def idle(self) -> None:
        if not self._restored:  # a broker that restarts may have lost what it retained
            standing: list[Alarm | Notice] = [
                *self._records.standing_alarms(),
                *self._outbox.last_inspections(),
            ]
            self._publish(map(self._state, standing))
            self._restored = True
        if self._connected().loop(0):
            raise self._lost()

    def close(self) -> None:
        try:
            if self._client:
                self._publish([(self._status, b"offline", True)])
                self._client.disconnect()
        except SinkError:
            pass  # the last will says the same

    def _state(self, record: Alarm | Notice) -> tuple[str, bytes, bool]:
        branch = f"alarms/{record.kind}" if isinstance(record, Alarm) else "inspection"
        fields = as_json(record)
        if isinstance(record, Notice):
            numbers = {"probability": float, "samples": int}
            fields = {"sensor": record.sensor, "time": fields["time"], "advice": "none", "due": None}
            fields |= {key: numbers.get(key, str)(text) for key, text in record.details.items()}
        return (
            f"{self._settings.prefix}/{branch}/{topic_levels(record.sensor)}",
            msgspec.json.encode(fields),
            True,
        )

    def _connected(self) -> paho.Client:
        if not self._client:
            try:
                self._client = self._connector.connect(self._prepare)
            except BrokerError as error:
                raise SinkError(str(error)) from None
            self._restored = False
            self._client.publish(self._status, b"online", 1, True)
        return self._client

    def _prepare(self, client: paho.Client) -> None:
        client.will_set(self._status, b"offline", 1, True)

    def _publish(self, messages: Iterable[tuple[str, bytes, bool]]) -> None:
        client, refusals = self._connected(), list[str]()
        client.on_publish = lambda *answer: refusals.extend([str(answer[3])] * answer[3].is_failure)
        for sent in [client.publish(topic, payload, 1, retain) for topic, payload, retain in messages]:
            deadline = time.monotonic() + _PATIENCE
            while sent.rc or not sent.is_published():
                quick_ack(client)
                if sent.rc or client.loop(0.5) or time.monotonic() > deadline:
                    raise self._lost()
        if refusals:
            raise SinkError(
                f"{self._settings.url} refuses messages under {self._settings.prefix}/: {refusals[0]}."
            )

    def _lost(self) -> SinkError:
        if self._client:
            hang_up(self._client)
        self._client = None
        return SinkError(f"Lost the connection to {self._settings.url}.")
