"""A sensor's readings with its charts' statistics, recomputed, and thinned so that no extreme is lost."""

from bisect import bisect_left

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors.baseline._plan import Limits
from detectors.charts._bank import CHANGE, TRACE, TRACK, restart, step_bank
from detectors.charts._rules import RULE_SETS
from detectors.fuzzy._profile import Profile
from monitor.durations import SECOND
from monitor.engine import Engine
from monitor.engine._sensors import Batch
from monitor.engine._validation import Validation, profile_in_force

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
    """One of the engine's tracks, made anew of the same parts, which here also tell each statistic."""

    def __init__(self, engine: Engine, track: int) -> None:
        sensor, profile = engine.charts.tracks[track].sensor, engine.charts.tracks[track].profile or Profile()
        settings = engine.sensors.settings(sensor)
        self._profile = profile_in_force(engine.sensors, sensor, profile)
        self._bank, self._validation, self._seen = np.zeros(1, TRACK), Validation(), 0
        row = self._bank[0]
        row["rule_set"] = RULE_SETS[settings.rules]
        row["on_delay"], row["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
        self._restart()

    def prime(self, limits: Limits, time: Integers, value: Floats) -> Records:
        """Of the baseline's readings, the model keeps only its recent past."""
        self._validation.install(0, None)
        points = self.trace(limits, time, value)
        points["baseline"] = 1.0
        self._restart()
        return points

    def interrupt(self) -> None:
        self._chart(np.zeros(1, np.int64), np.full(1, np.nan))
        self._restart()

    def trace(self, limits: Limits, time: Integers, value: Floats) -> Records:
        limits.install(row := self._bank[0])
        places, zeros = np.arange(len(time)), np.zeros(len(time), np.int64)
        numbers, self._seen = self._seen + places, self._seen + len(time)
        readings = Batch(places, zeros.astype(np.int32), time, value, time, numbers)
        passed, *_ = self._validation.screen(readings, zeros, self._bank)
        trace = self._chart(passed.time, passed.value)
        # A reading that makes no point, being withheld or within a subgroup, shows the last one that did.
        made = np.flatnonzero(~np.isnan(trace["point"]))
        trace = trace[np.append(made, -1)[np.searchsorted(passed.row[made], numbers, "right") - 1]]
        points = uncharted(time, value)
        if limits.plan.subgroup > 1:
            points["min"] = points["max"] = trace["point"]  # the limits are for means
        points["centre"] = row["centre"]
        points["low"] = np.fmax(trace["expected"] + row["residual_low"], row["level_low"])
        points["high"] = np.fmin(trace["expected"] + row["residual_high"], row["level_high"])
        points["ewma_min"] = points["ewma_max"] = trace["ewma"]
        points["cusum_upper"], points["cusum_lower"] = trace["upper"], trace["lower"]
        points["ewma_limit"], points["cusum_limit"] = row["ewma_width"], row["cusum_limit"]
        return points

    def _chart(self, time: Integers, value: Floats) -> Records:
        """The readings' statistics, and a row of NaN after them."""
        trace, zeros = np.empty(len(time) + 1, TRACE), np.zeros(len(time), np.int64)
        trace.view(np.float64)[:] = np.nan
        step_bank(self._bank, zeros, time, value, zeros, np.empty(len(time), CHANGE), trace)
        return trace

    def _restart(self) -> None:
        restart(self._bank[0])
        self._validation.reset(0)
        self._validation.install(0, self._profile)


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
