"""`linewatch delay` and `linewatch design`: how soon a chart sees a change, and which is soonest."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.terminal import Json, print_json, print_table, save_plot, say
from monitor.durations import format_duration, parse_duration
from monitor.errors import InputError

if TYPE_CHECKING:
    from detectors.design import Chart, RunLength

__all__ = ["delay", "design"]

_NAMES = {"shewhart": "Shewhart", "ewma": "EWMA", "cusum": "CUSUM"}
_PARAMETERS = {
    "weight": "Weight",
    "reference": "Reference",
    "limit": "Limit",
    "shewhart_limit": "Shewhart limit",
}

_Sides = Annotated[int, typer.Option(metavar="1|2", help="1 watches for a rise only.")]
_Start = Annotated[
    str, typer.Option(metavar="zero|steady", help="The change meets a new chart, or one long in control.")
]
_Interval = Annotated[
    str | None,
    typer.Option(metavar="DURATION", help="Time between readings, e.g. 1s. Adds times to the results."),
]
_Plot = Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw delay against drift.")]


def delay(
    chart: Annotated[str, typer.Option(metavar="shewhart|ewma|cusum", help="The kind of chart.")],
    limit: Annotated[float, typer.Option(help="In σ of a reading; for the EWMA, in σ of the average.")],
    weight: Annotated[float | None, typer.Option(help="The EWMA's weight on the newest reading.")] = None,
    reference: Annotated[float | None, typer.Option(help="The CUSUM's reference value, in σ.")] = None,
    shewhart_limit: Annotated[
        float | None, typer.Option(help="Add a Shewhart limit beside the EWMA or CUSUM.")
    ] = None,
    sides: _Sides = 2,
    drift: Annotated[float, typer.Option(help="Change of the mean per reading, in σ.")] = 0.0,
    cap: Annotated[float | None, typer.Option(help="The drift stops after this many σ.")] = None,
    shift: Annotated[float, typer.Option(help="A step of the mean at the start, in σ.")] = 0.0,
    start: _Start = "steady",
    interval: _Interval = None,
    plot: _Plot = None,
    as_json: Json = False,
) -> None:
    """Show how often a chart raises a false alarm, and how soon it sees a drift or a step."""
    from detectors.design import arl0, run_length

    kind, origin, seconds = _kind(chart), _origin(start), _seconds(interval)
    if cap is not None and drift == 0:
        raise InputError("--cap says where a drift stops, so it needs --drift. For a step, use --shift.")
    reach = math.inf if cap is None else cap
    with _as_input_errors():
        built = _build(kind, limit, weight, reference, shewhart_limit, sides)
        length = run_length(built, shift=shift, drift=drift, cap=reach, start=origin)
        result = _Result(kind, built, arl0(built), length)
        if plot:
            _draw(plot, [result], drift, shift, reach, origin)

    if as_json:
        change = {"drift": drift, "cap": None if reach == math.inf else cap, "shift": shift, "start": origin}
        print_json(result.as_json(seconds) | change)
    else:
        _print_results([result], _describe_change(drift, shift, reach), origin, seconds)


def design(
    false_alarm_every: Annotated[
        str,
        typer.Option(metavar="N|DURATION", help="Readings per false alarm, or a duration with --interval."),
    ],
    drift: Annotated[float, typer.Option(help="The drift to see soonest, in σ per reading.")],
    chart: Annotated[
        str, typer.Option(metavar="shewhart|ewma|cusum|best", help="The kind of chart; best compares all.")
    ] = "best",
    sides: _Sides = 2,
    start: _Start = "steady",
    interval: _Interval = None,
    plot: _Plot = None,
    as_json: Json = False,
) -> None:
    """Find the chart that sees a drift soonest within a false-alarm budget."""
    from detectors.design import design_chart

    wanted, origin, seconds = _kind(chart, "best"), _origin(start), _seconds(interval)
    budget = _readings(false_alarm_every, seconds)
    with _as_input_errors():
        results = []
        for kind in _NAMES if wanted == "best" else [wanted]:
            found = design_chart(kind, budget, drift, sides=sides, start=origin)
            results.append(_Result(kind, found.chart, found.arl0, found.delay))
        results.sort(key=lambda result: result.delay.mean)
        if plot:
            _draw(plot, results, drift, 0.0, math.inf, origin)

    if as_json:
        goal = {"false_alarm_every": budget, "drift": drift, "start": origin}
        candidates = [result.as_json(seconds) for result in results]
        print_json(candidates[0] | goal | {"candidates": candidates})
    else:
        _print_results(results, _describe_change(drift, 0.0, math.inf), origin, seconds)


@dataclass(frozen=True)
class _Result:
    kind: str
    chart: "Chart"
    arl0: float
    delay: "RunLength"

    def parameter(self, name: str) -> float | None:
        value: float = getattr(self.chart, name, math.inf)
        return None if value == math.inf else value

    @property
    def label(self) -> str:
        values = ((title.lower(), self.parameter(name)) for name, title in _PARAMETERS.items())
        return ", ".join(
            [_NAMES[self.kind], *(f"{name} {value:.3g}" for name, value in values if value is not None)]
        )

    def as_json(self, seconds: float | None) -> dict[str, object]:
        return {
            "chart": self.kind,
            **{name: self.parameter(name) for name in _PARAMETERS},
            "sides": self.chart.sides,
            "arl0": self.arl0,
            "adel": self.delay.mean,
            "median": self.delay.median,
            "quantiles": {str(share): self.delay.quantile(share) for share in (0.05, 0.25, 0.5, 0.75, 0.95)},
            "shift_at_detection": self.delay.shift_at_detection,
            **(
                {"arl0_seconds": self.arl0 * seconds, "adel_seconds": self.delay.mean * seconds}
                if seconds
                else {}
            ),
        }


@contextmanager
def _as_input_errors() -> Iterator[None]:
    """Pass on the library's complaints, with its argument names written as flags."""
    try:
        yield
    except ValueError as error:
        name, must, rest = str(error).partition(" must ")
        if name in (*_PARAMETERS, "sides", "drift", "cap", "shift", "false_alarm_every"):
            name = "--" + name.replace("_", "-")
        raise InputError(f"{name}{must}{rest}.") from error


def _kind(chart: str, *others: str) -> str:
    choices = [*_NAMES, *others]
    if chart.lower() not in choices:
        raise InputError(
            f'--chart: "{chart}" is not a chart. Write {", ".join(choices[:-1])} or {choices[-1]}.'
        )
    return chart.lower()


def _origin(start: str) -> Literal["zero", "steady"]:
    if start.lower() not in ("zero", "steady"):
        raise InputError(f'--start: "{start}" is not a start. Write zero or steady.')
    return "zero" if start.lower() == "zero" else "steady"


def _seconds(interval: str | None) -> float | None:
    if interval is None:
        return None
    try:
        seconds = parse_duration(interval)
    except ValueError as error:
        raise InputError(f"--interval: {error}") from error
    if seconds == 0:
        raise InputError("--interval must be longer than zero.")
    return seconds


def _readings(budget: str, seconds: float | None) -> float:
    try:
        return float(budget)
    except ValueError:
        pass
    try:
        duration = parse_duration(budget)
    except ValueError as error:
        raise InputError(f"--false-alarm-every: {error} A bare number counts readings.") from error
    if seconds is None:
        raise InputError(
            f'--false-alarm-every: "{budget}" is a duration, so give --interval too, e.g. --interval 1s.'
        )
    return duration / seconds


def _build(
    kind: str, limit: float, weight: float | None, reference: float | None, beside: float | None, sides: int
) -> "Chart":
    from detectors.design import CusumChart, EwmaChart, ShewhartChart

    if weight is not None and kind != "ewma":
        raise InputError(f"--weight belongs to the EWMA, not to a {_NAMES[kind]} chart.")
    if reference is not None and kind != "cusum":
        raise InputError(f"--reference belongs to the CUSUM, not to the {_NAMES[kind]} chart.")
    if kind == "shewhart":
        if beside is not None:
            raise InputError(
                "--shewhart-limit goes beside an EWMA or a CUSUM. A Shewhart chart has only --limit."
            )
        return ShewhartChart(limit, sides)
    beside = math.inf if beside is None else beside
    if kind == "ewma":
        if weight is None:
            raise InputError("An EWMA chart needs --weight, e.g. --weight 0.1.")
        return EwmaChart(weight, limit, sides, beside)
    if reference is None:
        raise InputError("A CUSUM chart needs --reference, e.g. --reference 0.5.")
    return CusumChart(reference, limit, sides, beside)


def _draw(
    path: Path,
    results: list[_Result],
    drift: float,
    shift: float,
    cap: float,
    start: Literal["zero", "steady"],
) -> None:
    from monitor.cli.design_plot import plot_delays

    charts = {each.label: each.chart for each in results}
    save_plot(plot_delays(charts, drift=drift, shift=shift, cap=cap, start=start), path, dpi=150)


def _describe_change(drift: float, shift: float, cap: float) -> str:
    changes = [f"a step of {shift:g} σ"] if shift else []
    if drift:
        changes.append(
            f"a drift of {drift:g} σ per reading" + (f" up to {cap:g} σ" if cap < math.inf else "")
        )
    return " and ".join(changes) or "no change"


def _print_results(results: list[_Result], change: str, start: str, seconds: float | None) -> None:
    def readings(count: float) -> list[str]:
        number = f"{count:,.0f}" if count >= 1000 else f"{count:.4g}"
        return [number, format_duration(count * seconds)] if seconds else [number]

    rows: list[tuple[object, ...]] = []
    for name, title in _PARAMETERS.items():
        values = [result.parameter(name) for result in results]
        if any(value is not None for value in values):
            rows.append((title, *("" if value is None else f"{value:.5g}" for value in values)))
    rows += [
        ("False alarm every (ARL0)", *(readings(result.arl0) for result in results)),
        ("Mean delay (ADEL)", *(readings(result.delay.mean) for result in results)),
        ("Median delay", *(readings(result.delay.median) for result in results)),
        ("95 % seen within", *(readings(result.delay.quantile(0.95)) for result in results)),
        ("Shift at detection, σ", *(f"{result.delay.shift_at_detection:.3g}" for result in results)),
    ]
    best, *others = (f">{_NAMES[result.kind]}" for result in results)
    sides = "One" if results[0].chart.sides == 1 else "Two"
    say(f"Readings to a signal after {change}. {sides}-sided, {start} state.", "")
    print_table(["", best + " (best)" * bool(others), *others], rows)
