"""A part's past and its forecast, as the console and the report draw them."""

import math

import msgspec

from monitor.engine import Engine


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


def wear_path(engine: Engine, sensor: int) -> WearPath | None:
    if not (part := engine.wear.parts.get(sensor)):
        return None
    fan = part.fan
    clock, *bands = (fan.clock, fan.low, fan.median, fan.high) if fan else ((),) * 4
    return WearPath(
        (part.points["clock"] - part.origin).tolist(),
        part.points["value"].tolist(),
        [one - part.origin for one in clock],
        *([one if math.isfinite(one) else None for one in band] for band in bands),
    )
