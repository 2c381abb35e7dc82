"""What the engine knows of one sensor, for people."""

import math
from typing import Any, Literal

import msgspec

from detectors.baseline import capability
from detectors.baseline._plan import Limits
from detectors.degradation import Forecast
from detectors.fuzzy._sensor import REASONS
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


class GroupSummary(msgspec.Struct, frozen=True):
    kind: str
    sensors: tuple[str, ...]
    trust: dict[str, float]  # of each redundant channel, from 0 to 1
    warnings: tuple[str, ...]


class WearSummary(msgspec.Struct, frozen=True):
    """Spans are in `unit`, hours or cycles. `remaining_high` is None if the limit may never be reached."""

    unit: str
    age: float
    limit: float | None
    lead_time: float
    verdict: str
    words: str
    level: float | None = None
    slope: float | None = None
    probability: float | None = None  # of reaching the limit within the lead time
    remaining: float | None = None
    remaining_low: float | None = None
    remaining_high: float | None = None


class InspectionSummary(msgspec.Struct, frozen=True):
    plan: Literal["policy", "risk-rule", "solving"]
    age: float  # hours from the last repair to the last measurement
    probability: float  # that the process was out of control then
    stop: bool
    due: str | None
    samples: int
    overdue: bool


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
    fields: dict[str, Any] = {"status": "paused" if engine.is_charted(sensor) else "unwatched"}
    fields |= _of_charts(engine, sensor)
    for more in (_of_groups, _of_wear, _of_inspections):
        found = more(engine, sensor)
        if found and fields["status"] == "unwatched":
            fields["status"] = "paused" if name in engine.book.suppressed else "watching"
        fields |= found
    if name in engine.book.out_of_service or sensor in engine.sensors.retired:
        fields["status"] = "retired" if sensor in engine.sensors.retired else "out-of-service"
    return SensorSummary(name, settings.unit, mode=engine.mode_of(sensor).mode, **fields)


def _of_charts(engine: Engine, sensor: int) -> dict[str, Any]:
    if (index := engine.charts.current(sensor)) == PAUSED:
        return {}
    track, row, last = (
        engine.charts.tracks[index],
        engine.charts.bank[index],
        engine.charts.validation.last[index],
    )
    settings = engine.sensors.settings(sensor)
    return {
        "status": "watching" if track.limits else "learning",
        "monitored": int(row["monitored"] + last["withheld"]),
        "in_alarm": int(row["in_alarm"] + last["in_fault"]),
        "alarms": track.alarms,
        "held": track.held_count,
        "needed": readings_needed(settings),
        "problem": track.problem or None,
        "version": track.version,
        "limits": summarise_limits(track.limits, settings) if track.limits else None,
        "confidence": float(last["confidence"]) if last["on"] else None,
        "doubt": REASONS[last["reason"]] or None,
        "withheld": int(last["withheld"]),
    }


def _of_groups(engine: Engine, sensor: int) -> dict[str, Any]:
    if channel := engine.groups.channel_of(sensor):
        group, name = engine.groups.current(channel[0]), engine.sensors.names[channel[0]]
        if not (group and group.agreement):
            return {"channel_of": name, "status": "learning"}
        counts = {"monitored": group.voted, "in_alarm": group.distrusted[channel[1]]}
        return {"channel_of": name, "confidence": group.trust[channel[1]] if group.trust else None} | counts
    if sensor not in engine.groups.declared:
        return {}
    settings, group = engine.groups.settings(sensor), engine.groups.current(sensor)
    trust = dict(zip(settings.sensors, group.trust, strict=False)) if group and group.agreement else {}
    warnings = group.model.warnings if group and group.model else ()
    fields: dict[str, Any] = {"group": GroupSummary(settings.kind, settings.sensors, trust, warnings)}
    if group and not group.model:
        fields |= {"status": "learning", "held": max(group.counts), "problem": group.problem or None}
    elif group and group.relations:
        fields |= {name: int(group.bank[name][0]) for name in ("monitored", "in_alarm")}
    elif group:
        fields["confidence"] = _finite(group.confidence)
    return fields


def _of_wear(engine: Engine, sensor: int) -> dict[str, Any]:
    if not (part := engine.wear.parts.get(sensor)):
        return {}
    settings, found = engine.wear.settings(sensor), part.forecast or Forecast("unknown", "No readings yet.")
    life = found.remaining
    summary = WearSummary(
        "cycles" if settings.clock == "cycles" else "hours",
        part.ticks / part.unit - part.origin,
        settings.limit,
        settings.on_clock(settings.lead_time),
        found.verdict,
        found.words,
        *map(_finite, (found.level, found.slope, found.probability)),
        *map(_finite, (life.median, life.low, life.high) if life else ()),
    )
    return {"wear": summary}


def _of_inspections(engine: Engine, sensor: int) -> dict[str, Any]:
    if not (one := engine.inspections.schedules.get(sensor)):
        return {}
    plan: Any = "policy" if one.policy else "solving" if one.solving else "risk-rule"
    due, belief = format_time(one.due) if one.due else None, one.belief
    summary = InspectionSummary(plan, belief.age, belief.probability, one.stop, due, one.samples, one.overdue)
    return {"inspection": summary, "problem": one.problem or None}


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
