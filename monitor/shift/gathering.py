"""From the data folder and the engine to a summary."""

import time as clock
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from typing import Any

from monitor.alarms import Alarm, Incident, incident_of
from monitor.durations import SECOND, format_duration, format_time
from monitor.engine import Engine
from monitor.engine.inputs import Window
from monitor.engine.summary import SensorSummary, labels, sensors_with, summarise
from monitor.listing import first_few
from monitor.settings import AssetSettings, is_named
from monitor.shift._summary import Item, ItemKind, ShiftSummary, section
from monitor.storage import DataFolder
from monitor.storage.logbook import MAINTENANCE, Logbook

__all__ = ["gather"]

_AHEAD = 24 * 3600 * SECOND  # what is due within so long is listed
_MOST_ALARMS, _MOST_EVENTS = 100_000, 10_000
_AT_ONCE = 100  # sensors described while ingest waits
_NAMED = 3  # sensors of an incident


def gather(
    folder: DataFolder,
    engine: Callable[[], AbstractContextManager[Engine]],
    assets: Sequence[AssetSettings],
    report: Mapping[str, Any],
    period: tuple[int, int],
    patterns: Sequence[str] = ("*",),
) -> ShiftSummary:
    """Of the sensors that `patterns` name, and of their assets. `report` is the last reliability report."""
    (start, end), plant = period, _Plant(folder, engine, assets, patterns)
    announced = list(islice(folder.records.every_alarm((), start, end), _MOST_ALARMS))
    alarms, standing = plant.own(announced), plant.own(folder.records.standing_alarms())
    active = [
        one for one in plant.own(folder.records.alarms_at(min(end, plant.now))) if one.finding.direction
    ]
    too_many = f"Only the last {_MOST_ALARMS:,} alarms are counted. Choose a shorter period."
    return ShiftSummary(
        start=format_time(start),
        end=format_time(end),
        time=format_time(plant.now),
        alarms=len(alarms),
        happened=section(map(plant.incident, _incidents(alarms))),
        maintenance=section(plant.maintenance(start, end)),
        standing=section([*plant.idle(), *map(plant.incident, _incidents(standing))]),
        changed=section(plant.changes(start, end, active)),
        due=section([*plant.due(standing), *plant.worn_out(report)]),
        notes=[too_many] * (len(announced) == _MOST_ALARMS),
    )


class _Plant:
    def __init__(
        self,
        folder: DataFolder,
        engine: Callable[[], AbstractContextManager[Engine]],
        assets: Sequence[AssetSettings],
        patterns: Sequence[str],
    ) -> None:
        self.now, self._records, self._logbook = clock.time_ns(), folder.records, Logbook(folder)
        self._is_whole = "*" in patterns
        self._names = {
            name for name in folder.records.names() if any(is_named(one, name) for one in patterns)
        }
        self._assets = [one.name for one in assets if self._is_whole or any(map(one.has, self._names))]
        with engine() as held:
            self._labels, self._out = labels(held), self._names.intersection(held.book.out_of_service)
            self._excused = [one for some in held.book.dismissed.values() for one in some.values()]
            ageing = sorted({*sensors_with(held, "wear"), *sensors_with(held, "inspection")})
        self._ageing = list[SensorSummary]()
        for first in range(0, len(ageing), _AT_ONCE):
            with engine() as held:
                some = [summarise(held, sensor) for sensor in ageing[first : first + _AT_ONCE]]
            self._ageing += (one for one in some if one.name in self._names and one.status != "retired")

    def own(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        """Linewatch's own failures concern everyone, since they may hide an alarm."""
        return [alarm for alarm in alarms if alarm.kind == "service" or alarm.sensor in self._names]

    def incident(self, incident: Incident) -> Item:
        first, (_, *others) = incident.first, incident.sensors
        title, text = self._shown(first.sensor), first.finding.message
        if others:
            text = f"{title} moved first, then {first_few([*map(self._shown, others)], _NAMED)}. {text}"
            title = f"{incident.machine or title}, {len(others) + 1:,} sensors"
        if incident.ended is not None:
            text += f" It lasted {format_duration(max(0, incident.ended - first.raised) / SECOND)}."
        return Item(
            *("incident", format_time(incident.announced), title, text, first.sensor, None, incident.id),
            *(incident.priority, incident.state, incident.verdict, len(incident.alarms)),
        )

    def maintenance(self, start: int, end: int) -> Iterator[Item]:
        for asset in self._assets:
            for event in self._logbook.latest(asset, MAINTENANCE, _MOST_EVENTS, end - 1):
                if event.time >= start:
                    yield Item("event", format_time(event.time), asset, event.text, asset=asset)
        for notice in self._records.notices_in("maintenance", start, end):
            yield from self._about("event", notice.time, notice.sensor, f"Renewed. {notice.text}".strip())
        yield from self._windows(self._records.windows(start, min(end, self.now)))

    def idle(self) -> Iterator[Item]:
        for asset in self._assets:
            if failure := self._logbook.open_failure(asset):
                yield Item("down", format_time(failure.time), asset, f"Down. {failure.text}", asset=asset)
        for name in self._out:
            yield from self._about("out-of-service", None, name, "Out of service, and not watched.")
        for alarm in (one.alarm for one in self._excused):
            text = f"{alarm.finding.message} {alarm.verdict_by} judged that normal, and it still holds."
            yield from self._about("excused", alarm.announced, alarm.sensor, text)
        yield from self._windows(self._records.windows(self.now, self.now + 1))

    def changes(self, start: int, end: int, active: Iterable[Alarm]) -> Iterator[Item]:
        for alarm in active:
            if alarm.kind == "out-of-control":
                yield from self._about("drifting", alarm.began, alarm.sensor, alarm.finding.message)
        verdicts = self._records.notices_in("verdict", start, self.now + 1)
        judged = {one.details["alarm"]: one.time for one in verdicts if "verdict" in one.details}
        for notice in self._records.notices_in("settled", start, end):
            # A level that a verdict taught is gone once that verdict is changed or taken back.
            if judged.get(notice.details.get("alarm", ""), 0) <= notice.time:
                yield from self._about("settled", notice.time, notice.sensor, notice.text)
        for one in self._ageing:
            if one.wear and one.wear.verdict == "wearing" and not _is_near_its_end(one):
                yield from self._about("wearing", None, one.name, one.wear.words)

    def due(self, standing: Iterable[Alarm]) -> Iterator[Item]:
        soon = self.now + _AHEAD
        for one in self._ageing:
            if one.wear and _is_near_its_end(one):
                yield from self._about("wear", None, one.name, one.wear.words)
            if (plan := one.inspection) and plan.due and plan.due <= format_time(soon):
                samples = f"{plan.samples} sample{'s' * (plan.samples != 1)}"
                text = f"An inspection of {samples} is {'overdue' if plan.overdue else 'due'}."
                yield Item("inspection", plan.due, self._shown(one.name), text, one.name)
        for alarm in standing:
            if alarm.shelved_until and alarm.shelved_until <= soon and alarm.cleared is None:
                text = f"Its shelved {alarm.kind} alarm shows again. {alarm.shelved_reason or ''}".strip()
                yield from self._about("shelf", alarm.shelved_until, alarm.sensor, text)
        yield from self._windows(one for one in self._records.windows(self.now, soon) if one.start > self.now)
        if self._is_whole and (count := self._records.count_proposals()):
            yield Item("proposals", None, "Proposed limits", f"Waiting for a decision: {count:,}.")

    def worn_out(self, report: Mapping[str, Any]) -> Iterator[Item]:
        for name in self._assets:
            asset = report.get("assets", {}).get(name) or {}
            plan = report.get("fleets", {}).get(asset.get("fleet"), {}).get("replacement") or {}
            if asset.get("age") and plan.get("age") and asset["age"] + _AHEAD / SECOND / 3600 >= plan["age"]:
                text = (
                    f"It has run {asset['age']:,.0f} h, and is cheapest to replace at {plan['age']:,.0f} h."
                )
                yield Item("replacement", None, name, text, asset=name)

    def _windows(self, windows: Iterable[Window]) -> Iterator[Item]:
        for one in windows:
            if not self._names.isdisjoint(one.sensors):
                text = f"In maintenance for {format_duration((one.end - one.start) / SECOND)}, by {one.by}."
                yield Item("window", format_time(one.start), one.target, f"{text} {one.reason}")

    def _about(self, kind: ItemKind, time: int | None, sensor: str, text: str) -> Iterator[Item]:
        if sensor in self._names:
            yield Item(kind, None if time is None else format_time(time), self._shown(sensor), text, sensor)

    def _shown(self, sensor: str) -> str:
        return self._labels.get(sensor) or sensor


def _incidents(alarms: Iterable[Alarm]) -> Iterator[Incident]:
    members = defaultdict[str, list[Alarm]](list)
    for alarm in alarms:
        members[alarm.incident or alarm.id].append(alarm)
    return map(incident_of, members.values())


def _is_near_its_end(sensor: SensorSummary) -> bool:
    """Its limit may be reached within the lead time: the low end of the 90 % interval lies there."""
    return sensor.wear is not None and (sensor.wear.probability or 0.0) >= 0.05
