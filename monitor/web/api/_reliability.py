"""Assets: their indicators, and the events that people record."""

import time
from typing import Annotated, Any

import msgspec
from fastapi import HTTPException, Response
from pydantic import AwareDatetime, Field

from monitor.durations import SECOND, format_time
from monitor.errors import InputError
from monitor.service.assets import asset_event, enter, latest_report, report_page
from monitor.storage.logbook import MAINTENANCE, EventKind, Logbook
from monitor.web.api._plant import Plant, TheCaller, ThePlant
from monitor.web.api._routes import Body, Limit, Name, Routes

routes = Routes("reliability")

_Word = Annotated[str, Field(max_length=200)]


class AssetStatus(msgspec.Struct, frozen=True):
    name: str
    type: str | None
    down_since: str | None


class Reliability(msgspec.Struct, frozen=True):
    """`report` is the last result of `linewatch reliability report --json`, or else `problem` says why."""

    assets: list[AssetStatus]
    report: dict[str, Any] | None
    problem: str | None


class AssetEvent(msgspec.Struct, frozen=True):
    time: str
    asset: str
    event: str
    text: str
    by: str | None
    details: dict[str, str]


class NewAssetEvent(Body):
    """Without a `time`, it happened now. With one, it can be sent again and counts once."""

    asset: Name
    event: EventKind
    time: AwareDatetime | None = None
    failure_class: _Word = Field("", alias="class")
    mode: _Word = ""
    comment: Annotated[str, Field(max_length=1000)] = ""


@routes.get("/reliability")
def get_reliability(plant: ThePlant) -> Reliability:
    """The assets in the settings as they are now, and the indicators as last worked out."""
    logbook, assets = Logbook(plant.service.folder), []
    for asset in plant.service.settings.assets:
        failure = logbook.open_failure(asset.name)
        assets.append(AssetStatus(asset.name, asset.type, format_time(failure.time) if failure else None))
    report = latest_report(plant.service.folder) or {}
    problem = report.pop("problem", None)
    return Reliability(assets, report or None, problem)


@routes.get("/reliability/report.html")
def export_reliability_report(plant: ThePlant) -> Response:
    """The report with its plots, as one HTML file. It takes some seconds."""
    download = {"Content-Disposition": 'attachment; filename="reliability.html"'}
    page = report_page(plant.service.workers, plant.service.settings)
    return Response(page, media_type="text/html", headers=download)


@routes.get("/reliability/events")
def list_asset_events(plant: ThePlant, asset: Name = "", limit: Limit = 50) -> list[AssetEvent]:
    """The newest failures, repairs and replacements, of one asset or of all in the settings."""
    logbook = Logbook(plant.service.folder)
    names = [_known(plant, asset)] if asset else [one.name for one in plant.service.settings.assets]
    found = [one for name in names for one in logbook.latest(name, MAINTENANCE, limit)]
    return [
        AssetEvent(format_time(one.time), one.sensor, one.kind, one.text, one.by, one.details)
        for one in sorted(found, key=lambda one: -one.time)[:limit]
    ]


@routes.post("/reliability/events")
def record_asset_event(plant: ThePlant, caller: TheCaller, body: NewAssetEvent) -> None:
    """One that contradicts the record, such as a repair with no failure, is refused."""
    name = _known(plant, body.asset)
    if body.time and not 2000 <= body.time.year <= 2200:
        raise HTTPException(400, f"time: the year {body.time.year} is not a usable one.")
    when = round(body.time.timestamp() * 1000) * (SECOND // 1000) if body.time else time.time_ns()
    try:
        event = asset_event(
            when,
            body.event,
            name,
            caller.name,
            failure_class=body.failure_class,
            mode=body.mode,
            comment=body.comment,
        )
    except InputError as error:
        raise HTTPException(400, str(error)) from None
    with plant.engine():
        enter(plant.service.core, plant.service.settings.assets, event)


def _known(plant: Plant, name: str) -> str:
    if all(asset.name != name for asset in plant.service.settings.assets):
        raise HTTPException(404, f'No asset in the settings is named "{name}".')
    return name
