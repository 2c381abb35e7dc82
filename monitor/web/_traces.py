"""A sensor's readings with its charts' statistics, thinned so that no extreme is lost."""

from bisect import bisect_left

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from monitor.durations import SECOND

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


def charted(
    time: Integers, value: Floats, trace: Records, subgroup: int, *, counter: bool = False
) -> Records:
    """`trace` has a row for each reading. Of subgroups it draws the means, and of a counter the steps."""
    drawn = np.where((subgroup == 1) | np.isnan(trace["point"]), value, trace["point"])
    points = uncharted(time, trace["point"] if counter else drawn)
    for name in {*_LEAST, *_MOST} - {"min", "max"}:
        points[name] = trace[name.removesuffix("_min").removesuffix("_max")]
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
