"""A part, its past and its forecast, as they are shown."""

import msgspec
import numpy as np

from detectors.degradation import Forecast
from detectors.degradation._follow import values_of
from monitor.engine._numbers import finite
from monitor.engine.stages.wear._part import Part
from monitor.settings import WearSettings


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


class WearPath(msgspec.Struct, frozen=True):
    """Ages are in hours or cycles since the part was new.

    `values` are means of readings. Of those at each of `ahead`, 90 % will lie between `low` and `high`.
    """

    ages: list[float]
    values: list[float]
    ahead: list[float]
    low: list[float | None]
    median: list[float | None]
    high: list[float | None]


def summarise_part(part: Part, settings: WearSettings, inputs: str) -> WearSummary:
    found = part.forecast or Forecast("unknown", "No readings yet.")
    life, limit = found.remaining, part.limit(settings)
    return WearSummary(
        "cycles" if settings.clock == "cycles" else "hours",
        part.ticks / part.unit - part.origin,
        limit.value if limit else None,
        settings.on_clock(settings.lead_time),
        found.verdict,
        found.words + inputs,
        *map(finite, (found.level, found.slope, found.probability)),
        *map(finite, (life.median, life.low, life.high) if life else ()),
    )


def figures_of(part: Part, settings: WearSettings) -> dict[str, float | None]:
    if not (found := part.forecast):
        return {}
    limit = part.limit(settings)
    figures = {
        "wear_level": found.level,
        "wear_slope": found.slope,
        "wear_limit": limit.value if limit else None,
    }
    if life := found.remaining:
        figures |= {"remaining": life.median, "remaining_low": life.low, "remaining_high": life.high}
    return figures | {"wear_probability": found.probability}


def path_of(part: Part) -> WearPath:
    fan = part.fan
    clock, *bands = (fan.clock, fan.low, fan.median, fan.high) if fan else ((),) * 4
    values = values_of(part.points, part.gauge)
    known = np.isfinite(values)
    return WearPath(
        (part.points["clock"][known] - part.origin).tolist(),
        values[known].tolist(),
        [one - part.origin for one in clock],
        *([*map(finite, band)] for band in bands),
    )
