"""What a learner knows and sees, in the sensor's own unit, for those who put it into words."""

import math
from dataclasses import dataclass
from typing import Literal

from detectors._arrays import Record
from detectors.learning._model import sources_of
from detectors.learning._state import (
    CLOCK,
    CYCLES,
    FLAGGED,
    FROZEN,
    IMPOSSIBLE,
    NOISE,
    OWN_STATE,
    SPIKE,
    SWITCH,
)
from detectors.learning._step import band, resting_sigma

Behaviour = Literal["steady", "wandering", "switch", "constant"]
_VIEWS = ("shewhart", "shewhart", "ewma", "ewma", "cusum", "cusum", "level", "level", "jump", "jump")
_FAULTS = {SPIKE: "lone-spike", NOISE: "noise", FROZEN: "frozen", FLAGGED: "quality", IMPOSSIBLE: "range"}


@dataclass(frozen=True)
class Knowledge:
    behaviour: Behaviour
    counter: bool  # all figures are then of what it adds from one reading to the next
    seen: float  # seconds
    young: bool
    expected: float
    sigma: float
    band: tuple[float, float]
    usual: tuple[float, float]  # which holds 98 % of its samples
    running: tuple[float, float] | None  # the centre and σ of its upper state, if it stops
    two_levels: bool
    stops_with: int | None  # this and the next two are learners
    follows: tuple[int, ...]
    without: int | None  # a neighbour that it would lean on, were that sound
    cycles: tuple[Literal["day", "week"], ...]
    settled: int | None  # when it last took a new level as normal


@dataclass(frozen=True)
class Disturbance:
    charts: tuple[str, ...]
    direction: int
    shift: float
    start: int
    value: float
    expected: float
    sigma: float


def knowledge(row: Record) -> Knowledge:
    model, sources = row["model"], sources_of(row["model"])
    terms = list(zip(model["source"].tolist(), model["column"].tolist(), strict=True))[: model["terms"]]
    cycles = {CYCLES[column // 2] >= 1 for source, column in terms if source == CLOCK}
    stops, top = model["two_state"] and abs(model["low"]) < 0.1 * model["high"], model["knots"] - 1
    running = float(model["sum_at"][top] + model["bend"][top]), float(model["sigma_at"][top])
    leader = sources.pop(0) if stops and terms and terms[0][0] >= 0 else None
    behaviour: Behaviour = "steady" if model["steady"] else "wandering"
    if row["kind"] == SWITCH:
        behaviour = "switch" if row["quantum"] else "constant"
    return Knowledge(
        behaviour=behaviour,
        counter=bool(row["counter"]),
        seen=float(row["age"]),
        young=bool(row["age"] < row["youth"]),
        expected=float(row["expected"]),
        sigma=resting_sigma(row),
        band=band(row),
        usual=(float(model["low"]), float(model["high"])),
        running=running if stops and terms else None,
        two_levels=not stops and any(source == OWN_STATE for source, _ in terms),
        stops_with=leader,
        follows=tuple(sources),
        without=int(row["lost"]) if row["standing_in"] else None,
        cycles=tuple("day" if daily else "week" for daily in sorted(cycles, reverse=True)),
        settled=int(row["settled"]) or None,
    )


def disturbance(row: Record) -> Disturbance | None:
    episode = row["episode"]
    if not episode["told"]:
        return None
    return Disturbance(
        charts=tuple(dict.fromkeys(name for bit, name in enumerate(_VIEWS) if episode["views"] >> bit & 1)),
        direction=int(episode["direction"]),
        shift=math.copysign(episode["announced"], episode["direction"]),
        start=int(episode["start"]),
        value=float(row["values"][0]),
        expected=float(row["expected"]),
        sigma=resting_sigma(row),
    )


def fault(row: Record) -> tuple[str, int, float] | None:
    """Its reason, its start, and the value at fault."""
    if not (told := int(row["told_fault"])):
        return None
    value = row["values"][1] if told == SPIKE else row["now"]["values"][0]
    return _FAULTS[told], int(row["fault_time"]), float(value) if told < FLAGGED else math.nan
