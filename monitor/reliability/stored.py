"""The analysis of what the service has recorded, and what follows from it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from monitor.alarms import Notice
from monitor.errors import InputError, SinkError
from monitor.listing import first_few
from monitor.reliability._estimate import Estimate, format_count
from monitor.reliability.assets import (
    Asset,
    Event,
    EventKind,
    FailureClass,
    Indicators,
    Period,
    PlantAnalysis,
    Severity,
    analyse_assets,
)
from monitor.reliability.records import plant_record
from monitor.settings import AssetSettings, InfluxSettings, ReliabilitySettings
from monitor.sinks.influx.logbook import InfluxLogbook
from monitor.storage import DataFolder
from monitor.storage.logbook import WITHDRAWN, Logbook, MonitoredPeriod

__all__ = ["StoredAnalysis", "analyse_stored", "inspection_priors"]


@dataclass(frozen=True)
class StoredAnalysis:
    plant: PlantAnalysis
    notes: tuple[str, ...] = ()
    """What could not be read or written."""

    def noting(self, note: str) -> "StoredAnalysis":
        return replace(self, notes=(*self.notes, note))

    def record(self) -> dict[str, Any]:
        return plant_record(self.plant) | {"notes": list(self.notes)}

    def published(self, influxdb: InfluxSettings | None) -> "StoredAnalysis":
        """Write the indicators to InfluxDB, at the last monitored moment."""
        try:
            if influxdb:
                with closing(InfluxLogbook(influxdb)) as remote:
                    remote.write_indicators(_rows(self.plant), self.plant.end)
        except SinkError as error:
            return self.noting(f"The indicators were not written. {error}")
        return self

    def save_report(self, path: Path) -> None:
        """A reader never sees half a page."""
        from monitor.reliability.report import render_report  # Matplotlib

        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f'"{path}" must end in .html.')
        partial = path.with_name(f".{path.name}.partial")
        try:
            partial.write_text(render_report(self.plant), encoding="utf-8")
            partial.replace(path)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def analyse_stored(
    folder: DataFolder,
    assets: Sequence[AssetSettings],
    settings: ReliabilitySettings,
    influxdb: InfluxSettings | None = None,
) -> StoredAnalysis:
    """From the journal and InfluxDB together: one may be new, and the other behind or past its retention."""
    logbook, notes = Logbook(folder), []
    watches = logbook.periods()  # first, so that no period is read without its events
    known = {name: Asset(name, kind) for watch in watches for name, kind in watch.assets.items()}
    for table in assets:
        known[table.name] = _asset(table)
    notices = [notice for name in known for notice in logbook.events(name, withdrawn=True)]
    if influxdb:
        try:
            with closing(InfluxLogbook(influxdb)) as remote:
                held, watched = remote.exchange(known, notices, watches)
            notices, watches = held + notices, watched + watches
        except SinkError as error:
            notes.append(f"Only the data folder was read. {error}")
    if not watches:
        advice = (
            "Add [[assets]] and start `linewatch run`, or load a log with `linewatch reliability import`."
        )
        raise InputError(" ".join(["No asset has been monitored yet.", advice, *notes]))

    distinct = {(one.sensor, one.kind, one.time): one for one in notices}  # the folder's word is the last
    events = [_event(one) for one in distinct.values() if WITHDRAWN not in one.details]
    periods = _periods(watches, assets)
    plant = analyse_assets(
        [known[name] for name in sorted(known)],
        events,
        periods,
        confidence=settings.confidence,
        longest_gap=settings.longest_gap / 3600,
    )
    return StoredAnalysis(replace(plant, warnings=(*_too_early(events, periods), *plant.warnings)), (*notes,))


def inspection_priors(
    plant: PlantAnalysis, assets: Sequence[AssetSettings], sensors: Sequence[str]
) -> dict[str, tuple[float, float]]:
    """The mean life in operating hours and the Weibull shape, for the sensors of each fleet that has a fit.

    Both have three digits, so that they do not change with each hour's running. A sensor of two assets gets
    the shorter life.
    """
    fits = {asset.name: fleet.weibull for fleet in plant.fleets for asset in fleet.assets}
    priors: dict[str, tuple[float, float]] = {}
    for asset in assets:
        if asset.sensors and (fit := fits.get(asset.name)):
            shape = min(max(fit.parameters["shape"].value, 0.5), 10)  # what inspection's settings allow
            prior = float(f"{fit.mean.value:.3g}"), float(f"{shape:.3g}")
            for sensor in filter(asset.has, sensors):
                priors[sensor] = min(prior, priors.get(sensor, prior))
    return priors


def _asset(table: AssetSettings) -> Asset:
    return Asset(
        table.name,
        table.type or "",
        table.installed,
        None if table.age is None else table.age / 3600,
        table.repair_renews,
        (table.planned_cost, table.failure_cost) if table.planned_cost and table.failure_cost else None,
        Severity(**table.severity.model_dump()) if table.severity else None,
        {mode: Severity(**severity.model_dump()) for mode, severity in table.modes.items()},
    )


def _event(notice: Notice) -> Event:
    details = notice.details
    failure_class = FailureClass(details.get("class", FailureClass.RESIDUAL))
    mode, source = details.get("mode", ""), details.get("source", "")
    return Event(notice.sensor, notice.time, EventKind(notice.kind), failure_class, mode, source)


def _periods(watches: Iterable[MonitoredPeriod], assets: Iterable[AssetSettings]) -> list[Period]:
    """A record that is complete has no gaps, but it too ends when the asset was last monitored."""
    since = {asset.name: asset.complete_since for asset in assets if asset.complete_since is not None}
    return [
        Period(min(watch.start, since.get(name, watch.start)), watch.end, name)
        for watch in watches
        for name in watch.assets
    ]


def _too_early(events: Iterable[Event], periods: Iterable[Period]) -> Iterator[str]:
    began = {period.asset: period.start for period in sorted(periods, key=lambda period: -period.start)}
    early = [one.asset for one in events if one.kind == "failure" and one.time < began.get(one.asset, 0)]
    if early:
        names = sorted(set(early))
        yield (
            f"{first_few(names, 5)}: the figures leave out "
            f"{format_count(len(early), 'failure')} from before monitoring began. "
            "If no event since some date is missing, give that date as complete_since."
        )


def _rows(plant: PlantAnalysis) -> Iterator[tuple[dict[str, str], dict[str, float | None]]]:
    for fleet in plant.fleets:
        fields = _fields(fleet.indicators)
        if fit := fleet.weibull:
            plan = fleet.life.replacement if fleet.life else None
            fields |= _bounded(
                weibull_shape=fit.parameters["shape"],
                weibull_scale=fit.parameters["scale"],
                b10=fit.life(0.1),
                replacement_age=plan.age if plan else None,
            )
        yield {"scope": "fleet", "fleet": fleet.name}, fields
        for asset in fleet.assets:
            now = {"age": asset.history.age, "down": asset.history.down_since is not None}
            yield (
                {"scope": "asset", "fleet": fleet.name, "asset": asset.name},
                _fields(asset.indicators) | now,
            )


def _fields(figures: Indicators) -> dict[str, float | None]:
    plain = ("operating_time", "up_time", "down_time", "unknown_time", "failures", "replacements")
    estimates = _bounded(mtbf=figures.mtbf, mttr=figures.mttr, availability=figures.availability)
    return {name: getattr(figures, name) for name in plain} | estimates


def _bounded(**estimates: Estimate | None) -> dict[str, float | None]:
    return {
        name + end: value
        for name, each in estimates.items()
        if each
        for end, value in (("", each.value), ("_low", each.low), ("_high", each.high))
    }
