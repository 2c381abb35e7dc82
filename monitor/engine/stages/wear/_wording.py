"""A forecast, in an operator's words."""

from detectors.degradation import Forecast, Gauge, Limit
from monitor.alarms import Finding
from monitor.durations import format_duration
from monitor.engine._numbers import DIRECTIONS, amount
from monitor.settings import SensorSettings, WearSettings


def wear_finding(settings: SensorSettings, forecast: Forecast, reached: Limit) -> Finding:
    assert settings.wear is not None
    unit = "" if settings.wear.weights else settings.unit
    limit, life = amount(reached.value, unit, 4 if settings.wear.limit is None else 15), forecast.remaining
    message = f"The wear limit of {limit} is passed."
    if life:
        cycles, running = (
            settings.wear.clock == "cycles",
            " of running" * (settings.wear.clock == "operating"),
        )
        median, low = (
            f"{span:,.0f} cycles" if cycles else format_duration(span * 3600)
            for span in (life.median, life.low)
        )
        message = f"The wear limit of {limit} is about {median}{running} away, and could be as near as {low}."
    direction = DIRECTIONS[1 if (forecast.slope or 0.0) > 0 else -1]
    return Finding(message, ("kalman",), direction, value=forecast.level)


def input_words(
    gauge: Gauge | None, settings: WearSettings, others: list[str], frozen: list[str], silent_loads: list[str]
) -> str:
    """What a forecast rests on, each sentence after a space."""
    words = ""
    if gauge and gauge.index:
        words += f" It follows a health index of {gauge.sensors} sensors."
    elif gauge and settings.sensors:
        words += (
            " Only this sensor counts, until its fleet has three finished runs and all sensors are heard."
        )
    if gauge and gauge.load and any(map(any, gauge.load.weights)):
        words += " The load is allowed for."
    missing = [others[column - 1] for column in gauge.missing] if gauge else []
    if unheard := [name for name in missing if name not in frozen]:
        words += f" No recent reading of: {', '.join(unheard)}."
    if frozen:
        words += f" Frozen, and left out: {', '.join(frozen)}."
    if held := [name for name in silent_loads if name not in missing]:
        words += f" Silent, and taken as unchanged: {', '.join(held)}."
        words += " If the load has changed, the forecast is wrong."
    return words
