"""A zinc-plating line that aims at a coating of 20 µm. Its story repeats every six minutes."""

import math
from collections.abc import Iterator

import numpy as np

INTERVAL = 0.5  # seconds between readings
PAST = 500  # readings from before the start, which the service learns from
LAB = "plating/lab/zinc"

# Seconds into the story.
_CYCLE = 360.0
_BATH_WEAKENS, _BATH_REPLENISHED = 2.0, 150.0
_PROBE_DRIFTS, _PROBE_FREEZES, _PROBE_MENDED = 20.0, 70.0, 130.0
_BEARING_IS_NEW = 0.0
_DRYER_RUNS, _DRYER_CYCLE = 35.0, 50.0

Message = tuple[str, dict[str, float | str]]


class Line:
    """The bath loses zinc, so the coating thins. A thermometer drifts and freezes. A pump's bearing wears.

    The dryer stops and starts, which is no fault.
    """

    def __init__(self) -> None:
        self._noise = np.random.default_rng(20).normal
        self._dryer = np.random.default_rng(21).normal
        self._current = self._probe = 0.0
        self._lab_due = math.inf

    def plan(self, due: float) -> None:
        """The laboratory measures when Linewatch asks, so long after the start."""
        self._lab_due = due

    def messages(self, seconds: float) -> Iterator[Message]:
        """Topics and their fields, so long after the start."""
        noise, phase = self._noise, seconds % _CYCLE if seconds > 0 else 0.0
        weak = _BATH_WEAKENS < phase < _BATH_REPLENISHED
        strength = 1 - 0.2 * math.tanh((phase - _BATH_WEAKENS) / 40) * weak
        self._current = 0.8 * self._current + noise(0, 3)
        yield "plating/coating", {"value": 20 * strength + noise(0, 0.25)}
        yield "plating/bath", {"zinc": 32 * strength + noise(0, 0.7), "ph": round(noise(5.2, 0.03), 2)}
        yield "plating/rectifier", {"current": 850 + self._current, "voltage": noise(6.0, 0.04)}
        running = float(seconds % _DRYER_CYCLE < _DRYER_RUNS)
        yield "plating/dryer", {"running": running, "current": running * self._dryer(42, 0.8)}
        yield self._thermometers(phase)
        yield from self._pump(seconds)
        if phase == _BATH_REPLENISHED:
            yield "plating/events", {"asset": "bath", "event": "replacement"}
        elif seconds >= self._lab_due - 2 * INTERVAL:
            self._lab_due = math.inf
            yield LAB, {"value": 32 * strength + noise(0, 0.5)}

    def _thermometers(self, phase: float) -> Message:
        if not _PROBE_FREEZES <= phase < _PROBE_MENDED:
            drift = 0.04 * (phase - _PROBE_DRIFTS) * (_PROBE_DRIFTS < phase < _PROBE_FREEZES)
            self._probe = self._noise(25.2, 0.05) + drift
        return "plating/thermometers", {
            "a": self._noise(25, 0.05),
            "b": self._probe,
            "c": self._noise(24.9, 0.05),
        }

    def _pump(self, seconds: float) -> Iterator[Message]:
        if seconds >= _BEARING_IS_NEW:
            age = (seconds - _BEARING_IS_NEW) % _CYCLE
            if not age and seconds > 0:
                yield "plating/events", {"asset": "pump-1", "event": "replacement"}
            yield "plating/pump/vibration", {"value": 2 + 0.012 * age + self._noise(0, 0.05)}
