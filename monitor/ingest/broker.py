"""Connections to the MQTT broker."""

import socket
import time
from collections.abc import Callable
from typing import Any, Literal

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.settings import MqttSettings

Version = Literal["5", "3.1.1"]
_PATIENCE = 5.0
# Messages that the broker may send ahead of our acknowledgements. The more, the fewer it queues or drops.
_RECEIVE_MAXIMUM = 60_000


class BrokerError(Exception):
    """The message names the broker and the cause."""


class _VersionRefused(BrokerError):
    pass


def make_client(
    settings: MqttSettings, client_id: str, version: Version, *, persistent: bool = False
) -> paho.Client:
    """A client with its credentials, not yet connected. It serves one connection."""
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version == "5" else not persistent,
        protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311,
        reconnect_on_failure=False,
        manual_ack=persistent,
    )
    client.connect_timeout = _PATIENCE
    if settings.username is not None:
        client.username_pw_set(
            settings.username, settings.password.get_secret_value() if settings.password else None
        )
    if settings.tls:
        files = (settings.ca_file, settings.cert_file, settings.key_file)
        authority, certificate, key = (str(file) if file else None for file in files)
        client.tls_set(authority, certificate, key, keyfile_password="")  # or OpenSSL asks on the terminal
    return client


class Connector:
    """Makes each connection of one client id, and remembers whether the broker speaks MQTT 5."""

    def __init__(self, settings: MqttSettings, client_id: str, *, persistent: bool = False) -> None:
        self._settings, self._client_id, self._persistent = settings, client_id, persistent
        self._versions: list[Version] = ["5", "3.1.1"] if settings.version == "auto" else [settings.version]

    def connect(self, prepare: Callable[[paho.Client], None] = lambda client: None) -> paho.Client:
        for version in self._versions[:-1]:
            try:
                client = self._connect(version, prepare)
            except _VersionRefused:
                continue
            self._versions = [version]
            return client
        return self._connect(self._versions[-1], prepare)

    def _connect(self, version: Version, prepare: Callable[[paho.Client], None]) -> paho.Client:
        settings, answers = self._settings, list[Any]()
        options: dict[str, Any] = {}
        if version == "5" and self._persistent:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = int(settings.session_expiry)
            properties.ReceiveMaximum = _RECEIVE_MAXIMUM
            options = {"clean_start": False, "properties": properties}
        try:
            client = make_client(settings, self._client_id, version, persistent=self._persistent)
            client.on_connect = lambda client, data, flags, reason, properties: answers.append(reason)
            prepare(client)
            client.connect(*settings.address, int(settings.keepalive), **options)
            if isinstance(connection := client.socket(), socket.socket):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            deadline = time.monotonic() + _PATIENCE
            while not answers and time.monotonic() < deadline and not client.loop(0.2):
                pass
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BrokerError(f"Cannot connect to {settings.url}: {cause}.") from None
        if answers and not answers[0].is_failure:
            return client
        timed_out = not answers and client.socket() is not None
        hang_up(client)
        if timed_out:
            raise BrokerError(f"{settings.url} does not answer as an MQTT broker. Check the port.")
        if not answers:
            raise _VersionRefused(
                f"{settings.url} closed the connection. Check the port, TLS and certificates."
            )
        kind = _VersionRefused if answers[0] == "Unsupported protocol version" else BrokerError
        raise kind(f"{settings.url} refused the connection: {answers[0]}.")


def try_broker(settings: MqttSettings, client_id: str, filters: list[str]) -> Version:
    """Connect and subscribe, in a session that is not kept. Gives the protocol's version."""
    client, answers = Connector(settings, client_id).connect(), list[Any]()
    client.on_subscribe = lambda client, data, mid, reasons, properties: answers.extend(reasons)
    client.subscribe([(one, 1) for one in filters])
    deadline = time.monotonic() + _PATIENCE
    while not answers and time.monotonic() < deadline and not client.loop(0.2):
        pass
    client.disconnect()
    if not answers or any(reason.is_failure for reason in answers):
        refused = [one for one, reason in zip(filters, answers, strict=False) if reason.is_failure]
        raise BrokerError(f"{settings.url} refused the subscription to {', '.join(refused or filters)}.")
    return "5" if client.protocol == paho.MQTTv5 else "3.1.1"


def hang_up(client: paho.Client) -> None:
    """Close without a word, so that the broker sends any last will."""
    if connection := client.socket():
        connection.close()


def quick_ack(client: paho.Client) -> None:
    """Acknowledge TCP segments at once. A broker that uses Nagle's algorithm else holds a reply for 40 ms."""
    if isinstance(connection := client.socket(), socket.socket) and hasattr(socket, "TCP_QUICKACK"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
