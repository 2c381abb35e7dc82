"""The audit trail: every change of an alarm, and every action."""

from typing import Annotated, TypedDict, cast

import msgspec
from fastapi import Query, Response

from monitor.alarms import AlarmEvent, Notice, as_json
from monitor.durations import format_time
from monitor.storage import LATEST
from monitor.web.api._csv import csv_reply
from monitor.web.api._plant import ThePlant
from monitor.web.api._routes import Limit, Routes, Words

routes = Routes("events")

_MOST_SEARCHED = 100_000
_People = Annotated[bool, Query(description="Only what people did.")]


class NoticeRecord(TypedDict):
    time: str
    kind: str
    sensor: str
    text: str
    by: str | None


def notice_record(notice: Notice) -> NoticeRecord:
    return cast(NoticeRecord, as_json(notice))


class Entry(msgspec.Struct, frozen=True):
    """`alarm` and `kind` are the id and the kind of the alarm that it concerns, if any."""

    position: int
    time: str
    event: str
    sensor: str
    text: str
    by: str | None
    comment: str | None = None
    alarm: str | None = None
    kind: str | None = None


class Trail(msgspec.Struct, frozen=True):
    """Give `older` as `before` for the next page. It is null on the last."""

    items: list[Entry]
    older: int | None


@routes.get("/events")
def list_events(
    plant: ThePlant,
    words: Words,
    people: _People = False,
    before: Annotated[int, Query(ge=0, le=LATEST)] | None = None,
    limit: Limit = 100,
) -> Trail:
    """Newest first."""
    items: list[Entry] = []
    for searched, (position, event) in enumerate(plant.records.trail(words, before or LATEST)):
        if _wanted(event, people) and len(items) < limit:
            items.append(_entry(position, event))
        elif _wanted(event, people) or searched >= _MOST_SEARCHED:
            return Trail(items, position + 1)
    return Trail(items, None)


@routes.get("/events.csv")
def export_events(plant: ThePlant, words: Words, people: _People = False) -> Response:
    """The whole of the same list."""
    entries = (_entry(*pair) for pair in plant.records.trail(words) if _wanted(pair[1], people))
    return csv_reply("audit-trail", Entry.__struct_fields__, map(msgspec.structs.asdict, entries))


def _wanted(event: AlarmEvent | Notice, people: bool) -> bool:
    return not people or event.by not in (None, "linewatch")


def _entry(position: int, event: AlarmEvent | Notice) -> Entry:
    time = format_time(event.time)
    if isinstance(event, Notice):
        return Entry(position, time, event.kind, event.sensor, event.text, event.by)
    alarm = event.alarm
    return Entry(
        position,
        time,
        event.event,
        alarm.sensor,
        alarm.finding.message,
        event.by,
        event.comment,
        alarm.id,
        alarm.kind,
    )
