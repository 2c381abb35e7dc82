"""A sensor's history, with the charts as they stood at the time."""

import math
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Annotated

import msgspec
import numpy as np
from fastapi import Depends, HTTPException, Query, Response
from pydantic import AwareDatetime

from detectors._arrays import Records
from detectors.learning._readings import GAP
from monitor.durations import SECOND, format_time, parse_duration
from monitor.engine import history
from monitor.engine.inputs import Sample
from monitor.engine.summary import goes_on_learning, tracks
from monitor.settings import SensorSettings
from monitor.storage import EARLIEST, LATEST
from monitor.web._traces import Traces, as_traces, charted, thin
from monitor.web.api._alarms import AlarmRecord, record
from monitor.web.api._csv import csv_reply
from monitor.web.api._plant import Plant, ThePlant
from monitor.web.api._routes import Duration, Routes

routes = Routes("sensors")

_LATEST_READINGS, _MOST_READINGS, _MOST_ALARMS = 300, 500_000, 500
_LEAD = 1000  # readings before the range, over which the statistics settle to what they were


class Series(msgspec.Struct, frozen=True):
    """`truncated`: the range holds more than 500,000 readings, and these are the newest of them."""

    readings: int
    truncated: bool
    traces: Traces
    alarms: list[AlarmRecord]


def _readings(
    plant: ThePlant,
    name: str,
    start: AwareDatetime | None = None,
    end: AwareDatetime | None = None,
    last: Annotated[Duration | None, Query(description="So long up to the newest reading.")] = None,
) -> Sample:
    plant.find(name)
    stored, since, until = plant.service.history, _instant(start, EARLIEST), _instant(end, LATEST)
    if since > until:
        raise HTTPException(400, "start: must not be after end.")
    if last and len(newest := stored.read(name, since, until, 1).time):
        since = max(since, int(newest[0]) - int(parse_duration(last) * SECOND))
    return stored.read(name, since, until, _MOST_READINGS + 1 if start or last else _LATEST_READINGS)


_Readings = Annotated[Sample, Depends(_readings)]


@routes.get("/sensor/series")
def sensor_series(
    plant: ThePlant, name: str, shown: _Readings, points: Annotated[int, Query(ge=10, le=10_000)] = 1500
) -> Series:
    """Readings, limits, EWMA and CUSUM, thinned to `points`. With no `start` or `last`, 300 readings."""
    size = min(len(shown.time), _MOST_READINGS)
    first, last = (int(shown.time[-size]), int(shown.time[-1])) if size else (0, 0)
    lead = plant.service.history.read(name, EARLIEST, first - 1, _LEAD) if size else shown
    sample = Sample(np.append(lead.time, shown.time[-size:]), np.append(lead.value, shown.value[-size:]))
    traced, gap = _retrace(plant, name, sample)
    alarms = [one for one in plant.records.alarms_on(name, first, last) if one.kind != "service"]
    return Series(
        readings=size,
        truncated=len(shown.time) > size,
        traces=as_traces(thin(traced[len(lead.time) :], points), gap),
        alarms=[*map(record, alarms[-_MOST_ALARMS:])],
    )


@routes.get("/sensor/readings.csv")
def export_readings(shown: _Readings) -> Response:
    """The readings of the same range, as they were stored."""
    if len(shown.time) > _MOST_READINGS:
        raise HTTPException(400, f"The range holds over {_MOST_READINGS:,} readings. Export it in parts.")
    pairs = zip(shown.time.tolist(), shown.value.tolist(), strict=True)
    rows = ({"time": format_time(time), "value": value} for time, value in pairs)
    return csv_reply("readings", ("time", "value"), rows)


def _retrace(plant: Plant, name: str, sample: Sample) -> tuple[Records, float]:
    """Each reading's point, and the pause in seconds that counts as a gap."""
    with plant.engine() as engine:
        settings = engine.sensors.settings(sensor := engine.sensors.find(name))
        known, derived = tracks(engine, sensor), not engine.sensors.topics[sensor]
        expectation, mode = history.expectation(engine, sensor), engine.mode_of(sensor).mode
        learns = goes_on_learning(engine, sensor, mode)
    if expectation and len(sample.time):
        return _expected(plant, expectation, sample, settings, mode), GAP * expectation.interval
    parts = []
    if len(sample.time) and settings.watch and not learns:
        modes = history.mode_periods(plant.records, name, settings, *sample.time[[0, -1]].tolist())
        parts = [*history.stretches(sample.time, [*modes], history.limit_periods(plant.records, name, known))]
    trace, _ = history.retrace(settings, sample, parts, derived=derived)
    limits = parts[-1].period.limits if parts else None
    return charted(sample.time, sample.value, trace, settings.subgroup), limits.gap if limits else math.inf


def _expected(
    plant: Plant, expectation: history.Expectation, sample: Sample, settings: SensorSettings, mode: str
) -> Records:
    """Only the present model is kept, so earlier readings are held against that, where they had its mode."""
    (name, *others), (first, last) = expectation.names, sample.time[[0, -1]].tolist()
    starts, modes = zip(*history.mode_periods(plant.records, name, settings, first, last), strict=True)
    same = np.array([one == mode for one in modes])[np.searchsorted(starts, sample.time, "right") - 1]
    samples = [Sample(sample.time[same], sample.value[same])]
    for other in others:  # with the last reading before, since a switch may report only when it changes
        read = partial(plant.service.history.read, other)
        parts = read(EARLIEST, first - 1, 1), read(first, last, _MOST_READINGS)
        samples.append(
            Sample(*map(np.concatenate, zip(*((one.time, one.value) for one in parts), strict=True)))
        )
    trace = history.as_of(expectation.trace(samples), sample.time)
    trace[~same] = history.as_of(trace[:0], sample.time[~same])
    return charted(sample.time, sample.value, trace, 1, counter=expectation.counter)


def _instant(time: datetime | None, otherwise: int) -> int:
    if time is None:
        return otherwise
    microseconds = (time - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1)
    return min(max(1000 * microseconds, EARLIEST), LATEST)
