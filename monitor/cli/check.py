"""`linewatch check`: the settings, and whether what they name can be reached."""

import os
import secrets
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.terminal import Config, Json, print_json, say
from monitor.errors import SinkError

if TYPE_CHECKING:
    from monitor.settings import Settings


def check(
    config: Config,
    offline: Annotated[bool, typer.Option("--offline", help="Try no connection.")] = False,
    as_json: Json = False,
) -> None:
    """Check the settings and try the connections. Exits with 2 for bad settings, 1 for a failed trial."""
    from monitor.settings import load_settings, split

    settings = load_settings(config)
    results = {
        "settings": (True, f"{config} is valid. It subscribes to {', '.join(settings.subscriptions)}.")
    }
    for name, partition in split(settings).items():
        results[f"partition {name}"] = True, f"subscribes to {', '.join(partition.subscriptions)}."
    trials = {"storage": _storage} | ({} if offline else {"mqtt": _mqtt})
    if settings.influxdb and not offline:
        trials["influxdb"] = _influxdb
    for name, trial in trials.items():
        try:
            results[name] = True, trial(settings)
        except SinkError as error:
            results[name] = False, str(error)
    if as_json:
        print_json({name: {"ok": ok, "detail": detail} for name, (ok, detail) in results.items()})
    else:
        for name, (ok, detail) in results.items():
            say(f"{'ok' if ok else 'FAILED':6} {name:8} {detail}")
    if not all(ok for ok, _ in results.values()):
        raise typer.Exit(1)


def _storage(settings: "Settings") -> str:
    path = settings.storage.path
    nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise SinkError(f"{nearest} is not a folder that can be written. Change storage.path.")
    return f"{path} can be written."


def _mqtt(settings: "Settings") -> str:
    from monitor.ingest.broker import BrokerError, try_broker

    # Never the service's own id, which would take its session over.
    client_id = f"{settings.mqtt.client_id or 'linewatch'}-check{secrets.token_hex(3)}"
    try:
        return (
            f"{settings.mqtt.url} speaks MQTT {try_broker(settings.mqtt, client_id, settings.subscriptions)}."
        )
    except BrokerError as error:
        raise SinkError(str(error)) from None


def _influxdb(settings: "Settings") -> str:
    from monitor.sinks.influx import InfluxServer

    assert settings.influxdb is not None
    server = InfluxServer(settings.influxdb)
    version = server.ping()
    server.query("SHOW MEASUREMENTS LIMIT 1")
    return f"{settings.influxdb.url} is InfluxDB {version or 'of an unknown version'}, and answers queries."
