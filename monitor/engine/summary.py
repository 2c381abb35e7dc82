"""What the engine knows, for people and for InfluxDB. Code outside the engine reads this, not its state."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers
from monitor.alarms import Kind
from monitor.durations import SECOND, format_time
from monitor.engine._engine import Engine
from monitor.engine._quarantine import NOBODY
from monitor.engine._sensors import parse_group
from monitor.engine._stage import Stage
from monitor.engine.inputs import Sample
from monitor.engine.outputs import States
from monitor.engine.stages.charts import (
    LimitsSummary,
    TrackSummary,
    VersionSummary,
    summarise_limits,
    summarise_track,
    summarise_version,
)
from monitor.engine.stages.groups import Groups, GroupSummary
from monitor.engine.stages.inspection import Inspections, InspectionSummary
from monitor.engine.stages.learning import (
    YOUNG_FOOTNOTE,
    LearnedSummary,
    Learning,
    with_asterisk,
    without_age,
)
from monitor.engine.stages.wear import Wear, WearPath, WearSummary, path_of

__all__ = ["InspectionSummary", "LimitsSummary", "TrackSummary", "VersionSummary", "WearPath", "WearSummary"]
__all__ += [
    "SensorSummary",
    "Status",
    "states",
    "summarise",
    "summarise_limits",
    "summarise_version",
    "tracks",
]
__all__ += [
    "LearnedSummary",
    "activity",
    "asset_of",
    "assets",
    "declared_groups",
    "goes_on_learning",
    "groups_holding",
    "held_baseline",
    "labels",
    "latest",
    "machines",
    "open_windows",
    "quarantined",
    "reading_counts",
    "reading_interval",
    "sensors_on",
    "sensors_with",
    "wear_path",
]
__all__ += ["YOUNG_FOOTNOTE", "with_asterisk", "without_age"]

Status = Literal["learning", "watching", "paused", "unwatched", "quarantined", "out-of-service", "retired"]


class SensorSummary(msgspec.Struct, frozen=True):
    name: str
    unit: str
    status: Status
    mode: str
    monitored: int = 0  # readings charted, and of those:
    in_alarm: int = 0
    alarms: int = 0
    held: int = 0  # readings that wait for limits
    needed: int = 0  # the least that limits can be made from
    problem: str | None = None
    version: int = 0
    limits: LimitsSummary | None = None
    confidence: float | None = None  # in the last reading, from 0 to 1
    doubt: str | None = None  # the reason why that is below 1
    withheld: int = 0  # readings that validation kept from the charts
    channel_of: str | None = None  # a redundant group
    group: GroupSummary | None = None
    wear: WearSummary | None = None
    inspection: InspectionSummary | None = None
    learned: LearnedSummary | None = None  # with this, `limits` are as of its last reading
    label: str = ""
    machine: str = ""
    asset: str | None = None
    false_alarm_every: float | str | None = None
    adjusted: dict[str, float | str | None] = {}  # keys that an operator changed, with the settings' values
    retired_by: str | None = None
    window: str | None = None  # the id of the maintenance window that it is in
    dismissed: tuple[Kind, ...] = ()  # conditions that hold, and have no alarm since they were judged normal
    settling_until: str | None = None  # while it waits out `settle`, it is neither learned from nor charted


def summarise(engine: Engine, sensor: int) -> SensorSummary:
    name = engine.sensors.names[sensor]
    fields: dict[str, Any] = {"status": "paused" if engine.is_charted(sensor) else "unwatched"}
    for stage in engine.stages:
        found = {}
        if sensor not in engine.quarantine.barred(stage):
            with engine.quarantine.guard(stage, [sensor]):
                found = stage.describe(sensor)
        if found and fields["status"] == "unwatched":
            fields["status"] = "paused" if name in engine.book.suppressed else "watching"
        if found.get("learned") and fields.get("limits"):  # capability is the baseline's
            found["limits"] = msgspec.structs.replace(found["limits"], capability=fields["limits"].capability)
        fields |= found
    if problem := engine.quarantine.problem(sensor):
        fields |= {"status": "quarantined", "problem": problem}
    if name in engine.book.out_of_service or sensor in engine.sensors.retired:
        fields["status"] = "retired" if sensor in engine.sensors.retired else "out-of-service"
    known, settings = engine.sensors, engine.sensors.settings(sensor)
    settled = (
        engine.book.suppressed.get(name) if fields["status"] in ("learning", "watching", "paused") else None
    )
    return SensorSummary(
        name,
        settings.unit,
        mode=engine.mode_of(sensor).mode,
        label=known.labels.get(name, ""),
        machine=engine.machines.of(name),
        asset=asset_of(engine, name),
        false_alarm_every=settings.false_alarm_every,
        adjusted={key: getattr(known.filed(sensor), key) for key in known.adjusted.get(sensor, ())},
        retired_by=known.retired_by.get(sensor),
        window=engine.windows.covering.get(name),
        dismissed=tuple(engine.book.dismissed.get(name, ())),
        settling_until=format_time(settled) if settled else None,
        **fields,
    )


def machines(engine: Engine) -> list[str]:
    """Each sensor's: the first asset that lists it, or else its name up to the last "/"."""
    return engine.machines.of_all(engine.sensors.names)


def sensors_on(engine: Engine, machine: str) -> list[str]:
    return engine.machines.sensors_on(machine, engine.sensors.names)


def assets(engine: Engine) -> dict[str, tuple[str, ...]]:
    """As `DeclareAssets` carried them."""
    return engine.machines.assets


def asset_of(engine: Engine, name: str) -> str | None:
    return engine.machines.asset_of(name)


def labels(engine: Engine) -> dict[str, str]:
    """By name, of the sensors that have one."""
    return engine.sensors.labels.copy()


def open_windows(engine: Engine) -> dict[str, str]:
    """The id of its maintenance window, by the name of each sensor that is in one."""
    return engine.windows.covering.copy()


def activity(engine: Engine) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For all sensors at once: whether each is watched, and whether it is learning."""
    known, book = engine.sensors, engine.book
    watched, learning = both = np.zeros((2, len(known.names)), np.bool_)
    for stage in engine.stages:
        with engine.quarantine.guard(stage, [NOBODY]):
            own, unready = (np.asarray(sensors, np.int64) for sensors in stage.watched())
            watched[own] = True
            if isinstance(stage, Learning):  # it does not wait for the charts' baseline
                learning[own] = False
            learning[unready] = True
    both[:, list(engine.quarantine.sensors() - {NOBODY})] = False
    watched[[known.index[name] for name, until in book.suppressed.items() if until is None]] = False
    both[:, [*known.retired, *map(known.index.__getitem__, book.out_of_service)]] = False
    return watched, learning


def states(engine: Engine, sensors: Integers) -> States:
    """Of those sensors that have given a reading."""
    gates = engine.sensors.gates[["last_time", "count"]][sensors]
    read, fields = gates["count"] > 0, dict[str, Floats]()
    for stage in engine.stages:
        for name, column in _figures(engine, stage, sensors[read]).items():
            fields[name] = np.where(np.isnan(column), fields.get(name, column), column)
    return States(sensors[read], gates["last_time"][read], fields)


def _figures(engine: Engine, stage: Stage, sensors: Integers) -> Mapping[str, Floats]:
    """Halving the sensors finds those on which the stage fails."""
    barred = np.isin(sensors, list(engine.quarantine.barred(stage)))
    if len(sensors) <= 1:
        with engine.quarantine.guard(stage, sensors):
            return {} if barred.any() else stage.figures(sensors)
        return {}
    if not barred.any():
        with suppress(Exception):
            return stage.figures(sensors)
    found = defaultdict[str, Floats](lambda: np.full(len(sensors), np.nan))
    for half in (slice(len(sensors) // 2), slice(len(sensors) // 2, None)):
        for name, column in _figures(engine, stage, sensors[half]).items():
            found[name][half] = column
    return found


def quarantined(engine: Engine) -> dict[str, str | None]:
    """The problem of each sensor in quarantine. One that was about no sensor goes under "engine"."""
    return {
        "engine" if sensor == NOBODY else engine.sensors.names[sensor]: engine.quarantine.problem(sensor)
        for sensor in engine.quarantine.sensors() - engine.sensors.retired
    }


def latest(engine: Engine, sensor: int) -> tuple[int, float] | None:
    """The time and the value of a sensor's last reading."""
    gate = engine.sensors.gates[sensor]
    return (int(gate["last_time"]), float(gate["value"])) if gate["count"] else None


def reading_interval(engine: Engine, sensor: int) -> float:
    """The seconds between its readings; 0 if that is not known."""
    limits = summarise(engine, sensor).limits
    return limits.interval if limits else int(engine.sensors.gates["interval"][sensor]) / SECOND


def reading_counts(engine: Engine) -> Integers:
    return engine.sensors.gates["count"].copy()


def tracks(engine: Engine, sensor: int) -> dict[str, TrackSummary]:
    """By mode."""
    charts = engine.charts
    return {
        mode: summarise_track(charts.tracks[index], index == charts.current(sensor))
        for mode, index in charts.modes[sensor].items()
    }


def goes_on_learning(engine: Engine, sensor: int, mode: str) -> bool:
    return engine.charts.gives_way(sensor, mode)


def held_baseline(engine: Engine, name: str, mode: str) -> Sample | None:
    """The readings that a track waits to have limits made from."""
    index = engine.charts.modes[engine.sensors.index[name]].get(mode)
    return (
        None if index is None or not (track := engine.charts.tracks[index]).baseline_end else track.sample()
    )


def declared_groups(engine: Engine) -> dict[str, str]:
    """Each group's settings, as `DeclareGroup` carried them."""
    return {engine.sensors.names[group]: text for group, text in engine.stage(Groups).declared.items()}


def groups_holding(engine: Engine, name: str) -> list[str]:
    return [group for group, text in declared_groups(engine).items() if name in parse_group(text).sensors]


def groups_within(engine: Engine, names: Collection[str]) -> list[str]:
    """Those that are made of these sensors alone."""
    given, groups = set(names), declared_groups(engine).items()
    return [group for group, text in groups if group not in given and given >= {*parse_group(text).sensors}]


def sensors_with(engine: Engine, table: Literal["wear", "inspection"]) -> list[int]:
    """The sensors whose wear is followed, or that are inspected."""
    return engine.stage(Wear).watched()[0] if table == "wear" else engine.stage(Inspections).watched()[0]


def wear_path(engine: Engine, sensor: int) -> WearPath | None:
    part = engine.stage(Wear).parts.get(sensor)
    return path_of(part) if part else None
