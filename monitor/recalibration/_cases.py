"""What recalibration must know of a sensor in one mode, apart from its readings."""

from collections.abc import Iterator
from dataclasses import dataclass

from detectors.baseline._plan import Limits, Plan
from detectors.fuzzy._profile import Checks
from monitor.alarms import Notice
from monitor.durations import SECOND
from monitor.engine import Engine, mode_key
from monitor.engine.fitting import checks_for, plan_for
from monitor.settings import SensorSettings
from monitor.storage import EARLIEST, LATEST, DataFolder

Period = tuple[int, int]
_HARMLESS = ("stale", "service", "inspection-due", "wear")  # alarms that say nothing against the readings


@dataclass(frozen=True)
class Case:
    sensor: str
    mode: str
    epoch: int
    version: int
    plan: Plan
    checks: Checks | None
    current: Limits | None
    reference: Limits | None
    off: list[Period]  # out of service, in another mode, settling, or before the last relearn
    alarmed: list[Period]


def cases(engine: Engine, sensor: int, folder: DataFolder) -> list[Case]:
    name, settings = engine.sensors.names[sensor], engine.sensors.settings(sensor)
    if sensor in engine.sensors.retired or not engine.is_charted(sensor) or settings.centre is not None:
        return []
    records, found = folder.records, []
    alarmed = [
        (min(alarm.raised, alarm.finding.start or LATEST), LATEST if alarm.cleared is None else alarm.cleared)
        for alarm in records.alarms_on(name)
        if alarm.kind not in _HARMLESS
    ]
    notices = records.events_on(name, ("out-of-service", "in-service", "relearn"))
    off = list(_out_of_use([notice for notice in notices if isinstance(notice, Notice)]))
    versions = records.versions(name)
    for mode, index in engine.charts.modes[sensor].items():
        track = engine.charts.tracks[index]
        if settings.mode_topic and not mode and not track.limits:
            continue  # the time before the first mode was heard
        references = [one.limits for one in versions if one.reference and one.mode == mode]
        reference = references[-1] if references and track.limits else None
        periods = off + list(_other_modes(settings, mode, folder))
        plan = plan_for(settings), checks_for(settings)
        found.append(
            Case(name, mode, track.epoch, track.version, *plan, track.limits, reference, periods, alarmed)
        )
    return found


def _out_of_use(notices: list[Notice]) -> Iterator[Period]:
    since = None
    for notice in notices:
        if notice.kind == "relearn":
            yield EARLIEST, notice.time
        elif notice.kind == "out-of-service":
            since = notice.time
        elif since is not None:
            yield since, notice.time
            since = None
    if since is not None:
        yield since, LATEST


def _other_modes(settings: SensorSettings, mode: str, folder: DataFolder) -> Iterator[Period]:
    if not settings.mode_topic:
        return
    since, present = EARLIEST, ""
    for change in folder.records.events_on(mode_key(settings.mode_topic, settings.mode_field), ("mode",)):
        assert isinstance(change, Notice)
        if present != mode:
            yield since, change.time
        since, present = change.time, change.text
        yield since, since + int(settings.settle * SECOND)
    if present != mode:
        yield since, LATEST
