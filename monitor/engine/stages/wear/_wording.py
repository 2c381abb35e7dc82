"""A forecast, in an operator's words."""

from detectors.degradation import Forecast
from monitor.alarms import Finding
from monitor.durations import format_duration
from monitor.engine._numbers import DIRECTIONS, amount
from monitor.settings import SensorSettings


def wear_finding(settings: SensorSettings, forecast: Forecast) -> Finding:
    assert settings.wear and settings.wear.limit is not None  # noqa: PT018
    limit, life = amount(settings.wear.limit, settings.unit, 15), forecast.remaining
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
