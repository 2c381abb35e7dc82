"""Forecasts as a table and as JSON."""

import math
from dataclasses import asdict

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from monitor.cli.forecast_runs import DAY
from monitor.cli.forecast_units import Report, Unit
from monitor.durations import format_time

__all__ = ["as_json", "figure", "print_report", "printable"]

_LAST_DAY = 2_900_000  # since 1970, in the year 9909


def figure(number: float | None, digits: int = 3) -> str:
    """So many digits, or all the whole ones."""
    if number is None:
        return ""
    return f"{number:,.0f}" if 10**digits - 1 <= abs(number) < 1e15 else f"{number:.{digits}g}"


def printable(text: str) -> str:
    """A name from a file, without the characters that a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def as_json(report: Report) -> dict[str, object]:
    return {
        "value": report.value_name,
        "time_unit": report.clock_name,
        "threshold": report.limit and asdict(report.limit),
        "horizon": report.horizon,
        "units": {unit.name: _unit_as_json(unit, report) for unit in report.units},
        **({"weights": report.weights} if report.weights else {}),
        "notes": report.notes,
    }


def _unit_as_json(unit: Unit, report: Report) -> dict[str, object]:
    result, model = unit.forecast, unit.model
    life = (
        asdict(result.remaining) if result.remaining else dict.fromkeys(("median", "low", "high"), math.inf)
    )
    fields: dict[str, object] = {
        "verdict": result.verdict,
        "words": result.words,
        "readings": int(np.isfinite(unit.values).sum()),
        "outliers": model.outliers,
        "as_of": _date(model.clock) if report.dated else model.clock,
        "level": result.level,
        "slope": result.slope,
        "remaining": {name: value if value < math.inf else None for name, value in life.items()},
    }
    if report.dated:
        fields["due"] = {name: _date(model.clock + value) for name, value in life.items()}
    if report.horizon is not None:
        band = unit.fan(np.array([report.horizon]))
        ends = {"median": band.median, "low": band.low, "high": band.high}
        fields["probability"] = result.probability
        fields["at_horizon"] = {name: each[0] if each else None for name, each in ends.items()}
    return fields


def _date(days: float) -> str | None:
    return format_time(round(days * (DAY // 1_000_000)) * 1_000_000) if days < _LAST_DAY else None


def print_report(report: Report) -> None:
    table = Table("Unit", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    titles = ["Level", "Slope", "Left", "90 % interval"]
    titles += ["Due"] * report.dated + [f"Within {figure(report.horizon, 6)}"] * (report.horizon is not None)
    for title in titles:
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("Verdict", no_wrap=True)
    table.columns[0].overflow = "fold"
    remarks: dict[str, list[str]] = {}
    for unit in report.units:
        result, life = unit.forecast, unit.forecast.remaining
        cells = [figure(result.level, 5), figure(result.slope), "", ""]
        if life:
            end = f"to {figure(life.high)}" if life.high < math.inf else "or more"
            cells[2:] = figure(life.median), f"{figure(life.low)} {end}"
        if report.dated:
            cells.append((_date(unit.model.clock + life.median) or "")[:10] if life else "")
        if report.horizon is not None:
            cells.append("" if result.probability is None else f"{100 * result.probability:.0f} %")
        table.add_row(Text(printable(unit.name)), *cells, result.verdict)
        remarks.setdefault(result.words, []).append(unit.name)

    lines = [f"Forecast of {report.value_name}, with time in {report.clock_name}."]
    if limit := report.limit:
        lines[0] += (
            f" The limit is {figure(limit.value, 5)}" + f" ± {limit.spread:.2g}" * bool(limit.spread) + "."
        )
    for words, names in remarks.items():
        listed = ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)
        lines.append(f"{listed}: {words}")
    if outliers := sum(unit.model.outliers for unit in report.units):
        lines.append(f"Readings set aside as spikes: {outliers}.")
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(printable(lines[0]), table)
    for line in (*lines[1:], *report.notes):
        console.print(printable(line))
