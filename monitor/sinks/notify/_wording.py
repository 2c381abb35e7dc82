"""Entries as a person reads them, and as a webhook does."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from monitor.alarms import PRIORITIES, as_json
from monitor.durations import format_time
from monitor.sinks.notify._ledger import Entry

_MOST_LINES, _MOST_RECORDS = 15, 200
_SHOWN_AGAIN = ("unshelved", "unsuppressed", "in-service")
_BREAKS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")


@dataclass(frozen=True)
class Message:
    title: str
    text: str
    entries: Sequence[Entry]  # in a digest, the most urgent of those that it counts
    count: int = 1


def compose(entries: Sequence[Entry], flood: str | None) -> Message:
    """One entry in full, or a digest of several."""
    if len(entries) == 1:
        return Message(_headline(entries[0]), _details(entries[0]), entries)
    news = [entry for entry in entries if is_news(entry)]
    counts = Counter(entry.event.alarm.priority for entry in news)
    parts = [f"{counts[priority]:,} {priority}" for priority in reversed(PRIORITIES) if counts[priority]]
    title = f"{_counted(len(news), 'alarm')} ({', '.join(parts)})" if news else "No new alarm"
    if changes := len(entries) - len(news):
        title += f", {_counted(changes, 'change')}"
    urgent = sorted(entries, key=lambda one: (not is_news(one), -PRIORITIES.index(one.event.alarm.priority)))
    lines = [_one_line(flood)] if flood else []
    lines += [f"First here: {_headline(news[0])}"] if news else []
    lines += [f"- {_headline(entry)}" for entry in urgent[:_MOST_LINES]]
    if len(entries) > _MOST_LINES:
        lines.append(f"The console lists {len(entries) - _MOST_LINES:,} more.")
    return Message(title, "\n".join([f"{title}.", *lines]), urgent[:_MOST_RECORDS], len(entries))


def is_news(entry: Entry) -> bool:
    """Whether it shows an alarm, rather than following one up."""
    return entry.event.event in ("raised", *_SHOWN_AGAIN)


def record(entry: Entry) -> dict[str, Any]:
    return as_json(entry.event) | ({"event": "escalated"} if entry.escalated else {})


def _headline(entry: Entry) -> str:
    event = entry.event
    what = _one_line(f"{event.kind} on {event.sensor}")
    if not is_news(entry):
        return f"{event.event.replace('-', ' ').capitalize()}: {what}"
    remark = ", still unacknowledged" if entry.escalated else ", shown again" * (event.event != "raised")
    return f"{event.alarm.priority.upper()} alarm{remark}: {what}"


def _details(entry: Entry) -> str:
    event, alarm = entry.event, entry.event.alarm
    lines = [_headline(entry), alarm.finding.message, f"Raised {format_time(alarm.raised)}, id {alarm.id}."]
    if event.event != "raised":
        by = f" by {event.by}" if event.by else ""
        lines.append(f"{event.event.capitalize()} {format_time(event.time)}{by}. {event.comment or ''}")
    return "\n".join(_one_line(line, 1000) for line in lines)


def _one_line(text: str, longest: int = 150) -> str:
    text = _BREAKS.sub(" ", text).strip()
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[-longest // 2 :]}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
