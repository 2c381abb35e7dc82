"""Parts, and the blocks that join them. An object that stands in two places is one shared thing."""

from dataclasses import dataclass
from typing import TypeAlias

from monitor.errors import InputError


@dataclass(frozen=True, eq=False)
class Part:
    """Each result needs its figure of every part: a chance of failure or a life, and for repair an MTTR."""

    name: str
    failure_probability: float | None = None
    """Over the mission, for a part without a life."""
    mttf: float | None = None
    shape: float = 1.0
    """Of the Weibull life with mean `mttf`; 1 is a constant rate."""
    mttr: float | None = None
    unavailability: float | None = None
    """For a part without an MTTR."""


@dataclass(frozen=True, eq=False)
class AtLeast:
    """Works while at least `needed` of its members work."""

    needed: int
    members: tuple["Block", ...]

    def __post_init__(self) -> None:
        _check_count(self.needed, self.members)


@dataclass(frozen=True, eq=False)
class Consecutive:
    """Fails when `run` neighbours have failed or, if `working`, works while `run` neighbours work."""

    run: int
    members: tuple["Block", ...]
    ring: bool = False
    working: bool = False
    after_failed: tuple[float, ...] = ()
    """Markov dependence: factors on a member's chance to work after 1, 2, … failed members in a row.

    The last holds for longer runs too.
    """

    def __post_init__(self) -> None:
        _check_count(self.run, self.members)
        if not all(0 <= factor <= 1 for factor in self.after_failed):
            raise InputError("Each factor of after_failed must lie between 0 and 1.")


Block: TypeAlias = Part | AtLeast | Consecutive


def series(*members: Block) -> AtLeast:
    return AtLeast(len(members), members)


def parallel(*members: Block) -> AtLeast:
    return AtLeast(1, members)


def _check_count(count: int, members: tuple[Block, ...]) -> None:
    if not members:
        raise InputError("A block needs at least one member.")
    if not 1 <= count <= len(members):
        raise InputError(f"The count must be from 1 to the {len(members)} members, not {count}.")
