"""The persistent MQTT session that readings arrive on.

paho connects, subscribes and keeps the connection alive. But it spends 20 µs and several system calls on each
message and its acknowledgement, more than all the rest of Linewatch. So PUBLISH packets are cut from the
stream here, a socketful at a time, and paho gets the others. That takes two of its private methods.
"""

import logging
import select
import ssl
import time
from collections.abc import Sequence

from paho.mqtt import client as paho

from monitor.ingest.broker import BrokerError, Client, Connector, input_warnings
from monitor.ingest.session import Session
from monitor.settings import MqttSettings

Message = tuple[bytes, bytes, int]  # topic, payload, and these flags:
RETAIN, DUP = 0b0001, 0b1000

_LARGEST_BATCH = 1 << 19
# After more messages than brokers commonly keep in flight, the next get a millisecond to gather. Waking for
# the first of them would cost a third more processor time, and slow the broker too.
_BUSY, _BREATH = 32, 0.001
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0
_log = logging.getLogger("linewatch")
_PUBLISH, _PUBACK = 0x30, b"\x40\x02"


class Subscriber:
    def __init__(self, settings: MqttSettings, client_id: str, session: Session) -> None:
        self._settings, self._url, self.session = settings, settings.url, session
        self._connector, self._warned = Connector(settings, client_id, persistent=True), set[str]()
        self._filters: list[str] = []
        self._client: Client | None = None
        self._pause, self._next_attempt, self._connected_at = _SHORTEST_PAUSE, 0.0, 0.0
        self._unread, self._needed, self._more = bytearray(), 0, False
        self._is_busy = False
        self._unacknowledged: list[bytes] = []
        self._answered = False  # the subscription, on this connection
        self.ready = False  # subscribed
        self.listening = False  # that, or the session is delivering its backlog first
        self.problem: str | None = "Not connected yet."

    def subscribe(self, filters: Sequence[str]) -> None:
        self._filters = list(filters)
        if self._client:
            self._subscribe(self._client)

    def receive(self, timeout: float) -> list[Message]:
        """Whatever has come, waiting at most `timeout` for it. Connects when it must."""
        if not (client := self._client or self._connect(timeout)):
            return []
        try:
            messages = self._receive(client, timeout)
        except (OSError, BrokerError) as error:
            cause = client.farewell or getattr(error, "strerror", None) or error
            self._fail(f"Lost the connection to {self._url}: {cause}.")
            return []
        self.listening |= self.ready or bool(messages)
        if messages and not self._answered:  # on a slow link, a backlog holds the answer up for long
            self.problem = None
        return messages

    def acknowledge(self) -> None:
        """All that `receive` has given. Call this once it is on the disk."""
        if self._client and self._unacknowledged:
            packets = _PUBACK + _PUBACK.join(self._unacknowledged)
            self._unacknowledged.clear()
            self._client._packet_queue(paho.PUBACK, packets, 0, 1)

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client:
            self._client.publish(topic, payload)

    def drop(self, problem: str) -> None:
        """The broker keeps what is not acknowledged, and sends it on the next connection."""
        if self._client:
            self._client.hang_up()
            if time.monotonic() - self._connected_at > _LONGEST_PAUSE:
                self._pause = _SHORTEST_PAUSE
        self._client, self.ready, self.listening, self.problem = None, False, False, problem
        self._unread, self._needed, self._unacknowledged = bytearray(), 0, []
        self._next_attempt = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
        self.drop("Stopped.")

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            _log.warning("%s Trying again.", problem)
        self.drop(problem)

    def _connect(self, timeout: float) -> Client | None:
        if (wait := self._next_attempt - time.monotonic()) > 0:
            time.sleep(min(wait, timeout))
            return None
        try:
            self._client = client = self._connector.connect()
        except BrokerError as error:
            self._fail(str(error))
            return None
        self._connected_at, self._more, self._answered = time.monotonic(), True, False
        self.session.connected(resumed=client.grant.session_present)
        self._subscribe(client)
        return client

    def _subscribe(self, client: Client) -> None:
        filters, session = self._filters, self.session

        def subscribed(refused: list[str]) -> None:
            for warning in sorted(set(input_warnings(self._settings, client.grant)) - self._warned):
                self._warned.add(warning)
                _log.warning("%s", warning)
            self.ready, self._answered = len(refused) < len(filters), True
            self.problem = (
                f"{self._url} refused the subscription to {', '.join(refused)}." if refused else None
            )
            unwanted = session.filters - set(self._filters)
            client.unsubscribe_all(
                sorted(unwanted),
                lambda: session.keep_filters(session.filters - unwanted | set(self._filters)),
            )

        session.keep_filters(session.filters | set(filters))
        client.subscribe_all(filters, 1, subscribed)

    def _receive(self, client: Client, timeout: float) -> list[Message]:
        if client.want_write():
            client.loop_write()
        if not (connection := client.socket()):
            raise BrokerError("it was closed")
        if not self._more:
            if self._is_busy:
                time.sleep(_BREATH)
            select.select([connection], [connection] * client.want_write(), [], timeout)
        closed, size, self._more = False, 0, True
        try:
            while size < _LARGEST_BATCH and not closed:
                data = connection.recv(_LARGEST_BATCH)
                self._unread += data
                closed, size = not data, size + len(data)
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            self._more = False
        except OSError:
            closed = True
        messages = self._cut(client) if size and len(self._unread) >= self._needed else []
        self._is_busy = len(messages) > _BUSY
        if size and not self._more and not closed:
            self.session.heard = time.time_ns()
        if messages and closed:
            return messages  # any at QoS 0 will not come again
        if closed:
            raise BrokerError("the broker closed it")
        if client.loop_misc() and not messages:
            raise BrokerError("the broker stopped answering")
        return messages

    def _cut(self, client: Client) -> list[Message]:
        data, start, messages = bytes(self._unread), 0, []
        size, has_properties, acknowledge = (
            len(data),
            client.protocol == paho.MQTTv5,
            self._unacknowledged.append,
        )
        self._needed = 0
        while start + 2 <= size:
            header, length, at = data[start], data[start + 1], start + 2
            if length > 127:
                length, at = _long_number(data, start + 1)
            if (end := at + length) > size:
                self._needed = end - start
                break
            if header & 0xF0 == _PUBLISH:
                try:
                    after = at + 2 + (data[at] << 8 | data[at + 1])
                    topic = data[at + 2 : after]
                    if header & 0b110:
                        acknowledge(data[after : after + 2])
                        after += 2
                    if has_properties:
                        after = sum(_long_number(data, after)) if data[after] else after + 1
                except IndexError:
                    raise BrokerError("the broker sent a malformed packet") from None
                messages.append((topic, data[after:end], header & (RETAIN | DUP)))
            else:
                _feed(client, data[start:end])
            start = end
        del self._unread[:start]
        return messages


def _long_number(data: bytes, at: int) -> tuple[int, int]:
    """MQTT's variable-length integer, and where it ends. One that is cut short ends beyond the data."""
    number = 0
    for place, byte in enumerate(data[at : at + 4]):
        number |= (byte & 127) << 7 * place
        if byte < 128:
            return number, at + place + 1
    if at + 4 <= len(data):
        raise BrokerError("the broker sent a malformed packet")
    return 0, len(data) + 1


def _feed(client: Client, packet: bytes) -> None:
    rest = bytearray(packet)

    def recv(bufsize: int) -> bytes:
        if not (taken := bytes(rest[:bufsize])):
            raise BlockingIOError
        del rest[:bufsize]
        return taken

    client._sock_recv = recv  # type: ignore[method-assign]
    client.loop_read()
