"""The detectors' state as columns, for InfluxDB."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from detectors._arrays import Floats, Integers
from monitor.engine._engine import Engine
from monitor.engine.outputs import States


def states(engine: Engine, sensors: Integers) -> States:
    fields = defaultdict[str, Floats](lambda: np.full(len(sensors), math.nan), engine.charts.states(sensors))
    if engine.groups.declared or engine.wear.parts or engine.inspections.schedules:
        for place, sensor in enumerate(sensors.tolist()):
            for name, value in _others(engine, sensor):
                fields[name][place] = math.nan if value is None else value
    gates = engine.sensors.gates[["last_time", "count"]][sensors]
    read = gates["count"] > 0
    return States(sensors[read], gates["last_time"][read], {name: one[read] for name, one in fields.items()})


def _others(engine: Engine, sensor: int) -> Iterator[tuple[str, float | None]]:
    if (group := engine.groups.current(sensor)) and group.trust:
        yield "confidence", group.confidence
    if (channel := engine.groups.channel_of(sensor)) and (group := engine.groups.current(channel[0])):
        yield "trust", group.trust[channel[1]] if group.agreement and group.trust else None
    if (part := engine.wear.parts.get(sensor)) and (forecast := part.forecast):
        yield from (("wear_level", forecast.level), ("wear_slope", forecast.slope))
        yield from (
            ("wear_limit", engine.wear.settings(sensor).limit),
            ("wear_probability", forecast.probability),
        )
        if life := forecast.remaining:
            yield from (
                ("remaining", life.median),
                ("remaining_low", life.low),
                ("remaining_high", life.high),
            )
    if schedule := engine.inspections.schedules.get(sensor):
        yield "fault_probability", schedule.belief.probability
        yield from (("due_ms", schedule.due and schedule.due // 1_000_000), ("due_samples", schedule.samples))
