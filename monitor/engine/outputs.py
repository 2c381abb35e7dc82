"""All that the engine gives back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import msgspec
import numpy as np

from detectors.baseline._plan import Limits
from monitor.alarms import Event, Finding, Kind
from monitor.engine.inputs import Input, Sample


class Stored(msgspec.Struct, frozen=True, tag=True):
    """Readings for the history. No two of one sensor share a time."""

    sensor: np.ndarray
    time: np.ndarray
    value: np.ndarray

    @staticmethod
    def join(parts: Sequence["Stored"]) -> "Stored":
        return Stored(*map(np.concatenate, zip(*map(msgspec.structs.astuple, parts), strict=True)))


class States(msgspec.Struct, frozen=True, tag=True):
    """The detectors' state as of each sensor's last reading. A field that does not apply is not finite."""

    sensor: np.ndarray
    time: np.ndarray
    fields: dict[str, np.ndarray]


class LimitVersion(msgspec.Struct, frozen=True):
    sensor: str
    mode: str
    version: int
    epoch: int
    time: int
    by: str
    why: str
    reference: bool
    limits: Limits


class Job(Protocol):
    """Slow work that the engine asks for. It runs anywhere, and its result comes back as an input."""

    @property
    def deadline(self) -> float:
        """The seconds that `run` may take, after which the job counts as failed."""

    def run(self, now: int) -> Input: ...

    def failed(self, now: int, problem: str) -> Input:
        """What to give the engine if `run` did not return: it hung, or its process died."""


class Signal(NamedTuple):
    """A condition began or changed or, with no finding, ended."""

    position: int
    sensor: int
    kind: Kind
    time: int
    row: int | None
    finding: Finding | None


@dataclass
class Output:
    stored: list[Stored] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    declared: list[str] = field(default_factory=list)
    versions: list[tuple[LimitVersion, Sample | None]] = field(default_factory=list)
    changed: list[int] = field(default_factory=list)  # sensors whose state changed without a reading
    jobs: list[Job] = field(default_factory=list)
    verdicts: Counter[str] = field(default_factory=Counter)


def position(signal: Signal) -> int:
    return signal.position
