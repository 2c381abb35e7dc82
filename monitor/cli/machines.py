"""`linewatch machines` and `linewatch compare`: the console's overview and comparison, from a terminal."""

from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.client import LOCAL, Most, Search, Url, ask, instant, listed, shown_time
from monitor.cli.terminal import Json, print_json, print_table, save_plot, say
from monitor.errors import InputError

_Time = Annotated[str | None, typer.Option(metavar="TIME", help="Such as 2026-03-01T06:00, in UTC.")]


def machines(
    name: Annotated[str | None, typer.Argument(metavar="[MACHINE]", help="List its sensors instead.")] = None,
    search: Search = "",
    limit: Most = 100,
    url: Url = LOCAL,
    as_json: Json = False,
) -> None:
    """List a running service's machines, or one machine's sensors, worst first."""
    what = "machines" if name is None else "sensors"
    query = {"sensors": 0} if name is None else {"machine": name}
    items, total = listed(url, what, query | {"search": search}, limit)
    if name is not None and not items and not search:
        raise InputError(f'No machine is named "{name}". `linewatch machines` lists them.')
    if as_json:
        print_json({what: items, "total": total})
    elif not items:
        say(f"No {what}.")
    elif name is None:
        headings = ("Machine", ">With an alarm", ">Learning", ">Normal", ">Not watched", "Worst alarm")
        print_table(headings, map(_machine_row, items))
    else:
        print_table(("Sensor", "Label", ">Reading", "Unit", "Status", "Worst alarm"), map(_sensor_row, items))
    if total > len(items) and not as_json:
        say(f"These are {len(items):,} of {total:,}. --limit shows more.")


def compare(
    sensors: Annotated[list[str], typer.Argument(metavar="SENSOR...", help="Up to 12.")],
    last: Annotated[
        str | None, typer.Option(metavar="1h", help="So long up to their newest reading.")
    ] = None,
    start: _Time = None,
    end: _Time = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the readings there.")] = None,
    every: Annotated[str | None, typer.Option(metavar="1m", help="In the CSV, means over so long.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw them: .png, .svg or .pdf.")] = None,
    url: Url = LOCAL,
    as_json: Json = False,
) -> None:
    """Compare a running service's sensors on one time axis, by default over the last hour."""
    if every and not csv:
        raise InputError("--every: applies to the file of --csv. Give that too.")
    query = {"name": sensors, "last": last, "start": instant(start, "--start"), "end": instant(end, "--end")}
    found = ask(url, "compare", query)
    if not found["start"]:
        raise InputError("No readings of these sensors are stored for that time.")
    if plot:
        from monitor.cli.compare_plot import plot_comparison

        save_plot(plot_comparison(found), plot)
    if csv:
        table = ask(url, "compare.csv", query | {"every": every})
        try:
            csv.write_bytes(table)
        except OSError as error:
            raise InputError(f'--csv: cannot write "{csv}": {error.strerror}.') from error
    if as_json:
        print_json(found)
        return
    say(f"From {shown_time(found['start'])} to {shown_time(found['end'])} UTC.")
    headings = ("Sensor", "Label", ">Readings", ">Least", ">Most", "Unit", ">Alarms")
    print_table(headings, map(_compared_row, found["sensors"]))
    for one in found["sensors"]:
        if one["truncated"]:
            say(f"Of {one['name']}, these are only the newest {one['readings']:,} readings.")


def _machine_row(machine: Any) -> list[object]:
    alarm = machine["alarm"]
    worst = f"{alarm['label'] or alarm['sensor']}: {_alarm(alarm)}" if alarm else ""
    return [machine["name"] or "(other sensors)", *machine["groups"].values(), worst]


def _sensor_row(row: Any) -> list[object]:
    status = row["status"] + ("" if row["progress"] is None else f", {row['progress']:.0%}")
    if until := row.get("settling_until"):
        status = f"settling until {shown_time(until)} UTC"
    return [row["name"], row["label"], _number(row["value"]), row["unit"], status, _alarm(row["alarm"])]


def _compared_row(one: Any) -> list[object]:
    values = [value for value in (*one["min"], *one["max"]) if value is not None]
    extremes = (_number(extreme(values, default=None)) for extreme in (min, max))
    return [one["name"], one["label"], f"{one['readings']:,}", *extremes, one["unit"], len(one["alarms"])]


def _alarm(alarm: Any) -> str:
    return f"{alarm['kind']}, {alarm['priority']}, {alarm['state']}" if alarm else ""


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.7g}"
