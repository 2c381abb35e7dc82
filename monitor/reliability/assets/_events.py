"""Assets, and what happens to them. Instants are nanoseconds since 1970 UTC."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from monitor.errors import InputError
from monitor.reliability.assets._criticality import Severity


class EventKind(StrEnum):
    FAILURE = "failure"
    REPAIR = "repair"
    """The repair is finished."""
    REPLACEMENT = "replacement"
    """Preventive: the asset is as new from here on."""
    START = "start"
    STOP = "stop"


class FailureClass(StrEnum):
    SYSTEMATIC = "systematic"
    """Has a known cause that can be removed."""
    RESIDUAL = "residual"
    SECONDARY = "secondary"
    """Caused by another failure. Its downtime counts, but it is not this asset's failure."""


@dataclass(frozen=True)
class Event:
    asset: str
    time: int
    kind: EventKind
    failure_class: FailureClass = FailureClass.RESIDUAL
    mode: str = ""
    """How it failed, such as "seal"."""
    source: str = field(default="", compare=False)
    """Where the event came from, such as "log.csv line 12", for messages."""


@dataclass(frozen=True)
class Period:
    """From `start` to `end`, any event would have been recorded."""

    start: int
    end: int
    asset: str | None = None
    """None holds for all assets."""

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise InputError("A monitored period ends before it starts.")


@dataclass(frozen=True)
class Asset:
    """Without `installed` or `age`, the asset's age is unknown until its first renewal."""

    name: str
    type: str = ""
    """Assets of one type form a fleet. One without a type is a fleet of its own."""
    installed: int | None = None
    """When it was new."""
    age: float | None = None
    """Its operating hours since new when monitoring began."""
    repair_renews: bool = True
    """Whether a repair makes it as new, or leaves it as old as it was."""
    costs: tuple[float, float] | None = None
    """Of a planned replacement, and of a failure."""
    severity: Severity | None = None
    modes: Mapping[str, Severity] = field(default_factory=dict)
    """Severities of failure modes that differ from `severity`."""

    def __post_init__(self) -> None:
        if self.age is not None and not 0 <= self.age < math.inf:
            raise InputError(f"{self.name}: the age must be zero or more, not {self.age:g}.")
        if self.costs and not all(0 < cost < math.inf for cost in self.costs):
            raise InputError(f"{self.name}: the costs must be above zero.")
