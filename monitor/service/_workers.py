"""Slow work, in other processes so that it never holds up a reading."""

import itertools
import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from monitor.engine import FitGroup, FitLimits, warm_up
from monitor.engine.inputs import Input
from monitor.engine.outputs import Job
from monitor.processes import Call, CallLost, NoWorker, Pool, fail
from monitor.service._core import Core

_TOGETHER = 25
_DEADLINE = 900.0  # seconds, for a refit or a report
_LATELY = 600.0  # seconds for which a failed job is an alarm
_PAUSE = 5.0  # seconds before a process is asked for again
_Result = TypeVar("_Result")
_log = logging.getLogger("linewatch")


def _run(job: Job) -> Input:
    return job.run(time.time_ns())


class Workers:
    """Jobs that a stop or a crash cuts short are asked for again by the engine at the next start."""

    def __init__(self, core: Core) -> None:
        self._core, self.size = core, min(4, max(1, (os.cpu_count() or 1) - 1))
        self._jobs: queue.PriorityQueue[tuple[bool, int, Job]] = queue.PriorityQueue()
        self._serial = itertools.count()
        self._pool = Pool(self.size, core.stopping)
        self._taking, self._running = threading.Lock(), dict[threading.Event, set[str | None]]()
        self._failed_at, self._failure = -math.inf, ""
        self.unavailable: str | None = None  # why no job can be run

    @property
    def problem(self) -> str | None:
        return self.unavailable or (self._failure if time.monotonic() - self._failed_at < _LATELY else None)

    @property
    def waiting(self) -> int:
        """Jobs whose results are not in yet."""
        return self._jobs.unfinished_tasks

    def add(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            # A waiting job need not hold a copy of its baseline.
            light = replace(job, sample=None) if isinstance(job, FitLimits) else job
            self._jobs.put((not isinstance(job, FitLimits | FitGroup), next(self._serial), light))

    def warm_up(self, kinds: list[str]) -> None:
        """If the charts' kernels are slow to come, nothing is compiled yet. A worker then does one more."""
        helper = threading.Timer(
            2.0, self._pool.run, [[(partial(warm_up, one), _DEADLINE) for one in kinds[:1]]]
        )
        if kinds:
            helper.start()
        warm_up("charts")
        helper.cancel()
        for kind in kinds[1:]:
            warm_up(kind)
        if kinds:
            helper.join()
            warm_up(kinds[0])

    def run(self) -> None:
        """Each of `size` threads does this, so that a slow job holds up only its own process."""
        while not self._core.stopping.is_set():
            with self._taking:
                jobs, done = list(self._take(_TOGETHER)), threading.Event()
                # Results for one sensor must come in the order of its jobs, or the older would stay in force.
                subjects = {getattr(job, "sensor", None) for job in jobs}
                earlier = [other for other, theirs in self._running.copy().items() if theirs & subjects]
                self._running[done] = subjects
            try:
                results = self._results(jobs)
                for other in earlier:
                    other.wait()
                if results:
                    self._core.submit(results)
            finally:
                del self._running[done]
                done.set()
            for _ in jobs:
                self._jobs.task_done()
            self._pool.end_idle()

    def map(
        self,
        function: Callable[..., _Result],
        calls: list[tuple[Any, ...]],
        failed: Callable[..., _Result] | None = None,
    ) -> list[_Result]:
        """Results in order; none once the service is stopping.

        A call that fails raises its error, unless `failed` makes a result of its problem and its arguments.
        """
        with ThreadPoolExecutor(self.size) as threads:
            outcomes = list(
                threads.map(self._pool.run, ([(partial(function, *one), _DEADLINE)] for one in calls))
            )
        results = []
        for call, [outcome] in zip(calls, outcomes, strict=True) if all(outcomes) else ():
            if isinstance(outcome, Exception):
                if not failed:
                    raise outcome
                outcome = failed(self._note_failure(outcome), *call)
            results.append(outcome)
        return results

    def close(self) -> None:
        self._pool.close()

    def _results(self, jobs: list[Job]) -> list[Input]:
        results: list[Input] = []
        while (rest := jobs[len(results) :]) and not self._core.stopping.is_set():
            for job, outcome in zip(rest, self._pool.run([*map(self._call, rest)]), strict=False):
                self.unavailable = str(outcome) if isinstance(outcome, NoWorker) else None
                if self.unavailable:
                    self._core.stopping.wait(_PAUSE)
                    break
                failed = isinstance(outcome, Exception)
                results.append(job.failed(time.time_ns(), self._note_failure(outcome)) if failed else outcome)
        return results

    def _call(self, job: Job) -> Call:
        try:
            return partial(_run, self._core.complete(job)), job.deadline
        except Exception as error:
            return partial(fail, repr(error)), job.deadline

    def _note_failure(self, error: Exception) -> str:
        ours = isinstance(error, CallLost | NoWorker)
        problem = str(error) if ours else f"The work failed: {error!r}"
        _log.error("A job failed. %s", problem, exc_info=None if ours else error)
        self._failure = f"A fit or a forecast has failed, and its sensor's page says so. {problem}"
        self._failed_at = time.monotonic()
        return problem

    def _take(self, most: int) -> Iterator[Job]:
        """Limits come first, and never share their turn with a slow forecast or policy."""
        try:
            slow, _, job = self._jobs.get(timeout=0.5)
            yield job
            for _ in range(most - 1):
                if self._jobs.empty() or self._jobs.queue[0][0] != slow:
                    return
                yield self._jobs.get_nowait()[-1]
        except queue.Empty:
            return
