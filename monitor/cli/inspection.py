"""`linewatch inspection`: when to measure next, and what that saves over a fixed interval."""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from monitor.cli.file_options import DecimalMark, Encoding, Sheet, file_options
from monitor.cli.terminal import Json, print_json, save_plot
from monitor.errors import InputError

if TYPE_CHECKING:
    from detectors.inspection import Belief, Process
    from monitor.forecast import Runs

__all__ = ["inspection"]

_COSTS = ("inspection", "sample", "false_alarm", "repair", "out_of_control")


def _cost(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Costs")


def _rule(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Without costs")


def _measured(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Measurements in FILE")


def inspection(
    mean_life: Annotated[float, typer.Option(help="Mean time from a repair to the next fault, in any unit.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="Measurements since the last repair.")
    ] = None,
    shape: Annotated[
        float, typer.Option(help="Weibull shape of that time; above 1, the process ages.")
    ] = 1.0,
    shift: Annotated[float, typer.Option(help="The step that a fault makes, in σ of a measurement.")] = 0.0,
    drift: Annotated[float, typer.Option(help="The drift that it starts, in σ per unit of time.")] = 0.0,
    direction: Annotated[Literal["up", "down", "both"], typer.Option(help="Where faults go.")] = "both",
    inspection_cost: Annotated[float | None, _cost("A visit, however many samples it takes.")] = None,
    sample_cost: Annotated[float | None, _cost("Each sample. Without it, every visit takes one.")] = None,
    false_alarm_cost: Annotated[float | None, _cost("A stop that finds nothing.")] = None,
    repair_cost: Annotated[float | None, _cost("A stop that finds a fault and repairs it.")] = None,
    out_of_control_cost: Annotated[float | None, _cost("Each unit of time with the fault.")] = None,
    most_samples: Annotated[int | None, _cost("At one visit. 20 if samples have a cost, else 1.")] = None,
    risk: Annotated[float, _rule("Inspect when a fault would be this likely.")] = 0.05,
    stop_at: Annotated[float, _rule("Stop when a fault is this likely.")] = 0.9,
    samples: Annotated[int, _rule("At each visit.")] = 1,
    time: Annotated[str | None, _measured("The time since the repair.", "COL")] = None,
    value: Annotated[str | None, _measured("The measurement.", "COL")] = None,
    centre: Annotated[float | None, _measured("Its mean in control.")] = None,
    sigma: Annotated[float | None, _measured("Its standard deviation.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw the policy.")] = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Plan inspections that come sooner as a fault grows likely, beside the best fixed interval."""
    from detectors.inspection import Costs, Policy, Process, RiskRule, solve
    from monitor.cli import inspection_report
    from monitor.forecast import Layout, read_runs

    if not shift and not drift:
        raise InputError("Say what a fault does: give --shift or --drift in σ, e.g. --shift 2.")
    prices = inspection_cost, sample_cost, false_alarm_cost, repair_cost, out_of_control_cost
    given = {name: price for name, price in zip(_COSTS, prices, strict=True) if price is not None}
    if given and (missing := [_flag(name) for name in _COSTS if name not in (*given, "sample")]):
        raise InputError(f"A policy of least cost also needs {', '.join(missing)}.")
    if given and (risk, stop_at, samples) != (0.05, 0.9, 1):
        raise InputError(
            "--risk, --stop-at and --samples are for planning without costs. Give one or the other."
        )
    if [file, time, value, centre, sigma].count(None) not in (0, 5):
        raise InputError("To judge measurements, give all of FILE, --time, --value, --centre and --sigma.")

    belief, notes = None, []
    try:
        process = Process(mean_life, shape, shift, drift, direction)
        if file and time is not None and value is not None and centre is not None and sigma is not None:
            process = replace(process, centre=centre, sigma=sigma)
            options = file_options(decimal=decimal, encoding=encoding, sheet=sheet)
            runs = read_runs(file, Layout(time, (value,)), options)
            # Several samples at one time are the rule here, and no sign of several parts.
            belief, notes = _belief(process, runs), [note for note in runs.notes if "--unit" not in note]
        most = (20 if sample_cost else 1) if most_samples is None else most_samples
        plan: Policy | RiskRule
        plan = solve(process, Costs(**given), most) if given else RiskRule(process, risk, stop_at, samples)
    except ValueError as error:
        raise InputError(re.sub(r"^\w+(?= must )", lambda name: _flag(name[0]), f"{error}.")) from error
    if plot:
        from monitor.cli.inspection_plot import plot_plan

        save_plot(plot_plan(process, plan), plot)

    if as_json:
        fields = inspection_report.as_json(process, plan, belief)
        print_json({"process": asdict(process), **fields, "notes": notes})
    else:
        inspection_report.print_plan(process, plan, belief, notes)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-") + "-cost" * (name in _COSTS)


def _belief(process: "Process", file: "Runs") -> "Belief":
    import numpy as np

    from detectors.inspection import Belief, update

    (run,) = file.runs
    if file.dated or run.clock[0] < 0:
        raise InputError("--time must hold the time since the repair, in the unit of --mean-life.")
    ages, firsts = np.unique(run.clock, return_index=True)
    belief = Belief()
    for age, values in zip(ages.tolist(), np.split(run.values, firsts[1:]), strict=True):
        belief = update(process, belief, age, values[np.isfinite(values)].tolist())
    return belief
