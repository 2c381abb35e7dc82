"""A sensor's readings with its charts' statistics, recomputed, and thinned so that no extreme is lost."""

from bisect import bisect_left

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors.baseline._plan import Limits
from detectors.charts._bank import CHANGE, TRACE, TRACK, restart, step_bank
from detectors.charts._rules import RULE_SETS
from monitor.durations import SECOND
from monitor.settings import SensorSettings

_LEAST = ("min", "low", "ewma_min")
_MOST = (
    "max",
    "high",
    "centre",
    "baseline",
    "ewma_max",
    "ewma_limit",
    "cusum_upper",
    "cusum_lower",
    "cusum_limit",
)
POINT = np.dtype([("time", "i8"), ("last", "i8"), *((name, "f8") for name in (*_LEAST, *_MOST))])

Column = list[float | None]


class Traces(msgspec.Struct, frozen=True):
    """Columns of equal length. A point stands for one reading or several, and null for nothing to draw.

    `baseline` is 1 where the readings were learned from. Their limits are hindsight, and raised no alarm.
    """

    time: list[float]
    min: Column
    max: Column
    baseline: Column
    centre: Column
    low: Column
    high: Column
    ewma_min: Column
    ewma_max: Column
    ewma_limit: Column
    cusum_upper: Column
    cusum_lower: Column
    cusum_limit: Column


def uncharted(time: Integers, value: Floats) -> Records:
    points = np.empty(len(time), POINT)
    points.view(np.float64)[:] = np.nan
    points["time"] = points["last"] = time
    points["min"] = points["max"] = value
    return points


class Tracer:
    """One track of the engine's bank, with the same kernel, which here also tells each statistic."""

    def __init__(self, settings: SensorSettings) -> None:
        self._bank = np.zeros(1, TRACK)
        row = self._bank[0]
        row["rule_set"] = RULE_SETS[settings.rules]
        row["on_delay"], row["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
        restart(row)

    def prime(self, limits: Limits, time: Integers, value: Floats) -> Records:
        """Of the baseline's readings, the model keeps only its recent past."""
        points = self.trace(limits, time, value)
        points["baseline"] = 1.0
        restart(self._bank[0])
        return points

    def interrupt(self, limits: Limits) -> None:
        self.trace(limits, np.zeros(1, np.int64), np.full(1, np.nan))

    def trace(self, limits: Limits, time: Integers, value: Floats) -> Records:
        row, zeros = self._bank[0], np.zeros(len(time), np.int64)
        limits.install(row)
        trace = np.empty(len(time), TRACE)
        trace.view(np.float64)[:] = np.nan
        step_bank(self._bank, zeros, time, value, zeros, np.empty(len(time), CHANGE), trace)
        points = uncharted(time, value)
        # A reading that makes no point, as within a subgroup, shows the statistics of the last that did.
        trace = trace[np.maximum.accumulate(np.where(np.isnan(trace["point"]), 0, np.arange(len(time))))]
        if limits.plan.subgroup > 1:
            points["min"] = points["max"] = trace["point"]  # the limits are for means
        points["centre"] = row["centre"]
        points["low"] = np.fmax(trace["expected"] + row["residual_low"], row["level_low"])
        points["high"] = np.fmin(trace["expected"] + row["residual_high"], row["level_high"])
        points["ewma_min"] = points["ewma_max"] = trace["ewma"]
        points["cusum_upper"], points["cusum_lower"] = trace["upper"], trace["lower"]
        points["ewma_limit"], points["cusum_limit"] = row["ewma_width"], row["cusum_limit"]
        return points


def thin(points: Records, most: int) -> Records:
    """At most so many points, each the extremes of a stretch of time.

    Stretches are aligned powers of two: a live chart does not shimmer, and the result can be thinned again.
    """
    if (np.diff(points["time"]) < 0).any():
        points = points[np.argsort(points["time"], kind="stable")]
    if len(points) <= most:
        return points
    differing = points["time"][1:] ^ points["time"][:-1]
    bits = bisect_left(range(63), True, key=lambda bits: bool(np.count_nonzero(differing >> bits) < most))
    starts = np.append(0, np.flatnonzero(differing >> bits) + 1)
    thinned: Records = points[starts]
    for names, extreme in ((_LEAST, np.fmin), ((*_MOST, "last"), np.fmax)):
        for name in names:
            thinned[name] = extreme.reduceat(points[name], starts)
    return thinned


def as_traces(points: Records, gap: float) -> Traces:
    """Times become milliseconds. The lines break where no reading came for `gap` seconds."""
    breaks = np.flatnonzero((points["time"][1:] - points["last"][:-1]) / SECOND > gap)
    blanks = uncharted(points["last"][breaks] + 1000, np.full(len(breaks), np.nan))
    points = np.insert(points, breaks + 1, blanks)
    known = points["max"][np.isfinite(points["max"])]
    steps = np.abs(np.diff(known))
    scale = np.median(steps[steps > 0]) if steps.any() else 0.0
    decimals = 3 - int(np.floor(np.log10(scale))) if scale > 1e-12 else None

    def column(name: str) -> Column:
        exact = name in ("min", "max")
        places = 3 if name.startswith(("ewma", "cusum")) else None if exact else decimals
        values = points[name] if places is None else points[name].round(places)
        shown: Column = np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
        return shown

    return Traces(
        (points["time"] // 1000 / 1000).tolist(), **{name: column(name) for name in (*_LEAST, *_MOST)}
    )
