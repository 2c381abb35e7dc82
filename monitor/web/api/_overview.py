"""All sensors, worst first. Only a page of them is ever described, so the plant's size costs little."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

import msgspec
import numpy as np
from fastapi import Response

from detectors._arrays import Integers
from monitor.durations import format_time
from monitor.engine import Engine
from monitor.engine.summary import (
    InspectionSummary,
    Status,
    WearSummary,
    activity,
    latest,
    sensors_with,
    summarise,
)
from monitor.web.api._alarms import AlarmRecord, record
from monitor.web.api._csv import csv_reply
from monitor.web.api._plant import Plant, ThePlant
from monitor.web.api._routes import Limit, Offset, Routes, Words

routes = Routes("sensors")

Group = Literal["alarm", "learning", "watching", "idle"]
_GROUPS: tuple[Group, ...] = get_args(Group)  # in the order in which they are listed
Having = Literal["wear", "inspection"]
_AT_ONCE = 100  # sensors described while ingest waits


class SensorRow(msgspec.Struct, frozen=True):
    """`alarms` counts the charts' alarms, and `budgeted` is how many false ones the same readings allow."""

    name: str
    unit: str
    status: Status
    mode: str
    problem: str | None
    value: float | None
    time: str | None
    centre: float | None
    sigma: float | None
    monitored: int
    alarms: int
    budgeted: float | None
    confidence: float | None
    channel_of: str | None
    group_kind: str | None
    wear: WearSummary | None
    inspection: InspectionSummary | None
    alarm: AlarmRecord | None = None


class Overview(msgspec.Struct, frozen=True):
    """`groups` counts all that the search finds, and `total` those of the chosen group."""

    items: list[SensorRow]
    total: int
    groups: dict[Group, int]


@routes.get("/sensors")
def list_sensors(
    plant: ThePlant,
    words: Words,
    group: Group | None = None,
    having: Having | None = None,
    offset: Offset = 0,
    limit: Limit = 50,
) -> Overview:
    """Those with an alarm come first, then the learning, the watched and the idle, each by name."""
    sensors, counts = _ranked(plant, words, group, having)
    return Overview(list(rows(plant, sensors[offset : offset + limit].tolist())), len(sensors), counts)


@routes.get("/sensors.csv")
def export_sensors(
    plant: ThePlant, words: Words, group: Group | None = None, having: Having | None = None
) -> Response:
    """The whole of the same list."""
    found = rows(plant, _ranked(plant, words, group, having)[0].tolist())
    columns = [name for name in SensorRow.__struct_fields__ if name not in ("wear", "inspection", "alarm")]
    return csv_reply("sensors", columns, map(msgspec.structs.asdict, found))


def rows(plant: Plant, sensors: list[int]) -> Iterator[SensorRow]:
    worst = plant.standing.now().worst
    for start in range(0, len(sensors), _AT_ONCE):
        with plant.engine() as engine:
            some = [_row(engine, sensor) for sensor in sensors[start : start + _AT_ONCE]]
        for row in some:
            yield msgspec.structs.replace(row, alarm=record(worst[row.name])) if row.name in worst else row


def _row(engine: Engine, sensor: int) -> SensorRow:
    summary, last = summarise(engine, sensor), latest(engine, sensor)
    limits, total = summary.limits, summary.learned and summary.learned.counter
    same = ("name", "unit", "status", "mode", "problem", "monitored", "alarms")
    more = ("confidence", "channel_of", "wear", "inspection")
    fields: dict[str, Any] = {name: getattr(summary, name) for name in (*same, *more)}
    return SensorRow(
        **fields,
        group_kind=summary.group.kind if summary.group else None,
        value=last[1] if last else None,
        time=format_time(last[0]) if last else None,
        centre=limits.centre if limits and not total else None,
        sigma=limits.sigma if limits else None,
        budgeted=summary.monitored / limits.false_alarm_every
        if limits and limits.false_alarm_every
        else None,
    )


def _ranked(
    plant: Plant, words: list[str], group: Group | None, having: Having | None
) -> tuple[Integers, dict[Group, int]]:
    worst, found = plant.standing.now().worst, plant.names.matching(words)
    with plant.engine() as engine:
        watched, learning = activity(engine)
        found = found[np.isin(found, sensors_with(engine, having))] if having else found
    groups = np.select([learning, watched], [*map(_GROUPS.index, _GROUPS[1:3])], _GROUPS.index("idle"))
    alarmed = np.fromiter(map(plant.names.index.__getitem__, worst), np.int64)
    groups[alarmed] = _GROUPS.index("alarm")
    rank = groups + len(alarmed)
    rank[alarmed] = np.arange(len(alarmed))
    counts = dict(zip(_GROUPS, np.bincount(groups[found], minlength=len(_GROUPS)).tolist(), strict=True))
    if group:
        found = found[groups[found] == _GROUPS.index(group)]
    return found[np.argsort(rank[found], kind="stable")], counts
