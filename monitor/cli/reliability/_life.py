"""`linewatch reliability life`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.file_options import DecimalMark, Encoding, Sheet, file_options
from monitor.cli.reliability import _flags as flags
from monitor.cli.reliability._output import print_figures, print_findings, save_panels
from monitor.cli.terminal import Json, print_json
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.reliability import Estimate
    from monitor.reliability.life import LifeAnalysis


def life(
    file: Annotated[Path, typer.Argument(help="A table with a row for each life.")],
    mission: Annotated[float | None, typer.Option(help="Give the chance of lasting this long.")] = None,
    age: Annotated[float, typer.Option(help="The unit's age when that mission starts.")] = 0.0,
    future: Annotated[
        float | None, typer.Option(help="Predict the failures in this much operating time.")
    ] = None,
    coverage: Annotated[
        float, typer.Option(help="The share of such periods that the tolerance interval holds.")
    ] = 0.9,
    planned_cost: Annotated[float | None, typer.Option(help="The cost of replacing a working unit.")] = None,
    failure_cost: Annotated[float | None, typer.Option(help="The whole cost of a failure.")] = None,
    group: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Test whether these groups differ.")
    ] = None,
    confidence: flags.Confidence = 0.9,
    plot: flags.Plot = None,
    as_json: Json = False,
    time: flags.Age = None,
    event: flags.Event = None,
    failed: flags.Failed = None,
    count: flags.Count = None,
    entry: flags.Entry = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Fit life distributions to failures and survivors, and find the cheapest replacement age."""
    from monitor.reliability.files import ColumnNames, read_lives
    from monitor.reliability.life import LifeQuestions, analyse_life
    from monitor.reliability.records import life_record

    flags.check_confidence(confidence)
    given = {"mission": mission, "future": future, "planned-cost": planned_cost, "failure-cost": failure_cost}
    for flag, value in (given | {"age": age or None}).items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{flag} must be above zero, not {value:g}.")
    if (planned_cost is None) != (failure_cost is None):
        raise InputError("The replacement age needs both --planned-cost and --failure-cost.")
    if age and mission is None:
        raise InputError("--age says when a mission starts, so it needs --mission.")
    lives = read_lives(
        file,
        file_options(time=time, decimal=decimal, encoding=encoding, sheet=sheet),
        ColumnNames(event=event, count=count, entry=entry, group=group, failed=flags.words(failed)),
    )
    costs = (planned_cost, failure_cost) if planned_cost and failure_cost else None
    questions = LifeQuestions(mission, age, future, coverage, costs, lives.groups)
    result = analyse_life(lives.data, questions, confidence=confidence, unit=lives.unit)

    if plot:
        from monitor.reliability.plots import life_panels

        save_panels(plot, list(life_panels(result).values()))
    if as_json:
        print_json(life_record(result) | {"notes": lives.notes})
    else:
        print_findings(result.findings, result.warnings, lives.notes)
        _print_fits(result)


def _print_fits(result: "LifeAnalysis") -> None:
    from monitor.reliability import format_percent

    def listed(**parameters: "Estimate") -> list[str]:
        return [f"{name} {value}" for name, value in parameters.items()]

    rows: list[tuple[object, ...]] = [
        (fit.title, listed(**fit.parameters, B10=fit.life(0.1)), f"{fit.aic:.1f}", f"{fit.bic:.1f}")
        for fit in result.fits
    ]
    for method, line in ("median ranks", result.median_ranks), ("hazard plot", result.hazard_plot):
        if line:
            rows.append((["Weibull by", method], listed(shape=line.shape, scale=line.scale), None, None))
    print_figures(
        ("Distribution", f"Estimate ({format_percent(result.confidence)} interval)", "AIC", "BIC"), rows
    )
