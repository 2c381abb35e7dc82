"""Limits and the charts' statistics, as they are shown."""

import math
from typing import Any

import msgspec
import numpy as np

from detectors._arrays import Floats, Records
from detectors.baseline import capability
from detectors.baseline._plan import Limits
from detectors.charts._bank import MAX_ORDER, _fields
from detectors.fuzzy._profile import Profile
from monitor.durations import format_time
from monitor.engine._batch import Batch
from monitor.engine._numbers import finite
from monitor.engine.outputs import LimitVersion
from monitor.engine.stages.charts._track import Track
from monitor.settings import SensorSettings

# A point that was charted: a reading, or a subgroup's mean. `baseline` is 1 if it was learned from.
TRACED = np.dtype(
    [
        *_fields("i8", "sensor time"),
        *_fields("f8", "point expected baseline centre low high"),
        *_fields("f8", "ewma ewma_limit cusum_upper cusum_lower cusum_limit"),
    ]
)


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


class VersionSummary(msgspec.Struct, frozen=True):
    sensor: str
    mode: str
    version: int
    time: str
    by: str
    why: str
    reference: bool
    limits: LimitsSummary


class TrackSummary(msgspec.Struct, frozen=True):
    """A sensor's charts in one mode. A relearn begins a new epoch."""

    mode: str
    present: bool
    epoch: int
    version: int
    limits: Limits | None
    profile: Profile


def summarise_track(track: Track, present: bool) -> TrackSummary:
    return TrackSummary(track.mode, present, track.epoch, track.version, track.limits, track.profile)


def traced(batch: Batch, bank: Records, tracks: Records, trace: Records) -> Records:
    """The points that these readings made, from the `trace` that the bank wrote of them."""
    points: Records = np.empty(len(batch), TRACED)
    points["sensor"], points["time"], points["point"] = batch.sensor, batch.time, trace["point"]
    points["expected"], points["baseline"] = trace["expected"], math.nan
    for name, column in _figures_around(trace["expected"], bank, tracks, trace).items():
        points[name] = column
    return points[np.flatnonzero(~np.isnan(trace["point"]))]


def present_figures(rows: Records) -> dict[str, Floats]:
    """`low` and `high` are the limits for the next reading."""
    used = np.arange(MAX_ORDER) < np.minimum(rows["order"], rows["known"])[:, None]
    pull = rows["coefficients"] * (rows["lags"] - rows["centre"][:, None])
    expected = rows["centre"] + np.where(used, pull, 0.0).sum(axis=1)
    return _figures_around(expected, rows, slice(None), rows) | {"in_alarm": rows["announced"] != 0}


def _figures_around(
    expected: Floats, bank: Records, tracks: Records | slice, sums: Records
) -> dict[str, Floats]:
    """Sums and averages are in σ."""
    return {
        "centre": bank["centre"][tracks],
        "low": np.fmax(expected + bank["residual_low"][tracks], bank["level_low"][tracks]),
        "high": np.fmin(expected + bank["residual_high"][tracks], bank["level_high"][tracks]),
        "ewma": sums["ewma"],
        "ewma_limit": bank["ewma_width"][tracks],
        "cusum_upper": sums["upper"],
        "cusum_lower": sums["lower"],
        "cusum_limit": bank["cusum_limit"][tracks],
    }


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
        low=finite(baseline.centre + limits.residual[0]),
        high=finite(baseline.centre + limits.residual[1]),
        baseline_readings=baseline.size * limits.hold * limits.plan.subgroup,
        autoregression=len(baseline.coefficients),
        shape=baseline.scores.shape,
        interval=limits.interval,
        false_alarm_every=finite(limits.budget),
        charts=_figures(limits.scheme),
        capability=indices,
        warnings=limits.warnings,
    )


def _figures(record: object) -> dict[str, float]:
    return {name: float(value) for name, value in vars(record).items() if finite(value) is not None}
