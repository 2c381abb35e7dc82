"""A maintenance log: a table with a row for each event."""

from dataclasses import dataclass
from pathlib import Path

from monitor.ingest.tables import FileOptions
from monitor.reliability.assets import Asset, Event, EventKind, FailureClass, Period
from monitor.reliability.files._columns import UNIT, Columns

_KINDS = {
    **dict.fromkeys(("failure", "failed", "fail", "fault", "breakdown", "down"), EventKind.FAILURE),
    **dict.fromkeys(("repair", "repaired", "repair finished", "restored", "up"), EventKind.REPAIR),
    **dict.fromkeys(("replacement", "preventive", "preventive replacement", "pm"), EventKind.REPLACEMENT),
    **dict.fromkeys(("start", "started", "running"), EventKind.START),
    **dict.fromkeys(("stop", "stopped"), EventKind.STOP),
}
_CLASSES = {"": FailureClass.RESIDUAL, **{str(each): each for each in FailureClass}}


@dataclass(frozen=True)
class EventLog:
    assets: tuple[Asset, ...]
    events: tuple[Event, ...]
    period: Period
    """From the first event to the last."""
    notes: tuple[str, ...]


def read_event_log(path: Path, options: FileOptions | None = None) -> EventLog:
    """Needs the columns asset, time (or date, or both) and event. Reads type, class and mode if present."""
    options = options or FileOptions()
    columns = Columns(path, options)
    asset, event = columns.find(("asset", *UNIT)), columns.find(("event", "kind", "action", "status"))
    if options.time:
        found = [columns.find((), name.strip(), "--time") for name in options.time.split(",")]
    else:
        found = [columns.find(("date",)), columns.find(("time", "timestamp", "datetime", "date time"))]
    clock = [place for place in found if place is not None]
    if asset is None or event is None or not clock:
        raise columns.table.error(
            f"a log needs the columns asset, time and event, not {', '.join(columns.table.names)}."
        )

    names, times = columns.text(asset), columns.instants(*clock).tolist()
    if "" in names:
        raise columns.error(names.index(""), asset, "the cell is empty. Name the asset in every row.")
    kinds = columns.meanings(event, _KINDS, f"Write one of: {', '.join(EventKind)}.")
    fleet, category, mode = (
        columns.find(each) for each in (("type", "fleet"), ("class",), ("mode", "cause"))
    )
    types, modes = ([""] * len(names) if each is None else columns.text(each) for each in (fleet, mode))
    classes = [FailureClass.RESIDUAL] * len(names)
    if category is not None:
        classes = columns.meanings(category, _CLASSES, f"Write one of: {', '.join(FailureClass)}.")
    stated = dict.fromkeys(names, "") | {name: each for name, each in zip(names, types, strict=True) if each}
    sources = (f"{path.name} line {line}" for line in columns.lines)
    return EventLog(
        tuple(Asset(name, each) for name, each in stated.items()),
        tuple(map(Event, names, times, kinds, classes, modes, sources)),
        Period(min(times), max(times)),
        columns.notes(),
    )
