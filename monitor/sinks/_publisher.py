"""Publishing to a broker that may refuse a message, by an answer or by hanging up."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from paho.mqtt import client as paho

from monitor.errors import SinkError
from monitor.ingest.broker import BrokerError, Connector, hang_up, quick_ack
from monitor.settings import MqttSettings
from monitor.sinks._sink import Refused

_PATIENCE = 10.0
_WINDOW = 500  # messages that await an answer. There are only 65,535 ids for them.
_HANG_UPS = 3  # in a row at one message, after which it counts as refused


class Message(msgspec.Struct, frozen=True, tag="mqtt"):
    topic: str
    payload: bytes
    retained: bool = True


class Publisher:
    """Its `status` topic says whether it is connected."""

    def __init__(self, settings: MqttSettings, client_id: str) -> None:
        self._url, self._connector = settings.url, Connector(settings, client_id)
        self._client: paho.Client | None = None
        self.status = f"{settings.prefix}/status"
        self.is_new = True  # the broker may have restarted since this was last reset

    def publish(self, messages: Sequence[Message]) -> Iterator[Refused | None]:
        """The answer to each, in order. Raises SinkError only when no new connection can be made."""
        done = singly_until = hang_ups = 0
        while done < len(messages):
            end = done + (1 if done < singly_until else _WINDOW)
            client, window, refused = self._connected(), messages[done:end], False
            try:
                for answer in self._answers(client, window):
                    done, hang_ups, refused = done + 1, 0, refused or bool(answer)
                    yield answer
                if refused:  # Mosquitto may hang up after it has said so
                    self._say(client, b"online")
            except SinkError:
                # Answers may be lost with the connection, so only a message that went alone is to blame.
                singly_until, self.is_new = max(singly_until, end), self.is_new or not refused
                if (hang_ups := hang_ups + (len(window) == 1 and not refused)) == _HANG_UPS:
                    done, hang_ups = done + 1, 0
                    yield Refused(f"{self._url} hangs up at {window[0].topic}.")

    def keep_alive(self) -> None:
        if self._connected().loop(0):
            self.is_new = True
            raise self._lost()

    def close(self) -> None:
        if client := self._client:  # if this fails, the last will says the same
            self._say(client, b"offline")
            client.disconnect()

    def _answers(self, client: paho.Client, messages: Sequence[Message]) -> Iterator[Refused | None]:
        reasons: dict[int, Any] = {}
        client.on_publish = lambda client, data, mid, reason, properties: reasons.update({mid: reason})
        sent = [client.publish(one.topic, one.payload, 1, one.retained) for one in messages]
        for message, one in zip(messages, sent, strict=True):
            deadline = time.monotonic() + _PATIENCE
            while one.mid not in reasons:
                quick_ack(client)
                if one.rc or time.monotonic() > deadline or (client.loop(0.5) and one.mid not in reasons):
                    raise self._lost()
            reason = reasons[one.mid]
            yield Refused(f"{self._url} refuses {message.topic}: {reason}.") if reason.is_failure else None

    def _say(self, client: paho.Client, status: bytes) -> Refused | None:
        return next(self._answers(client, [Message(self.status, status)]))

    def _connected(self) -> paho.Client:
        if client := self._client:
            return client
        refusal = None
        try:
            client = self._connector.connect(lambda one: one.will_set(self.status, b"offline", 1, True))
            self._client = client
            if refusal := self._say(client, b"online"):
                self._say(client, b"online")  # to see whether the connection has outlived that
        except (BrokerError, SinkError) as error:
            self.is_new = True
            raise SinkError(str(refusal or error)) from None
        return client

    def _lost(self) -> SinkError:
        if self._client:
            hang_up(self._client)
        self._client = None
        return SinkError(f"Lost the connection to {self._url}.")
