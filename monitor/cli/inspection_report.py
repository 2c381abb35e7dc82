"""A plan of inspections as a table and as JSON."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from detectors.inspection import Advice, Belief, Policy, Process, RiskRule
from monitor.cli.terminal import print_table, say
from monitor.forecast import format_figure

__all__ = ["advice_at", "as_json", "print_plan"]

_FAILED = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95)  # the share of processes at fault by each age shown
_DOUBT = 0.1


@dataclass(frozen=True)
class _Row:
    age: float
    clear: Advice
    doubtful: Advice
    stop_from: float


def advice_at(plan: Policy | RiskRule, age: float, probability: float) -> Advice:
    return plan.advise(Belief(age, ((age, probability, 0.0),)))


def _schedule(process: Process, plan: Policy | RiskRule) -> list[_Row]:
    def stop_from(age: float) -> float:
        if isinstance(plan, RiskRule):
            return plan.stop_at
        stops = [advice_at(plan, age, each).stop for each in plan.probabilities]
        first = stops.index(True)
        return float(np.mean(plan.probabilities[first - 1 : first + 1]))

    ages = [
        float(process.age_at(math.log(1 / (1 - share))))
        for share in _FAILED[: 1 if process.shape == 1 else None]
    ]
    return [_Row(age, advice_at(plan, age, 0), advice_at(plan, age, _DOUBT), stop_from(age)) for age in ages]


def as_json(process: Process, plan: Policy | RiskRule, belief: Belief | None) -> dict[str, object]:
    fields: dict[str, object] = {"schedule": list(map(asdict, _schedule(process, plan)))}
    if isinstance(plan, Policy):
        table = asdict(plan)
        fields |= {
            "cost": table.pop("cost"),
            "fixed": table.pop("fixed"),
            "saving": plan.saving,
            "policy": table,
        }
    else:
        fields |= {"risk": plan.risk, "stop_at": plan.stop_at}
    if belief:
        fields["now"] = {"age": belief.age, "probability": belief.probability, **asdict(plan.advise(belief))}
    return fields


def _words(advice: Advice) -> str:
    return "stop" if advice.stop else f"{_samples(advice.samples)} after {format_figure(advice.interval)}"


def _samples(count: int) -> str:
    return f"{count} sample{'s' * (count > 1)}"


def print_plan(process: Process, plan: Policy | RiskRule, belief: Belief | None, notes: list[str]) -> None:
    rows = []
    for row in _schedule(process, plan):
        age = "any" if process.shape == 1 else format_figure(row.age)
        rows.append([age, _words(row.clear), _words(row.doubtful), f"{100 * row.stop_from:.3g} %"])
    print_table(
        [">Age", ">If surely in control", f">If a fault is {100 * _DOUBT:.0f} % likely", ">Stop from"], rows
    )

    if isinstance(plan, Policy):
        fixed = plan.fixed
        lines = [
            f"Best fixed scheme: {_samples(fixed.samples)} every {format_figure(fixed.interval)}, "
            f"with the limit at {fixed.limit:.2f} standard errors.",
            f"Cost per unit of time: {format_figure(plan.cost)} adaptive, {format_figure(fixed.cost)} fixed.",
            f"Adapting saves {100 * plan.saving:.1f} %." if plan.saving > 0.005 else "Keep the fixed scheme.",
        ]
    else:
        lines = [f"Each inspection comes when a fault would be {100 * plan.risk:g} % likely."]
    if belief:
        now = f"At age {format_figure(belief.age, 6)}, a fault is {100 * belief.probability:.1f} % likely"
        lines.append(f"{now}: {_words(plan.advise(belief))}.")
    say("", *lines, *notes)
