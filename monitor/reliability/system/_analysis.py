"""Solving a system: on its diagram where the parts are independent, and else from its cuts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import integrate, optimize

from monitor.errors import InputError
from monitor.reliability._draws import middle
from monitor.reliability._estimate import Floats, if_possible, tail
from monitor.reliability.system._common_cause import with_common_causes
from monitor.reliability.system._compile import compile_system
from monitor.reliability.system._cuts import minimal_cuts
from monitor.reliability.system._diagram import Diagram
from monitor.reliability.system._figures import Figures, lives
from monitor.reliability.system._mobius import Inversion
from monitor.reliability.system._model import AtLeast, Block, CommonCause, Joint, Part, TooLarge, parts_of
from monitor.reliability.system._result import Importance, SystemAnalysis, findings, warnings

_LONGEST_SIGNATURE = 200
_MANY_NODES = 20_000  # beyond which fewer draws must do
_FEWER_DRAWS = 64
_UNCERTAIN = (
    "reliability",
    "failure_probability",
    "mttf",
    "availability",
    "unavailability",
    "mean_up_time",
    "mttr",
)


def analyse_system(
    system: Block,
    *,
    mission: float | None = None,
    parts_rest_while_down: bool = False,
    unit: str = "",
    common_causes: Sequence[CommonCause] = (),
    joints: Sequence[Joint] = (),
    confidence: float = 0.9,
) -> SystemAnalysis:
    """Every figure that the parts allow. Parts that rest do not fail while the system is down.

    >>> parts = tuple(Part(f"pump {number}", failure_probability=0.1) for number in range(11))
    >>> round(analyse_system(AtLeast(5, parts)).reliability, 10)
    0.9999771003
    """
    if mission is not None and not 0 <= mission < math.inf:
        raise InputError(f"The mission must last zero or more, not {mission:g}.")
    tail(confidence)
    given = parts_of(system)
    _check_dependence(given, common_causes, joints, parts_rest_while_down)
    whole = with_common_causes(system, common_causes)
    try:
        diagram = None if joints else compile_system(whole)
    except TooLarge:
        if parts_rest_while_down or not if_possible(minimal_cuts, whole, parts_of(whole)):
            raise
        diagram = None
    parts = diagram.parts if diagram else parts_of(whole)
    figures, notes = Figures.of(parts), []

    solve: Callable[[Figures], SystemAnalysis]
    if diagram:
        resting = system if parts_rest_while_down else None
        result = _on_diagram(diagram, figures, mission, resting, 1e-7)
        if diagram.constants:
            notes.append("Parts depend on each other, so there are no mean times, signature or importance.")
        else:
            signed = len(parts) <= _LONGEST_SIGNATURE and not common_causes
            signature = diagram.signature() if signed else None
            result = replace(
                result, signature=signature, importance=_importance(diagram, _chances(figures, mission))
            )
        solve = partial(_on_diagram, diagram, mission=mission, resting=resting, error=1e-3)
    else:
        solve = _from_cuts(whole, parts, joints, figures, mission, notes)
        result = solve(figures)

    heavy = len(diagram.nodes) > _MANY_NODES if diagram else bool(result.bounds)
    draws = [
        if_possible(solve, each) for each in islice(figures.drawn(parts), _FEWER_DRAWS if heavy else None)
    ]
    if None in draws:
        notes.append("No intervals: the fitted parts may well be too reliable for their joint probabilities.")
    elif draws:
        values = {name: [getattr(each, name) for each in draws] for name in _UNCERTAIN}
        intervals = {name: middle(each, confidence) for name, each in values.items() if None not in each}
        result = replace(
            result, intervals={name: ends for name, ends in intervals.items() if ends[0] < ends[1]}
        )
        notes += [f"The intervals are rough: this large system got only {_FEWER_DRAWS} draws."] * heavy
    plain = if_possible(compile_system, system) if common_causes or joints else None
    if plain and (chances := _chances(Figures.of(plain.parts), mission)) is not None:
        result = replace(result, if_independent=plain.chances(*chances)[1])
    causes = {cause.name for cause in common_causes}
    ranked = tuple(replace(row, common_cause=row.part in causes) for row in result.importance)
    result = replace(result, parts=len(given), importance=ranked)
    return replace(
        result, findings=tuple(findings(result, unit)), warnings=(*warnings(result, given), *notes)
    )


def failure_over_time(
    system: Block, times: Floats, common_causes: Sequence[CommonCause] = (), confidence: float = 0.9
) -> Floats | None:
    """Without repair: a row of the chance of failure by each time, and two of any bounds that it has."""
    diagram = if_possible(compile_system, with_common_causes(system, common_causes))
    if not diagram or np.isnan((figures := Figures.of(diagram.parts)).mttf).any():
        return None
    draws = islice(figures.drawn(diagram.parts), _FEWER_DRAWS if len(diagram.nodes) > _MANY_NODES else None)
    curves = np.array(
        [
            [diagram.chances(*lives(time, each.scale, each.shape))[1] for time in times]
            for each in (figures, *draws)
        ]
    )
    bounds = np.transpose([middle(each, confidence) for each in curves[1:].T]) if len(curves) > 1 else ()
    return np.array([curves[0], *bounds])


def _check_dependence(
    parts: Sequence[Part], causes: Sequence[CommonCause], joints: Sequence[Joint], resting: bool
) -> None:
    struck, tied = ({part for each in groups for part in each.parts} for groups in (causes, joints))
    if strays := sorted(part.name for part in (struck | tied) - set(parts)):
        raise InputError(f"{strays[0]} is said to fail together with others, but is not in the system.")
    if both := sorted(part.name for part in struck & tied):
        raise InputError(f"{both[0]} has a common cause and a joint probability. Give it one kind only.")
    if resting and (causes or joints):
        raise InputError("parts_rest_while_down does not go with parts that fail together.")


def _chances(figures: Figures, mission: float | None) -> Floats | None:
    """Over the mission where those are known, else in the long run."""
    surviving = figures.surviving(mission)
    return figures.available() if surviving is None else surviving


def _on_diagram(
    diagram: Diagram, figures: Figures, mission: float | None, resting: Block | None, error: float
) -> SystemAnalysis:
    result = SystemAnalysis(len(diagram.parts), mission)
    if (surviving := figures.surviving(mission)) is not None:
        up, down = diagram.chances(*surviving)
        result = replace(result, reliability=up, failure_probability=down)
    if (available := figures.available()) is not None:
        result = _with_repair(result, diagram, available, figures.mttf + figures.mttr)
        if resting:
            result = _resting(result, resting, available)
    if diagram.constants or np.isnan(figures.mttf).any():
        return result
    return replace(result, mttf=_mean_life(diagram, figures.scale, figures.shape, error))


def _from_cuts(
    system: Block,
    parts: Sequence[Part],
    joints: Sequence[Joint],
    figures: Figures,
    mission: float | None,
    notes: list[str],
) -> Callable[[Figures], SystemAnalysis]:
    if (known := _chances(figures, mission)) is None:
        raise InputError(
            "This system is solved from its cuts, which takes every part's chance of failure: "
            "a reliability, a life and a mission, or else an availability."
        )
    inversion = Inversion(system, parts, joints, known[1])
    notes.append("Solved from its cuts, the system has no mean times, signature or importance.")
    if not inversion.complete:
        notes.append("It has too many unions of cuts to be solved exactly.")

    def solve(drawn: Figures) -> SystemAnalysis:
        result = SystemAnalysis(len(parts), mission, cuts=inversion.cuts)
        surviving, available = drawn.surviving(mission), drawn.available()
        if available is not None and not (joints and surviving is not None):  # those hold for one of the two
            low, high = inversion.bounds(available[1])
            result = replace(result, availability=1 - high, unavailability=high)
        if surviving is not None:
            low, high = inversion.bounds(surviving[1])
            result = replace(result, reliability=1 - high, failure_probability=high)
        return replace(result, bounds=(low, high) if low < high else None)

    if inversion.complete and solve(figures).bounds:
        notes.append("Not every joint probability that matters is stated. More would narrow the bounds.")
    return solve


def _mean_life(diagram: Diagram, scale: Floats, shape: Floats, error: float) -> float:
    """∫ R over the log of time, cut to where R falls, which is a narrow step in a large system."""

    def reliability(log_age: float) -> float:
        return diagram.chances(*lives(math.exp(log_age), scale, shape))[0]

    # Before `first` hardly any part has failed, and after `last` hardly any works.
    first = max(float((np.log(scale) - 36 / shape).min()), -700)
    last = min(float((np.log(scale) + np.log(60 + 5 / shape) / shape).max()), 700)
    half = optimize.brentq(lambda at: reliability(at) - 0.5, first, last, xtol=1e-3)
    before = after = 0.05
    while half - before > first and (1 - reliability(half - before)) * math.exp(-before) > 1e-10:
        before *= 2
    while half + after < last and reliability(half + after) * math.exp(min(after, 700)) > 1e-16:
        after *= 2
    low, high = max(half - before, first), min(half + after, last)
    area = integrate.quad(
        lambda at: reliability(at) * math.exp(at - half),
        low,
        high,
        points=[half],
        epsabs=0,
        epsrel=error,
        limit=200,
    )[0]
    return float(math.exp(low) + math.exp(half) * area)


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
