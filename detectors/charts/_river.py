"""river's drift detectors as further charts."""

import warnings
from typing import Any

import msgspec

from detectors.charts._bank import CHARTS

DETECTORS = ("adwin", "page-hinkley", "kswin")
_LONGEST, _KEPT = 4000, 1000


class RiverDetector(msgspec.Struct, dict=True):
    """One detector, whose state is the scores that it has been fed.

    river can save a detector only by pickling it. So the detector starts afresh from its last thousand
    scores now and then, and feeding it `scores` again restores it exactly.
    """

    name: str
    scores: list[float] = msgspec.field(default_factory=list)

    def __post_init__(self) -> None:
        self._detector: Any = None

    def update(self, score: float) -> int:
        """This detector's bit among the charts' if it signals, otherwise 0."""
        if len(self.scores) >= _LONGEST:
            self.scores, self._detector = self.scores[-_KEPT:], None
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # KSWIN's test, on ties
            if self._detector is None:
                self._detector = _make(self.name)
                for earlier in self.scores:
                    self._detector.update(earlier)
            self.scores.append(score)
            self._detector.update(score)
        return 1 << len(CHARTS) + DETECTORS.index(self.name) if self._detector.drift_detected else 0


def _make(name: str) -> Any:
    from river import drift  # takes over a second

    return (
        drift.KSWIN(seed=0) if name == "kswin" else drift.ADWIN() if name == "adwin" else drift.PageHinkley()
    )
