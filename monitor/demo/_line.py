"""A zinc-plating line that aims at a coating of 20 µm."""

from collections.abc import Iterator

import numpy as np

INTERVAL = 0.5  # seconds between readings
PAST = 600  # readings from before the start, which the service learns from

_CYCLE, _WEAKENS, _REPLENISHED = 360.0, 2.0, 150.0  # seconds


class Line:
    """The bath loses zinc, so the coating thins. It is replenished, and some minutes later weakens again."""

    def __init__(self) -> None:
        self._noise = np.random.default_rng(20).normal
        self._current = 0.0

    def messages(self, seconds: float) -> Iterator[tuple[str, dict[str, float]]]:
        """Topics and their fields, so long after the start."""
        noise, phase = self._noise, seconds % _CYCLE
        weakness = (
            np.tanh((phase - _WEAKENS) / 40) if seconds > 0 and _WEAKENS < phase < _REPLENISHED else 0.0
        )
        self._current = 0.8 * self._current + noise(0, 3)
        yield "plating/coating", {"value": 20 * (1 - 0.2 * weakness) + noise(0, 0.25)}
        yield (
            "plating/bath",
            {"zinc": 32 * (1 - 0.2 * weakness) + noise(0, 0.7), "ph": round(noise(5.2, 0.03), 2)},
        )
        yield "plating/rectifier", {"current": 850 + self._current, "voltage": noise(6.0, 0.04)}
