"""All sensors, worst first. Only a page of them is ever described, so the plant's size costs little."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

import msgspec
import numpy as np
from fastapi import Response

from detectors._arrays import Integers
from monitor.durations import format_time
from monitor.engine import PAUSED, Engine
from monitor.engine._charts import _LEARNING
from monitor.engine.summary import InspectionSummary, Status, WearSummary, summarise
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
    summary, gate = summarise(engine, sensor), engine.sensors.gates[sensor]
    limits, heard = summary.limits, bool(gate["count"])
    same = ("name", "unit", "status", "mode", "problem", "monitored", "alarms")
    more = ("confidence", "channel_of", "wear", "inspection")
    fields: dict[str, Any] = {name: getattr(summary, name) for name in (*same, *more)}
    return SensorRow(
        **fields,
        group_kind=summary.group.kind if summary.group else None,
        value=float(gate["value"]) if heard else None,
        time=format_time(int(gate["last_time"])) if heard else None,
        centre=limits.centre if limits else None,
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
        charted, others = engine.charts.routes.copy(), dict(_watched_otherwise(engine))
        if having:
            kept = engine.wear.parts if having == "wear" else engine.inspections.schedules
            found = found[np.isin(found, list(kept))]
    groups = np.where(charted["stage"] == _LEARNING, _GROUPS.index("learning"), _GROUPS.index("watching"))
    uncharted = np.full(len(groups), _GROUPS.index("idle"))
    uncharted[list(others)] = [*map(_GROUPS.index, others.values())]
    groups = np.where(charted["track"] == PAUSED, uncharted, groups)
    alarmed = np.fromiter(map(plant.names.index.__getitem__, worst), np.int64)
    groups[alarmed] = _GROUPS.index("alarm")
    rank = groups + len(alarmed)
    rank[alarmed] = np.arange(len(alarmed))
    counts = dict(zip(_GROUPS, np.bincount(groups[found], minlength=len(_GROUPS)).tolist(), strict=True))
    if group:
        found = found[groups[found] == _GROUPS.index(group)]
    return found[np.argsort(rank[found], kind="stable")], counts


def _watched_otherwise(engine: Engine) -> Iterator[tuple[int, Group]]:
    """Sensors that need no charts of their own to be watched: by their wear, inspections or group."""
    learning = dict.fromkeys((*engine.wear.parts, *engine.inspections.schedules), False)
    for group in engine.groups.declared:
        model, redundant = engine.groups.current(group), engine.groups.settings(group).kind == "redundant"
        channels = engine.groups.members(group) if redundant else ()
        learning |= dict.fromkeys((group, *channels), bool(model and not model.model))
    for sensor, learns in learning.items():
        name = engine.sensors.names[sensor]
        if name in engine.book.out_of_service or sensor in engine.sensors.retired:
            continue
        if learns or name not in engine.book.suppressed:
            yield sensor, "learning" if learns else "watching"
