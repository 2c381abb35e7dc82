"""Commands' way to the data folder, whether or not the service is running."""

import getpass
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.terminal import say
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.engine.inputs import Input
    from monitor.reliability.stored import StoredAnalysis
    from monitor.settings import Settings
    from monitor.storage import DataFolder


@contextmanager
def opened(config: Path, *, create: bool = False) -> Iterator[tuple["Settings", "DataFolder"]]:
    from monitor.settings import load_settings
    from monitor.storage import DataFolder

    whole = load_settings(config)
    settings = _partition(whole) if whole.cluster else whole
    if not create and not (settings.storage.path / "journal.db").exists():
        problem = "has no history yet. Start `linewatch run`, or load some with `linewatch import`."
        raise InputError(f"{settings.storage.path}: {problem}")
    with ExitStack() as stack:
        if whole.cluster:
            from monitor.cluster import visiting

            stack.enter_context(visiting(settings.storage.path))
        yield settings, stack.enter_context(DataFolder(settings.storage.path))


def _partition(settings: "Settings") -> "Settings":
    from monitor.settings import split

    partitions = split(settings)
    if (name := os.environ.get("LINEWATCH_PARTITION", "")) not in partitions:
        raise InputError(
            f"This works on one partition. Set LINEWATCH_PARTITION to one of: {', '.join(partitions)}."
        )
    return partitions[name]


def stored_analysis(config: Path) -> tuple["Settings", "StoredAnalysis"]:
    """Of the assets' events in the data folder, or in those of all partitions."""
    from monitor.reliability.stored import analyse_stored
    from monitor.settings import load_settings

    if (settings := load_settings(config)).cluster:
        from monitor.cluster import connected

        with connected(settings) as cluster:
            return settings, cluster.reliability()
    with opened(config, create=True) as (settings, folder):  # InfluxDB alone may hold the history
        return settings, analyse_stored(folder, settings.assets, settings.reliability, settings.influxdb)


def submit(folder: "DataFolder", inputs: Sequence["Input"]) -> None:
    from monitor.service import deliver

    if inputs and not deliver(folder, inputs):
        say("The service has not taken this up yet. It is stored, and waits for it.", err=True)


def user(settings: "Settings") -> str:
    """For the audit trail. Without tokens it is the name that the console and the other commands get."""
    from monitor.settings import LOCAL_USER

    if not settings.http.tokens:
        return LOCAL_USER
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "command line"
