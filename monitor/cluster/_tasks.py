"""Slow work as Ray tasks. None opens a partition's folder, so each may run on any node."""

import os
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import ray

from monitor.alarms import Notice
from monitor.engine.inputs import Sample
from monitor.errors import InputError, SinkError
from monitor.recalibration import Case, Proposal, Skipped, propose, recalibrate
from monitor.recalibration._job import recent
from monitor.settings import InfluxSettings, Settings
from monitor.sinks.influx import InfluxHistory
from monitor.storage import DataFolder, History
from monitor.storage.logbook import Logbook, MonitoredPeriod

if TYPE_CHECKING:
    from monitor.reliability.stored import StoredAnalysis

_TOGETHER = 16  # sensors in a task that reads its own history
_SHARE = 250_000  # readings in a task that is handed them
_FIXED_WORK = 3000  # what a sensor costs apart from its readings, in readings
_NICENESS = 5
_Result = TypeVar("_Result")


def result(reference: Any, timeout: float | None = None) -> Any:
    """Our own errors come as they were raised, and Ray's as a `SinkError`."""
    try:
        return ray.get(reference, timeout=timeout)
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, InputError | SinkError):
            raise error.cause from None
        raise
    except ray.exceptions.GetTimeoutError:
        raise SinkError("It does not answer.") from None
    except ray.exceptions.RayActorError:
        raise SinkError("Its process or its node was lost.") from None
    except ray.exceptions.RayError as error:
        raise SinkError(f"Ray could not finish the work: {type(error).__name__}.") from None


def fan_out(function: Callable[..., _Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[_Result]:
    """Results in order. Only a few calls are made ahead, since each may hold much history."""
    if not (processors := int(ray.cluster_resources().get("CPU", 0))):
        raise SinkError("No node of the Ray cluster has a CPU for tasks.")
    running = deque[Any]()
    for call in calls:
        running.append(_task.remote(pickle.dumps((function, call))))
        if len(running) > 3 * processors:
            yield _outcome(running.popleft())
    while running:
        yield _outcome(running.popleft())


def _outcome(task: Any) -> Any:
    # Left to fetch a large result from another node, `ray.get` can stall it and our other tasks for a second.
    ray.wait([task], fetch_local=True)
    return pickle.loads(result(task))


@ray.remote
def _task(call: bytes) -> bytes:
    """Pickled by hand: Ray would hand over read-only arrays, which the kernels are not compiled for."""
    function, arguments = pickle.loads(call)
    # Only a thread gives way to the partitions, since Ray may make this process one later.
    with ThreadPoolExecutor(1, initializer=lambda: os.nice(max(0, _NICENESS - os.nice(0)))) as thread:
        return pickle.dumps(thread.submit(function, *arguments).result())


def proposals(
    cases: Iterable[Case], history: History, influxdb: InfluxSettings | None, window: float, now: int
) -> Iterator[list[Proposal | Skipped]]:
    """Refits and backtests. Tasks read InfluxDB themselves; the embedded history is read here."""
    waiting = iter(cases)
    if influxdb:
        shares = iter(lambda: list(islice(waiting, _TOGETHER)), [])
        return fan_out(_from_influxdb, ((some, influxdb, window, now) for some in shares))
    read = ((case, recent(history, case.sensor, window, now)) for case in waiting)
    return fan_out(_from_samples, ((pairs, now) for pairs in _shares(read)))


def _shares(pairs: Iterable[tuple[Case, Sample]]) -> Iterator[list[tuple[Case, Sample]]]:
    """Of like work: enough to dwarf what a task costs Ray, and little enough to hold in memory."""
    share, work = [], 0
    for pair in pairs:
        share.append(pair)
        work += _FIXED_WORK + len(pair[1].time)
        if work >= _SHARE:
            yield share
            share, work = [], 0
    if share:
        yield share


def _from_influxdb(
    cases: list[Case], influxdb: InfluxSettings, window: float, now: int
) -> list[Proposal | Skipped]:
    with closing(InfluxHistory(influxdb)) as history:
        return [one for some in recalibrate(cases, history, window, now) for one in some]


def _from_samples(pairs: list[tuple[Case, Sample]], now: int) -> list[Proposal | Skipped]:
    return [propose(case, sample, now) for case, sample in pairs]


def plant_analysis(
    settings: Settings, periods: list[MonitoredPeriod], events: list[Notice]
) -> "StoredAnalysis":
    """Of all partitions' logbooks, put together as one machine would have kept them."""
    from monitor.reliability.stored import analyse_stored

    with tempfile.TemporaryDirectory() as path, DataFolder(Path(path)) as folder:
        with folder.database.write() as sql:
            folder.outbox.add(sql, [], events)
        for period in periods:
            Logbook(folder).keep_period(period)
        return analyse_stored(folder, settings.assets, settings.reliability, settings.influxdb)


def plant_page(analysis: "StoredAnalysis") -> str:
    from monitor.reliability.report import render_report

    return render_report(analysis.plant)
