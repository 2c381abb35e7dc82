"""Routes that send messages, singly or in a digest: a webhook, and Apprise."""

import time

from pydantic import SecretStr

from monitor.alarms import AlarmEvent
from monitor.alarms._flood import BEGINS_ABOVE, WINDOW
from monitor.durations import SECOND
from monitor.errors import SinkError
from monitor.settings import NotifySettings
from monitor.sinks._sink import OUTAGES, Refused
from monitor.sinks.notify._endpoint import Endpoint
from monitor.sinks.notify._ledger import Entry
from monitor.sinks.notify._sink import NotificationSink
from monitor.sinks.notify._wording import Message, compose, is_news, record
from monitor.storage import DataFolder

_STORE_EVERY = 1.0  # seconds, while a backlog goes out
_FAILURES_BEFORE_DOUBT = 3


class _MessageSink(NotificationSink):
    def _post(self, message: Message) -> None:
        raise NotImplementedError

    def _deliver(self) -> None:
        ledger, stored = self._ledger, time.monotonic()
        while count := self._due(time.time_ns()):
            self._post_entries(ledger.owed[:count])
            del ledger.owed[:count]
            ledger.told_at = (ledger.told_at + [time.time_ns()] * count)[-BEGINS_ABOVE:]
            self._changed = True
            if time.monotonic() - stored > _STORE_EVERY:
                self._store()
                stored = time.monotonic()

    def _tell(self, event: AlarmEvent) -> None:
        self._post(compose([Entry(event)], None))

    def _post_entries(self, entries: list[Entry]) -> None:
        """As one message or, if an entry breaks that, by halves."""
        try:
            self._post(compose(entries, self._ledger.flood))
        except Refused as refusal:
            self._file_away([record(entry) for entry in entries], refusal)
        except OUTAGES:
            raise
        except Exception as error:
            if half := len(entries) // 2:
                self._post_entries(entries[:half])
                self._post_entries(entries[half:])
            else:
                self.set_aside([entries[0].event], error)

    def _due(self, now: int) -> int:
        """How many entries the next message holds.

        A route goes by its own rate, so that one that hears little is not held up by a flood elsewhere.
        """
        owed, pause = len(self._ledger.owed), self._settings.digest_every * SECOND
        recent = [told for told in self._ledger.told_at if 0 <= now - told < max(WINDOW, pause)]
        if not pause or len(recent) + owed <= BEGINS_ABOVE:
            return min(owed, 1)
        is_early = len(recent) == BEGINS_ABOVE and now - recent[-1] < pause
        return 0 if is_early and not self._ledger.is_full else owed


class WebhookSink(_MessageSink):
    def __init__(self, settings: NotifySettings, url: SecretStr, folder: DataFolder) -> None:
        super().__init__(settings, folder)
        self._endpoint = Endpoint(url, settings.token, settings.ca_file)

    def _post(self, message: Message) -> None:
        self._endpoint.post(
            {
                "route": self._settings.name,
                "title": message.title,
                "message": message.text,
                "count": message.count,
                "alarms": [record(entry) for entry in message.entries],
            }
        )


class AppriseSink(_MessageSink):
    def __init__(self, settings: NotifySettings, url: SecretStr, folder: DataFolder) -> None:
        from apprise import Apprise

        super().__init__(settings, folder)
        self._apprise, self._failures = Apprise(url.get_secret_value()), 0

    def _post(self, message: Message) -> None:
        """Apprise does not say whether a failure will last. If other words get through, it will."""
        first = message.entries[0]
        urgency = "failure" if first.event.alarm.priority == "high" else "warning"
        tone = urgency if is_news(first) else "info"
        if self._notify(message.title, message.text, tone):
            return
        bare = f"A message about alarm {first.event.alarm.id} is not getting through. See the console."
        if self._failures < _FAILURES_BEFORE_DOUBT or not self._notify("Linewatch alarm", bare, tone):
            raise SinkError("Apprise could not deliver. To see why, run: apprise -vv -b test URL.")
        if not self._notify(message.title, message.text, tone):
            raise Refused("The service takes other messages, but not this one.")

    def _notify(self, title: str, text: str, tone: str) -> bool:
        # The space has no width, and keeps a sensor named @everyone from calling a whole chat.
        title, text = (words.replace("@", "@\u200b") for words in (title, text))
        delivered = bool(self._apprise.notify(text, title, tone, body_format="text", timeout=60))
        self._failures = 0 if delivered else self._failures + 1
        return delivered
