"""`linewatch reliability report` and `import`: the events that the service keeps."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import file_options
from monitor.cli.folder import opened, stored_analysis, user
from monitor.cli.reliability import _flags as flags
from monitor.cli.reliability._output import print_figures, print_findings
from monitor.cli.terminal import Config, Json, print_json
from monitor.errors import InputError
from monitor.listing import first_few

if TYPE_CHECKING:
    from monitor.reliability.stored import StoredAnalysis

_MOST_PROBLEMS = 20


def analyse(config: Path, *, publish: bool = False) -> "StoredAnalysis":
    settings, result = stored_analysis(config)
    return result.published(settings.influxdb) if publish else result


def report(
    config: Config,
    output: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write it with its plots.")] = None,
    as_json: Json = False,
) -> None:
    """Work out MTBF, availability and lives of the assets from their recorded events."""
    result = analyse(config, publish=True)
    if output:
        result.save_report(output)
    if as_json:
        print_json(result.record() | {"notes": result.notes})
        return
    print_findings(result.plant.findings, result.plant.warnings, result.notes)
    print_figures(
        ("Asset", "Fleet", "Operating, h", "Failures", "MTBF, h", "MTTR, h", "Availability"),
        (
            (
                *(asset.name, asset.fleet, float(figures.operating_time), figures.failures),
                figures.mtbf.value if figures.mtbf and figures.failures else None,
                *(each and each.value for each in (figures.mttr, figures.availability)),
            )
            for asset in result.plant.assets
            for figures in [asset.indicators]
        ),
    )


def import_(
    config: Config,
    file: Annotated[Path, typer.Argument(help="A log of events, or a table of work orders.")],
    asset: flags.Asset = None,
    event: flags.Happening = None,
    failed: flags.Failed = None,
    preventive: flags.Preventive = None,
    end: flags.End = None,
    downtime: flags.Downtime = None,
    mode: flags.Mode = None,
    time: file_options.Time = None,
    timezone: file_options.Timezone = "UTC",
    date_order: file_options.DateOrder = None,
    decimal: file_options.DecimalMark = None,
    encoding: file_options.Encoding = None,
    sheet: file_options.Sheet = None,
    as_json: Json = False,
) -> None:
    """Add a maintenance log to the assets' history. It is taken as complete from first event to last."""
    from monitor.durations import format_time
    from monitor.reliability.assets import analyse_assets
    from monitor.reliability.files import ColumnNames, read_event_log
    from monitor.service.assets import asset_event, import_events
    from monitor.settings import load_settings
    from monitor.storage.logbook import MonitoredPeriod

    options = file_options.file_options(
        time=time, timezone=timezone, date_order=date_order, decimal=decimal, encoding=encoding, sheet=sheet
    )
    names = ColumnNames(
        unit=asset,
        event=event,
        end=end,
        downtime=downtime,
        mode=mode,
        failed=flags.words(failed),
        preventive=flags.words(preventive),
    )
    log, by, events = read_event_log(file, options, names), user(load_settings(config)), []
    for one in log.events:
        try:
            details = {"failure_class": one.failure_class, "mode": one.mode, "source": one.source}
            events.append(asset_event(one.time, one.kind, one.asset, by, **details))
        except InputError as error:
            raise InputError(f"{one.source}: {error} Nothing was imported.") from None
    covered = MonitoredPeriod(
        log.period.start, log.period.end, {asset.name: asset.type for asset in log.assets}
    )
    checked = (
        analyse_assets(log.assets, log.events, [log.period]).assets if covered.end > covered.start else ()
    )
    problems = [f"{asset.name}: {problem}" for asset in checked for problem in asset.history.problems]
    with opened(config, create=True) as (settings, folder):
        new = import_events(folder, settings.assets, events, covered)

    notes, start, end = list(log.notes), format_time(covered.start), format_time(covered.end)
    if others := sorted(covered.assets.keys() - {asset.name for asset in settings.assets}):
        listed = first_few(others, 10)
        notes.append(f"Not under [[assets]], so known from logs alone: {listed}.")
    if as_json:
        counts = {"imported": new, "already_recorded": len(events) - new, "start": start, "end": end}
        print_json(counts | {"assets": covered.assets, "warnings": problems, "notes": notes})
        return
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"--json lists all {len(problems):,} such problems."]
    done = f"Imported {new:,} of {len(events):,} events, from {start} to {end}."
    print_findings([done + " The others were recorded already." * (new < len(events))], problems, notes)
