"""Stored readings through the charts again, each under the mode and the limits of its time."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detectors._arrays import Records
from detectors.baseline._plan import Limits
from monitor.durations import SECOND
from monitor.engine import mode_key
from monitor.engine.inputs import Sample
from monitor.settings import SensorSettings
from monitor.storage import EARLIEST
from monitor.web._traces import Tracer, uncharted
from monitor.web.api._plant import Plant


class _Reign(NamedTuple):
    """From `start` on. While `learning`, the limits are those that these readings will give, if any."""

    start: int
    limits: Limits | None
    learning: bool = False


def retrace(plant: Plant, name: str, sample: Sample) -> tuple[Records, float | None]:
    """Each reading's point, and the pause in seconds that counts as a gap."""
    with plant.engine() as engine:
        settings = engine.sensors.settings(sensor := engine.sensors.find(name))
        tracks = engine.charts.modes[sensor]
        tracers = {mode: Tracer(engine, track) for mode, track in tracks.items()}
        learning = [mode for mode, track in tracks.items() if not engine.charts.tracks[track].limits]
    points, gap = uncharted(sample.time, sample.value), None
    if not len(points) or not settings.watch:
        return points, gap
    start, end = int(sample.time[0]), int(sample.time[-1])
    reigns, modes = _reigns(plant, name, learning), list(_modes(plant, name, settings, start, end))
    mode_starts = [time for time, _ in modes]
    changes = [*mode_starts, *(reign.start for some in reigns.values() for reign in some)]
    cuts = np.unique([0, *np.searchsorted(sample.time, changes), len(points)]).tolist()
    previous = None
    for part in (slice(*pair) for pair in pairwise(cuts)):
        time, value = sample.time[part], sample.value[part]
        turn = bisect_right(mode_starts, int(time[0])) - 1
        if (mode := modes[turn][1]) is None or mode not in reigns.keys() & tracers:
            continue
        _, limits, baseline = next(one for one in reversed(reigns[mode]) if one.start <= time[0])
        if limits:
            if turn != previous:
                tracers[mode].interrupt()
            points[part] = (tracers[mode].prime if baseline else tracers[mode].trace)(limits, time, value)
            gap, previous = limits.gap, turn
    return points, gap


def _reigns(plant: Plant, name: str, learning: list[str]) -> dict[str, list[_Reign]]:
    """By mode. A sensor's first limits, and those after a relearn, hold from the end of their baseline."""
    found: dict[str, list[_Reign]] = {}
    epochs: dict[str, tuple[int, int]] = {}
    relearns = [notice.time for notice in plant.records.events_on(name, ["relearn"])]
    for version in plant.records.versions(name):
        reigns, start = found.setdefault(version.mode, []), version.time
        epoch, since = epochs.get(version.mode, (None, EARLIEST))
        if version.epoch != epoch:
            asked = (time for time in relearns if reigns and since < time <= start)
            reigns.append(_Reign(min(asked, default=start if reigns else EARLIEST), version.limits, True))
            if baseline := plant.records.baseline(name, version.mode, version.version):
                learned = version.limits.plan.centre is None
                start = int(baseline.time[-1]) + 1 if learned else int(baseline.time[0])
        reigns.append(_Reign(start, version.limits))
        epochs[version.mode] = version.epoch, version.time
    for mode in found.keys() & learning:
        found[mode] += [_Reign(time, None) for time in relearns if time > epochs[mode][1]]
    return found


def _modes(
    plant: Plant, name: str, settings: SensorSettings, start: int, end: int
) -> Iterator[tuple[int, str | None]]:
    """When each mode began; None while the charts were paused."""
    sources = [(name, "out-of-service"), (name, "in-service")]
    if settings.mode_topic:
        sources.append((mode_key(settings.mode_topic, settings.mode_field), "mode"))
    notices = [one for source in sources for one in plant.records.notices(*source, start, end)]
    notices.sort(key=lambda notice: notice.time)
    mode, settled, in_service = "", EARLIEST, True
    yield EARLIEST, mode
    for notice, until in zip(notices, [*(one.time for one in notices[1:]), end], strict=False):
        if notice.kind == "mode":
            mode, settled = notice.text, notice.time + int(settings.settle * SECOND)
        else:
            in_service = notice.kind == "in-service"
        yield notice.time, None
        if in_service and settled <= until:
            yield max(notice.time, settled), mode
