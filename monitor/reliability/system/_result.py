"""A system's figures, and the same in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from monitor.reliability._draws import Intervals, spanned
from monitor.reliability._estimate import format_number, format_time
from monitor.reliability.system._mobius import Cut
from monitor.reliability.system._model import Part


@dataclass(frozen=True)
class Importance:
    """By the parts' reliabilities where known, else by their availabilities."""

    part: str
    structural: float
    """The share of the other parts' states in which the system's state hangs on this part."""
    birnbaum: float | None
    """The chance that it does."""
    criticality: float | None
    """The share of the system's chance of failure that a perfect part would remove."""
    common_cause: bool = False
    """`part` names a common cause, which is ranked with the parts."""

    @property
    def label(self) -> str:
        return self.part + " (common cause)" * self.common_cause


@dataclass(frozen=True)
class SystemAnalysis:
    """Whatever the parts' figures cannot give is None."""

    parts: int
    mission: float | None
    reliability: float | None = None
    failure_probability: float | None = None
    mttf: float | None = None
    """Without repair."""
    availability: float | None = None
    """In the long run, with each part repaired as soon as it fails."""
    unavailability: float | None = None
    mean_up_time: float | None = None
    mttr: float | None = None
    signature: tuple[float, ...] | None = None
    """The chance that the 1st, 2nd, … failure stops the system. Reversed, the weights of k-out-of-n."""
    importance: tuple[Importance, ...] = ()
    """The most critical first."""
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    intervals: Intervals = field(default_factory=dict)
    """For the figures above, by name, as far as they rest on fitted parts."""
    bounds: tuple[float, float] | None = None
    """Of the chance of failure or else the unavailability, where it is not exact. The higher one is used."""
    if_independent: float | None = None
    """That chance without the common causes and joint probabilities."""
    cuts: tuple[Cut, ...] = ()
    """The likeliest minimal cuts, where the system was solved from them."""


def findings(result: SystemAnalysis, unit: str) -> Iterator[str]:
    said = partial(spanned, result, result.intervals)
    if result.reliability is not None and result.failure_probability is not None:
        span = "its mission" if result.mission is None else format_time(result.mission, unit)
        yield (
            f"Without repair the system lasts {span} with probability {said('reliability')}, "
            f"and fails with probability {said('failure_probability')}."
        )
    if result.mttf is not None:
        yield f"Without repair its mean time to failure is {said('mttf', unit)}."
    if result.availability is not None and result.unavailability is not None:
        yield (
            f"With repair its availability is {said('availability')}, "
            f"and its unavailability {said('unavailability')}."
        )
    if result.mean_up_time is not None and result.mttr is not None:
        yield (
            f"It runs for {said('mean_up_time', unit)} between outages, "
            f"which last {said('mttr', unit)} on average."
        )
    if result.bounds:
        low, high = map(format_number, result.bounds)
        yield f"That is the worst case: the chance of failure lies between {low} and {high}."
    if result.if_independent is not None:
        yield f"With independent parts the chance of failure would be {format_number(result.if_independent)}."
    if result.cuts:
        yield f"The likeliest way to fail is that of {', '.join(result.cuts[0].parts)}."
    if len(result.importance) > 1 and (share := result.importance[0].criticality):
        worst, gain = result.importance[0], f"would cut the chance of failure by {100 * share:.3g} %."
        if worst.common_cause:
            yield f"Nothing matters more than the common cause {worst.part}: ruling it out {gain}"
        else:
            yield f"No part matters more than {worst.part}: a perfect one {gain}"


def warnings(result: SystemAnalysis, parts: Sequence[Part]) -> Iterator[str]:
    if result.reliability is None:
        if bare := next((p for p in parts if p.mttf is None and p.failure_probability is None), None):
            if result.availability is None:
                yield f"No reliability: {bare.name} has neither a reliability nor a life."
        else:
            yield "No reliability: it needs the length of the mission."
    unrepaired = [p for p in parts if p.mttr is None and p.unavailability is None]
    if 0 < len(unrepaired) < len(parts):
        yield f"No availability: {unrepaired[0].name} has neither an MTTR nor an availability."
    if result.importance and result.failure_probability == 0 and result.mission != 0:
        yield "The chance of failure is zero, or below 1e-290."
