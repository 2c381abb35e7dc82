"""A system's figures, and the same in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, optimize, special

from monitor.errors import InputError
from monitor.reliability._estimate import Floats, format_number, format_time
from monitor.reliability.system._compile import compile_system
from monitor.reliability.system._diagram import Diagram
from monitor.reliability.system._model import AtLeast, Block, Part

_LONGEST_SIGNATURE = 200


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


def analyse_system(
    system: Block, *, mission: float | None = None, parts_rest_while_down: bool = False, unit: str = ""
) -> SystemAnalysis:
    """Every figure that the parts allow. Parts that rest do not fail while the system is down.

    >>> parts = tuple(Part(f"pump {number}", failure_probability=0.1) for number in range(11))
    >>> round(analyse_system(AtLeast(5, parts)).reliability, 10)
    0.9999771003
    """
    if mission is not None and not 0 <= mission < math.inf:
        raise InputError(f"The mission must last zero or more, not {mission:g}.")
    diagram = compile_system(system)
    parts, independent = diagram.parts, not diagram.constants
    mttf, shape, mttr, fixed, stated = (
        np.array([getattr(part, name) for part in parts], float)
        for name in ("mttf", "shape", "mttr", "failure_probability", "unavailability")
    )
    scale = mttf / special.gamma(1 + 1 / shape)
    surviving = np.where(
        np.isnan(fixed), _lives(math.nan if mission is None else mission, scale, shape), [1 - fixed, fixed]
    )
    available = np.where(np.isnan(stated), [mttf, mttr] / (mttf + mttr), [1 - stated, stated])
    known = [each for each in (surviving, available) if not np.isnan(each).any()]

    result = SystemAnalysis(len(parts), mission)
    if not np.isnan(surviving).any():
        up, down = diagram.chances(*surviving)
        result = replace(result, reliability=up, failure_probability=down)
    if not np.isnan(available).any():
        result = _with_repair(result, diagram, available, mttf + mttr)
        if parts_rest_while_down:
            result = _resting(result, system, available)
    if independent:
        result = replace(
            result,
            mttf=None if np.isnan(scale).any() else _mean_life(diagram, scale, shape),
            signature=diagram.signature() if len(parts) <= _LONGEST_SIGNATURE else None,
            importance=_importance(diagram, known[0] if known else None),
        )
    return replace(
        result, findings=tuple(_findings(result, unit)), warnings=tuple(_warnings(result, diagram))
    )


def _lives(age: float, scale: Floats, shape: Floats) -> Floats:
    with np.errstate(over="ignore"):
        hazard = (age / scale) ** shape
    return np.array([np.exp(-hazard), -np.expm1(-hazard)])


def _mean_life(diagram: Diagram, scale: Floats, shape: Floats) -> float:
    """∫ R over the log of time, cut to where R falls, which is a narrow step in a large system."""

    def reliability(log_age: float) -> float:
        return diagram.chances(*_lives(math.exp(log_age), scale, shape))[0]

    # Before `first` hardly any part has failed, and after `last` hardly any works.
    first = max(float((np.log(scale) - 36 / shape).min()), -700)
    last = min(float((np.log(scale) + np.log(60 + 5 / shape) / shape).max()), 700)
    middle = optimize.brentq(lambda at: reliability(at) - 0.5, first, last, xtol=1e-3)
    before = after = 0.05
    while middle - before > first and (1 - reliability(middle - before)) * math.exp(-before) > 1e-10:
        before *= 2
    while middle + after < last and reliability(middle + after) * math.exp(min(after, 700)) > 1e-16:
        after *= 2
    low, high = max(middle - before, first), min(middle + after, last)
    area = integrate.quad(
        lambda at: reliability(at) * math.exp(at - middle),
        low,
        high,
        points=[middle],
        epsabs=0,
        epsrel=1e-7,
        limit=200,
    )[0]
    return float(math.exp(low) + math.exp(middle) * area)


def _with_repair(
    result: SystemAnalysis, diagram: Diagram, available: Floats, cycles: Floats
) -> SystemAnalysis:
    up, down = diagram.chances(*available)
    result = replace(result, availability=up, unavailability=down)
    # A part fails once a cycle, and takes the system with it where the system's state hangs on it.
    frequency = 0.0 if diagram.constants else float((diagram.birnbaum(*available) / cycles).sum())
    return replace(result, mean_up_time=up / frequency, mttr=down / frequency) if frequency > 0 else result


def _resting(result: SystemAnalysis, system: Block, available: Floats) -> SystemAnalysis:
    """States more than one failure deep are never reached, and the others keep their proportions."""
    flat = isinstance(system, AtLeast) and all(isinstance(each, Part) for each in system.members)
    if not (flat and isinstance(system, AtLeast) and len(system.members) == result.parts):
        raise InputError("parts_rest_while_down needs one series, parallel or at_least block of plain parts.")
    up, down = result.availability or 0.0, result.unavailability or 0.0
    reached, deeper = 1.0, 0.0
    if system.needed > 1:
        reached, deeper = compile_system(AtLeast(system.needed - 1, system.members)).chances(*available)
    if not (reached and down):
        return result
    edge = down - deeper if down < reached else reached - up
    mttr = result.mttr and result.mttr * edge / down
    return replace(result, availability=up / reached, unavailability=edge / reached, mttr=mttr)


def _importance(diagram: Diagram, chances: Floats | None) -> tuple[Importance, ...]:
    structural = diagram.birnbaum(*np.full((2, len(diagram.parts)), 0.5)).tolist()
    birnbaum = criticality = [None] * len(structural)
    if chances is not None:
        slopes, down = diagram.birnbaum(*chances), diagram.chances(*chances)[1]
        birnbaum = slopes.tolist()
        criticality = (slopes * chances[1] / down).tolist() if down else criticality
    rows = map(Importance, (part.name for part in diagram.parts), structural, birnbaum, criticality)
    return tuple(sorted(rows, key=lambda row: -float(f"{row.criticality or row.structural:.9g}")))


def _findings(result: SystemAnalysis, unit: str) -> Iterator[str]:
    if result.reliability is not None and result.failure_probability is not None:
        span = "its mission" if result.mission is None else format_time(result.mission, unit)
        yield (
            f"Without repair the system lasts {span} with probability {format_number(result.reliability)}, "
            f"and fails with probability {format_number(result.failure_probability)}."
        )
    if result.mttf is not None:
        yield f"Without repair its mean time to failure is {format_time(result.mttf, unit)}."
    if result.availability is not None and result.unavailability is not None:
        yield (
            f"With repair its availability is {format_number(result.availability)}, "
            f"and its unavailability {format_number(result.unavailability)}."
        )
    if result.mean_up_time is not None and result.mttr is not None:
        yield (
            f"It runs for {format_time(result.mean_up_time, unit)} between outages, "
            f"which last {format_time(result.mttr, unit)} on average."
        )
    if len(result.importance) > 1 and (share := result.importance[0].criticality):
        yield (
            f"No part matters more than {result.importance[0].part}: "
            f"a perfect one would cut the chance of failure by {100 * share:.3g} %."
        )


def _warnings(result: SystemAnalysis, diagram: Diagram) -> Iterator[str]:
    parts = diagram.parts
    if result.reliability is None:
        if bare := next((p for p in parts if p.mttf is None and p.failure_probability is None), None):
            if result.availability is None:
                yield f"No reliability: {bare.name} has neither a reliability nor a life."
        else:
            yield "No reliability: it needs the length of the mission."
    unrepaired = [p for p in parts if p.mttr is None and p.unavailability is None]
    if 0 < len(unrepaired) < len(parts):
        yield f"No availability: {unrepaired[0].name} has neither an MTTR nor an availability."
    if diagram.constants:
        yield "Parts depend on each other, so there are no mean times, signature or importance."
    elif result.failure_probability == 0 and result.mission != 0:
        yield "The chance of failure is zero, or below 1e-290."
