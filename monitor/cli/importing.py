"""`linewatch import`: a historian's export, or a measurement in InfluxDB, into the history."""

import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import file_options as flags
from monitor.cli.folder import opened, submit, user
from monitor.cli.terminal import Config, Json, print_json, progress_bar, say
from monitor.durations import parse_duration
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.importing import Source
    from monitor.settings import InfluxSettings, Settings


def _influx(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading InfluxDB")


def import_(
    config: Config,
    file: Annotated[Path | None, typer.Argument(help="A table of readings with their times.")] = None,
    prefix: Annotated[str, typer.Option(help="Put before each sensor's name, e.g. plant/line1/.")] = "",
    measurement: Annotated[str | None, _influx("NAME", "Read this in place of a file.")] = None,
    bucket: Annotated[str, _influx("NAME", "The bucket or database that holds it.")] = "telegraf",
    url: Annotated[str | None, _influx("URL", "The server, if it is not that of the settings.")] = None,
    last: Annotated[str, _influx("DURATION", "How much to read, back from its last point.")] = "30d",
    name: Annotated[str | None, _influx("TEMPLATE", 'Names from tags, e.g. "{line}/{field}".')] = None,
    columns: flags.Columns = None,
    time: flags.Time = None,
    timezone: flags.Timezone = "UTC",
    sensor_column: flags.SensorColumn = None,
    date_order: flags.DateOrder = None,
    decimal: flags.DecimalMark = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    quality_column: flags.QualityColumn = None,
    good_quality: flags.GoodQuality = None,
    as_json: Json = False,
) -> None:
    """Put past readings into the history, and let the sensors learn from them. No alarm is raised."""
    from monitor.importing import Measurement, head_start, load, topic_of
    from monitor.ingest.tables import SeriesFile
    from monitor.sinks.history import open_history

    if (file is None) == (measurement is None):
        raise InputError("Name either a file, or a measurement in InfluxDB with --measurement.")
    options = flags.file_options(
        columns=columns,
        time=time,
        timezone=timezone,
        sensor_column=sensor_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        quality_column=quality_column,
        good_quality=good_quality,
    )
    source: Source
    if file:
        source = series = SeriesFile(file, options)
        if not series.timed:
            raise InputError(f"{file}: has no times, which history needs. Name their column with --time.")
    with (
        opened(config, create=True) as (settings, folder),
        closing(open_history(settings, folder)) as history,
    ):
        heard = set[str]() if file else set(folder.records.names())
        if measurement is not None:
            source = Measurement(
                _server(settings, url, bucket),
                measurement,
                _span(last),
                name,
                options.columns or (),
                lambda one: bool(topic_of(settings, prefix + one)),
                [one.removeprefix(prefix) for one in heard if one.startswith(prefix)],
            )
        with progress_bar("Importing") as show:
            loaded = load(source, prefix, settings, history, show, heard)
        notes = [*source.notes]
        if future := loaded.verdicts["future"]:
            notes += [f"{future:,} readings are dated in the future, and are left out. Check --timezone."]
        if not loaded.count:
            hint = "It needs a column of numbers." if file else "See --prefix and --name."
            raise InputError(" ".join([f"{file or measurement}: holds no readings.", *notes, hint]))
        submit(folder, [one for one in loaded.declared if folder.records.position(one.names[0]) is None])
        with progress_bar("Learning") as show:
            learned = head_start(loaded, settings, history, folder.records, user(settings), show)
        submit(folder, [learned] * bool(learned.sensors))
    notes += [f"{loaded.stored_already:,} readings were stored already."] * bool(loaded.stored_already)
    names = [one.names[0] for one in loaded.declared]
    if as_json:
        figures = {"imported": loaded.count, "sensors": names, "readings": +loaded.verdicts}
        print_json(figures | {"learned": learned.sensors, "notes": notes})
        return
    left_out = loaded.verdicts.total() - loaded.count
    say(*notes, f"Imported {loaded.count:,} readings of {len(names):,} sensors; left out {left_out:,}.")
    if learned.sensors:
        say(f"{len(learned.sensors):,} sensors learned from them. One that knew more keeps what it knew.")
    if others := len(names) - len(learned.sensors):
        say(
            f"{others:,} learned nothing: a sensor with a mode_topic learns only from live readings, and one "
            f"with fixed limits needs `linewatch recalibrate {config} --apply`."
        )


def _span(last: str) -> float:
    try:
        return parse_duration(last)
    except ValueError as error:
        raise InputError(f"--last: {error}") from None


def _server(settings: "Settings", url: str | None, bucket: str) -> "InfluxSettings":
    """The settings' secrets go only to the settings' server. The environment's go to any."""
    from pydantic import ValidationError

    from monitor.settings import InfluxSettings, first_problem

    own = settings.influxdb
    if not (url or own):
        raise InputError("The settings name no InfluxDB. Give its address with --url.")
    stated = {key: value for key, value in own if value} if own and url in (None, own.url) else {"url": url}
    keys = "org", "token", "username", "password"
    stated |= {key: text for key in keys if (text := os.environ.get(f"INFLUX_{key.upper()}"))}
    try:
        return InfluxSettings.model_validate(stated | {"bucket": bucket})
    except ValidationError as error:
        raise InputError(f"--{first_problem(error)}") from None
