"""Messages that gave no reading: how many, and the last few for each reason."""

import logging
from collections import Counter

import msgspec

from monitor.storage import DataFolder

_KEPT = 20
_log = logging.getLogger("linewatch")


class Refusal(msgspec.Struct, frozen=True):
    time: int
    topic: str
    reason: str
    detail: str
    payload: str  # its start


class Refusals:
    def __init__(self, folder: DataFolder) -> None:
        self._journal = folder.journal
        self.counts: Counter[str] = Counter()  # since the start
        remembered = self._journal.remembered("refusals").items()
        self._last = {reason: msgspec.json.decode(raw, type=list[Refusal]) for reason, raw in remembered}
        self._changed: set[str] = set()

    def add(self, time: int, topic: str, reason: str, detail: str, payload: bytes) -> None:
        self.counts[reason] += 1
        if str(count := self.counts[reason]).rstrip("0") == "1":
            _log.warning("Refused a message on %s (%s, %d so far): %s", topic[:200], reason, count, detail)
        text = payload[:200].decode(errors="backslashreplace")
        refusal = Refusal(time, topic[:1000], reason, detail[:1000], text)
        others = [one for one in self._last.get(reason, ()) if one.topic != refusal.topic]
        self._last[reason] = [
            *others[1 - _KEPT :],
            refusal,
        ]  # one a topic, so that a noisy one hides no other
        self._changed.add(reason)

    def sample(self) -> list[Refusal]:
        """Newest first."""
        return sorted((one for some in list(self._last.values()) for one in some), key=lambda one: -one.time)

    def store(self) -> None:
        while self._changed:
            reason = self._changed.pop()
            self._journal.remember("refusals", reason, msgspec.json.encode(self._last[reason]))
