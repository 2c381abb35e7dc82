"""Forecasts in words and as JSON."""

import math
from dataclasses import asdict

import numpy as np

from detectors.degradation import Choice
from monitor.durations import format_time
from monitor.forecast._question import Report, Unit
from monitor.forecast._rivals import NAMES
from monitor.forecast._runs import DAY
from monitor.listing import first_few

_LAST_DAY = 2_900_000  # since 1970, in the year 9909


def format_figure(number: float | None, digits: int = 3) -> str:
    """So many digits, or all the whole ones."""
    if number is None:
        return ""
    return f"{number:,.0f}" if 10**digits - 1 <= abs(number) < 1e15 else f"{number:.{digits}g}"


def report_record(report: Report) -> dict[str, object]:
    choice = report.choice
    return {
        "value": report.value_name,
        "time_unit": report.clock_name,
        "threshold": report.limit and asdict(report.limit),
        "horizon": report.horizon,
        "units": {unit.name: _unit_record(unit, report) for unit in report.units},
        **({"weights": report.weights, "offset": report.offset} if report.weights else {}),
        "choice": choice
        and {"model": choice.model, "scored": choice.scored, "runs": choice.runs, "errors": choice.errors},
        "notes": report.notes,
    }


def _unit_record(unit: Unit, report: Report) -> dict[str, object]:
    result, model = unit.forecast, unit.model
    life = (
        asdict(result.remaining) if result.remaining else dict.fromkeys(("median", "low", "high"), math.inf)
    )
    fields: dict[str, object] = {
        "verdict": result.verdict,
        "words": unit.words,
        "model": unit.method,
        "readings": int(np.isfinite(unit.values).sum()),
        "outliers": model.outliers,
        "as_of": due_date(model.clock) if report.dated else model.clock,
        "level": result.level,
        "slope": result.slope,
        "shape_in_doubt": result.shape_in_doubt,
        "remaining": {name: value if value < math.inf else None for name, value in life.items()},
    }
    if report.dated:
        fields["due"] = {name: due_date(model.clock + value) for name, value in life.items()}
    if report.horizon is not None:
        band = unit.fan(np.array([report.horizon]))
        ends = {"median": band.median, "low": band.low, "high": band.high}
        fields["probability"] = result.probability
        fields["at_horizon"] = {name: each[0] if each else None for name, each in ends.items()}
    return fields


def due_date(days: float) -> str | None:
    return format_time(round(days * (DAY // 1_000_000)) * 1_000_000) if days < _LAST_DAY else None


def remarks(report: Report) -> list[str]:
    """Each verdict in words, with the units that it holds for, and then the notes."""
    units: dict[str, list[str]] = {}
    for unit in report.units:
        units.setdefault(unit.words, []).append(unit.name)
    lines = [f"{first_few(names, 8)}: {words}" for words, names in units.items()]
    if outliers := sum(unit.model.outliers for unit in report.units):
        lines.append(f"Readings set aside as spikes: {outliers}.")
    return lines + ([_choice_words(report.choice)] if report.choice else []) + report.notes


def _choice_words(choice: Choice) -> str:
    lives = choice.scored == "lives"
    errors = ", ".join(
        f"{NAMES[model]} " + (f"{100 * error:.0f} %" if lives else format_figure(error))
        for model, error in choice.errors.items()
    )
    return (
        f"The model is the {NAMES[choice.model]}. Mean errors in the "
        f"{'life left' if lives else 'last reading'} of {choice.runs} held-out runs: {errors}."
    ) + " The intervals are calibrated on those runs." * lives
