"""`linewatch recalibrate` and `linewatch limits`: proposals for new limits, and their versions."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.folder import opened, submit, user
from monitor.cli.terminal import Config, Json, print_json, print_table, progress_bar, say
from monitor.durations import format_time, parse_duration
from monitor.errors import InputError, SinkError

if TYPE_CHECKING:
    from monitor.engine import Engine
    from monitor.recalibration import Proposal, Skipped

app = typer.Typer(no_args_is_help=True, help="Show, approve and roll back limits, or relearn a sensor.")

_Sensor = Annotated[str, typer.Argument(metavar="SENSOR", help="A name; * stands for any text.")]
_Why = Annotated[str, typer.Option(help="The reason, for the audit trail.")]
_Mode = Annotated[str | None, typer.Option(help="Only this operating mode.")]


def recalibrate(
    config: Config,
    apply: Annotated[
        bool, typer.Option("--apply", help="Put in force the proposals that pass the guards.")
    ] = False,
    sensor: Annotated[str, typer.Option(help="Only sensors with such a name; * stands for any text.")] = "*",
    window: Annotated[str | None, typer.Option(metavar="7d", help="How much history to learn from.")] = None,
    as_json: Json = False,
) -> None:
    """Refit limits to stored history, backtest them against those in force, and propose them."""
    from monitor.recalibration import Proposal, Skipped
    from monitor.settings import load_settings

    try:
        span = None if window is None else parse_duration(window)
    except ValueError as error:
        raise InputError(f"--window: {error}") from None
    if (settings := load_settings(config)).cluster:
        from monitor.cluster import connected

        with connected(settings) as cluster:
            results, missing = cluster.recalibrate(sensor, span, user(settings) if apply else None)
    else:
        results, missing = _recalibrate_here(config, sensor, span, apply), {}
    proposals = [(one, applied) for one, applied in results if isinstance(one, Proposal)]
    skipped = [one for one, _ in results if isinstance(one, Skipped)]
    if not proposals and not missing:
        causes = [f"{_label(one.sensor, one.mode)}: {one.problem}" for one in skipped[:20]]
        raise InputError(
            "\n".join([*(causes or ["No sensor learns its limits."]), "The limits in force stay."])
        )
    if as_json:
        found = [one.summary() | {"applied": applied} for one, applied in proposals]
        print_json({"proposals": found, "skipped": skipped})
    elif proposals:
        _print_proposals(proposals)
        for one in skipped:
            say(f"{_label(one.sensor, one.mode)}: {one.problem}")
        if not all(applied for _, applied in proposals):
            say(f"To put one in force: linewatch limits approve {config} SENSOR --why TEXT")
    if missing:
        raise SinkError("\n".join(f"Partition {name} was left out: {why}" for name, why in missing.items()))


def _recalibrate_here(
    config: Path, sensor: str, span: float | None, apply: bool
) -> list[tuple["Proposal | Skipped", bool]]:
    """Each result, and whether it was applied."""
    from monitor import recalibration
    from monitor.sinks.history import open_history

    with opened(config) as (settings, folder), progress_bar("Recalibrating") as show:
        engine, history, now = folder.journal.recover(), open_history(settings, folder), time.time_ns()
        span, named = span or settings.recalibration.window, _named(engine, sensor)
        cases = [case for one in named for case in recalibration.cases(engine, one, folder, span)]
        results = []
        for some in recalibration.recalibrate(cases, history, span, now):
            results += some
            show(len(results) / len(cases))
        history.close()
        proposals = [one for one in results if isinstance(one, recalibration.Proposal)]
        folder.records.propose(proposals)
        passed = [one for one in proposals if apply and not one.objections]
        submit(
            folder,
            [recalibration.approval(engine, one, now, user(settings), "Recalibrated.") for one in passed],
        )
    return [
        (one, apply and isinstance(one, recalibration.Proposal) and not one.objections) for one in results
    ]


@app.command()
def show(config: Config, sensor: _Sensor = "*", as_json: Json = False) -> None:
    """List versions of limits, with who, when and why, and the open proposals."""
    from monitor.engine.summary import summarise_version
    from monitor.recalibration import Proposal

    with opened(config) as (_, folder):
        engine = folder.journal.recover()
        versions, proposals = [], []
        for one in _named(engine, sensor):
            name, settings = engine.sensors.names[one], engine.sensors.settings(one)
            versions += [summarise_version(version, settings) for version in folder.records.versions(name)]
            proposals += folder.records.proposals(Proposal, name)
    if as_json:
        print_json({"versions": versions, "proposals": [one.summary() for one in proposals]})
        return
    print_table(
        ("Sensor", ">Version", "Time", "By", ">Centre", ">Sigma", "Why"),
        (
            (
                _label(one.sensor, one.mode),
                f"{'reference ' * one.reference}{one.version}",
                one.time[:19],
                one.by,
                f"{one.limits.centre:.6g}",
                f"{one.limits.sigma:.3g}",
                " ".join((one.why, *one.limits.warnings)),
            )
            for one in versions
        ),
    )
    if proposals:
        say()
        _print_proposals([(one, False) for one in proposals])


@app.command()
def approve(
    config: Config,
    sensor: _Sensor,
    why: _Why,
    mode: _Mode = None,
    as_reference: Annotated[
        bool, typer.Option("--as-reference", help="Hold later recalibrations against these limits.")
    ] = False,
) -> None:
    """Put open proposals in force, whatever the guards said."""
    from monitor.recalibration import Proposal, approval

    with opened(config) as (settings, folder):
        engine = folder.journal.recover()
        new = [
            approval(engine, proposal, time.time_ns(), user(settings), why, as_reference=as_reference)
            for one in _named(engine, sensor)
            for proposal in folder.records.proposals(Proposal, engine.sensors.names[one])
            if mode in (None, proposal.mode)
        ]
        if not new:
            raise InputError(f'No proposal is open for "{sensor}". Run `linewatch recalibrate` first.')
        submit(folder, new)
    for limits in new:
        say(f"{_label(limits.sensor, limits.mode)}: the new limits are in force.")


@app.command("rollback")
def roll_back(
    config: Config,
    sensor: _Sensor,
    to: Annotated[int | None, typer.Option(help="A version. Unset, the one before that in force.")] = None,
    why: _Why = "",
    mode: _Mode = None,
) -> None:
    """Put an earlier version of limits in force again, as a new version."""
    from monitor.recalibration import rollback

    with opened(config) as (settings, folder):
        engine = folder.journal.recover()
        names = [engine.sensors.names[one] for one in _named(engine, sensor)]
        new = [
            rollback(engine, folder, name, mode, to, time.time_ns(), user(settings), why) for name in names
        ]
        submit(folder, new)
    for limits in new:
        say(f"{_label(limits.sensor, limits.mode)}: {limits.why}")


@app.command()
def relearn(config: Config, sensor: _Sensor, why: _Why) -> None:
    """After a deliberate change: learn a new reference baseline from the readings to come."""
    from monitor.engine.inputs import Action

    with opened(config) as (settings, folder):
        engine = folder.journal.recover()
        names = [engine.sensors.names[one] for one in _named(engine, sensor)]
        submit(folder, [Action(time.time_ns(), "relearn", name, user(settings), why) for name in names])
    for name in names:
        say(f"{name}: is learning a new baseline.")


def _named(engine: "Engine", pattern: str) -> list[int]:
    from monitor.settings import is_named

    if pattern in engine.sensors.index:
        return [engine.sensors.index[pattern]]
    found = [sensor for sensor, name in enumerate(engine.sensors.names) if is_named(pattern, name)]
    if not found:
        raise InputError(
            "No readings have come yet." if pattern == "*" else f'No sensor is named "{pattern}".'
        )
    return found


def _label(sensor: str, mode: str) -> str:
    return f"{sensor} ({mode})" if mode else sensor


def _print_proposals(proposals: list[tuple["Proposal", bool]]) -> None:
    """Each with whether it was applied."""

    def change(old: object, new: object, form: str) -> str:
        return f"{new:{form}}" if old is None else f"{old:{form}} → {new:{form}}"

    print_table(
        ("Sensor", "Until", ">Readings", ">Left out", ">Centre", ">Sigma", ">Backtest alarms", "Result"),
        (
            (
                _label(one.sensor, one.mode),
                format_time(one.end)[:16],
                f"{one.readings:,}",
                f"{one.left_out:,}",
                change(one.current and one.current.baseline.centre, one.limits.baseline.centre, ".6g"),
                change(one.current and one.current.baseline.sigma, one.limits.baseline.sigma, ".3g"),
                change(one.old and one.old.alarms, one.new.alarms, ","),
                f"held back: {' '.join(one.objections)}" if one.objections else passed,
            )
            for one, applied in proposals
            for passed in ["applied" if applied else "proposed"]
        ),
    )
