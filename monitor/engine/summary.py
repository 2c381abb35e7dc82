"""What the engine knows of one sensor, for people."""

import math
from typing import Any, Literal

import msgspec

from detectors.baseline import capability
from detectors.baseline._plan import Limits
from monitor.durations import format_time
from monitor.engine._charts import PAUSED
from monitor.engine._engine import Engine
from monitor.engine._track import readings_needed
from monitor.engine.outputs import LimitVersion
from monitor.settings import SensorSettings

Status = Literal["learning", "watching", "paused", "unwatched", "out-of-service", "retired"]


class LimitsSummary(msgspec.Struct, frozen=True):
    """A figure that does not apply is None."""

    centre: float
    sigma: float
    low: float | None  # Shewhart's limits while the process rests at its centre
    high: float | None
    baseline_readings: int
    autoregression: int  # the model's order
    shape: str
    interval: float  # seconds between readings
    false_alarm_every: float | None  # readings
    charts: dict[str, float]  # their parameters, in σ
    capability: dict[str, float]
    warnings: tuple[str, ...]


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


class VersionSummary(msgspec.Struct, frozen=True):
    sensor: str
    mode: str
    version: int
    time: str
    by: str
    why: str
    reference: bool
    limits: LimitsSummary


def summarise(engine: Engine, sensor: int) -> SensorSummary:
    name, settings = engine.sensors.names[sensor], engine.sensors.settings(sensor)
    mode, index = engine.mode_of(sensor).mode, engine.charts.current(sensor)
    if index == PAUSED:
        idle: Status = "paused" if settings.watch else "unwatched"
        idle = "out-of-service" if name in engine.book.out_of_service else idle
        return SensorSummary(
            name, settings.unit, "retired" if sensor in engine.sensors.retired else idle, mode
        )
    track, row = engine.charts.tracks[index], engine.charts.bank[index]
    return SensorSummary(
        name,
        settings.unit,
        "watching" if track.limits else "learning",
        mode,
        monitored=int(row["monitored"]),
        in_alarm=int(row["in_alarm"]),
        alarms=track.alarms,
        held=track.held_count,
        needed=readings_needed(settings),
        problem=track.problem or None,
        version=track.version,
        limits=summarise_limits(track.limits, settings) if track.limits else None,
    )


def summarise_version(version: LimitVersion, settings: SensorSettings) -> VersionSummary:
    fields = {name: getattr(version, name) for name in VersionSummary.__struct_fields__}
    shown: dict[str, Any] = {
        "time": format_time(version.time),
        "limits": summarise_limits(version.limits, settings),
    }
    return VersionSummary(**fields | shown)


def summarise_limits(limits: Limits, settings: SensorSettings) -> LimitsSummary:
    baseline, indices = limits.baseline, {}
    if (
        limits.variation
        and limits.variation.within > 0
        and (settings.spec_low, settings.spec_high) != (None, None)
    ):
        indices = _figures(capability(limits.variation, low=settings.spec_low, high=settings.spec_high))
    return LimitsSummary(
        centre=baseline.centre,
        sigma=baseline.sigma,
        low=_finite(baseline.centre + limits.residual[0]),
        high=_finite(baseline.centre + limits.residual[1]),
        baseline_readings=baseline.size * limits.hold * limits.plan.subgroup,
        autoregression=len(baseline.coefficients),
        shape=baseline.scores.shape,
        interval=limits.interval,
        false_alarm_every=_finite(limits.budget),
        charts=_figures(limits.scheme),
        capability=indices,
        warnings=limits.warnings,
    )


def _figures(record: object) -> dict[str, float]:
    return {name: float(value) for name, value in vars(record).items() if _finite(value) is not None}


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
