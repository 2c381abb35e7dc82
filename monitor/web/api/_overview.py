"""All sensors, worst first. Only a page of them is ever described, so the plant's size costs little."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import msgspec
import numpy as np
from fastapi import Depends, Response

from detectors._arrays import Integers
from monitor.alarms import Alarm
from monitor.durations import format_time
from monitor.engine import Engine
from monitor.engine.summary import (
    InspectionSummary,
    SensorSummary,
    Status,
    WearSummary,
    activity,
    labels,
    latest,
    sensors_with,
    summarise,
)
from monitor.engine.summary import machines as machines_of
from monitor.web.api._alarms import AlarmRecord, record
from monitor.web.api._csv import csv_reply
from monitor.web.api._names import Word, holds
from monitor.web.api._plant import Plant, ThePlant
from monitor.web.api._routes import Limit, Offset, Routes, Words

routes = Routes("sensors")

Group = Literal["alarm", "learning", "watching", "idle"]
_GROUPS: tuple[Group, ...] = get_args(Group)  # in the order in which they are listed
Having = Literal["wear", "inspection"]
_AT_ONCE = 100  # sensors described while ingest waits


class SensorRow(msgspec.Struct, frozen=True):
    """`alarms` counts the charts' alarms, and `budgeted` is how many false ones the same readings allow.

    While it is learning, `progress` is the share that it has of the readings that it needs, if that is known.
    Until `settling_until` it waits out `settle`, whatever its status, and has no progress.
    """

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
    label: str
    machine: str
    window: str | None
    progress: float | None
    settling_until: str | None
    alarm: AlarmRecord | None = None


class Overview(msgspec.Struct, frozen=True):
    """`groups` counts all that the search finds, and `total` those of the chosen group."""

    items: list[SensorRow]
    total: int
    groups: dict[Group, int]


@dataclass(frozen=True)
class Census:
    """Sensors, worst first, with each one's machine and its place in `_GROUPS`."""

    sensors: Integers
    groups: Integers
    machines: list[str]
    alarms: dict[str, Alarm]  # each sensor's worst

    def count(self, places: Integers | slice = slice(None)) -> dict[Group, int]:
        counts = np.bincount(self.groups[places], minlength=len(_GROUPS))
        return dict(zip(_GROUPS, counts.tolist(), strict=True))

    def within(self, group: Group | None) -> list[int]:
        chosen = self.sensors[self.groups == _GROUPS.index(group)] if group else self.sensors
        return chosen.tolist()  # type: ignore[no-any-return]


def _found(plant: ThePlant, words: Words, having: Having | None = None, machine: str | None = None) -> Census:
    return census(plant, words, having, None if machine is None else [machine])


_Found = Annotated[Census, Depends(_found)]


@routes.get("/sensors")
def list_sensors(
    plant: ThePlant, found: _Found, group: Group | None = None, offset: Offset = 0, limit: Limit = 50
) -> Overview:
    """Those with an alarm come first, then the learning, the watched and the idle, each by name."""
    sensors = found.within(group)
    return Overview(list(rows(plant, sensors[offset : offset + limit])), len(sensors), found.count())


@routes.get("/sensors.csv")
def export_sensors(plant: ThePlant, found: _Found, group: Group | None = None) -> Response:
    """The whole of the same list."""
    columns = [name for name in SensorRow.__struct_fields__ if name not in ("wear", "inspection", "alarm")]
    return csv_reply("sensors", columns, map(msgspec.structs.asdict, rows(plant, found.within(group))))


@routes.get("/labels")
def list_labels(plant: ThePlant) -> dict[str, str]:
    """The label of each sensor that has one, by its name."""
    return labels(plant.service.core.engine)


def rows(plant: Plant, sensors: list[int]) -> Iterator[SensorRow]:
    worst = plant.standing.now().worst
    for start in range(0, len(sensors), _AT_ONCE):
        with plant.engine() as engine:
            some = [_row(engine, sensor) for sensor in sensors[start : start + _AT_ONCE]]
        for row in some:
            yield msgspec.structs.replace(row, alarm=record(worst[row.name])) if row.name in worst else row


def _row(engine: Engine, sensor: int) -> SensorRow:
    summary, last = summarise(engine, sensor), latest(engine, sensor)
    limits, learned = summary.limits, summary.learned
    has_centre = not (learned and (learned.counter or learned.behaviour == "switch"))
    same = ("name", "unit", "status", "mode", "problem", "monitored", "alarms")
    more = ("confidence", "channel_of", "wear", "inspection", "label", "machine", "window", "settling_until")
    fields: dict[str, Any] = {name: getattr(summary, name) for name in (*same, *more)}
    return SensorRow(
        **fields,
        progress=_progress(summary, engine.sensors.settings(sensor).baseline),
        group_kind=summary.group.kind if summary.group else None,
        value=last[1] if last else None,
        time=format_time(last[0]) if last else None,
        centre=limits.centre if limits and has_centre else None,
        sigma=limits.sigma if limits else None,
        budgeted=summary.monitored / limits.false_alarm_every
        if limits and limits.false_alarm_every
        else None,
    )


def _progress(summary: SensorSummary, baseline: float | str) -> float | None:
    if (
        summary.status != "learning"
        or summary.settling_until
        or summary.channel_of
        or isinstance(baseline, str)
    ):
        return None
    return min(1.0, summary.held / max(baseline, summary.needed, 1))


def census(
    plant: Plant,
    words: list[Word],
    having: Having | None = None,
    machines: Collection[str] | None = None,
    retired: bool = True,
) -> Census:
    """Of the sensors that hold each word in their name, their label or their machine's name."""
    worst, found, names = plant.standing.now().worst, plant.names.in_order(), plant.names.names
    with plant.engine() as engine:
        (watched, learning), machine_of = activity(engine), machines_of(engine)
        found = found[np.isin(found, sensors_with(engine, having))] if having else found
        found = found if retired else found[~np.isin(found, list(engine.sensors.retired))]
    if machines is not None:
        wanted = set(machines)
        found = found[[machine_of[sensor] in wanted for sensor in found.tolist()]]
    if words:
        found = found[[holds(names[sensor], words, machine_of[sensor]) for sensor in found.tolist()]]
    groups = np.select([learning, watched], [*map(_GROUPS.index, _GROUPS[1:3])], _GROUPS.index("idle"))
    alarmed = np.fromiter(map(plant.names.index.__getitem__, worst), np.int64)
    groups[alarmed] = _GROUPS.index("alarm")
    rank = groups + len(alarmed)
    rank[alarmed] = np.arange(len(alarmed))
    found = found[np.argsort(rank[found], kind="stable")]
    return Census(found, groups[found], [machine_of[sensor] for sensor in found.tolist()], worst)
