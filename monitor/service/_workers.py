"""Slow work, in other processes so that it never holds up a reading."""

import itertools
import multiprocessing
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import Any, TypeVar

from monitor.engine import FitGroup, FitLimits, warm_up
from monitor.engine.inputs import Input
from monitor.engine.outputs import Job
from monitor.service._core import Core

_TOGETHER = 25
_IDLE = 600.0  # seconds after which the processes end, to give their memory back
_Result = TypeVar("_Result")


def process_pool(size: int) -> ProcessPoolExecutor:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads only contend
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _start)


def _start() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.nice(5)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run(jobs: list[Job]) -> list[Input]:
    return [job.run(time.time_ns()) for job in jobs]


class Workers:
    """Jobs that a stop or a crash cuts short are asked for again by the engine at the next start."""

    def __init__(self, core: Core) -> None:
        self._core, self._size = core, min(4, max(1, (os.cpu_count() or 1) - 1))
        self._jobs: queue.PriorityQueue[tuple[bool, int, Job]] = queue.PriorityQueue()
        self._serial = itertools.count()
        self._pool: ProcessPoolExecutor | None = None
        self._lock, self._used, self._calls = threading.Lock(), 0.0, 0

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
        """If the charts' kernels are slow to come, nothing is compiled yet. A worker then does the others."""
        helper = threading.Timer(2.0, self.map, (warm_up, [(kind,) for kind in kinds]))
        if kinds:
            helper.start()
        warm_up("charts")
        helper.cancel()
        if kinds:
            helper.join()
        for kind in kinds:
            warm_up(kind)

    def run(self) -> None:
        while not self._core.stopping.is_set():
            if jobs := [self._core.complete(job) for job in self._take(_TOGETHER * self._size)]:
                shares = [(jobs[start : start + _TOGETHER],) for start in range(0, len(jobs), _TOGETHER)]
                for results in self.map(_run, shares):
                    self._core.submit(results)
                for _ in jobs:
                    self._jobs.task_done()
            elif not self._calls and time.monotonic() - self._used > _IDLE:
                self._close()
        self._close()

    def map(self, function: Callable[..., _Result], calls: list[tuple[Any, ...]]) -> list[_Result]:
        """Results in order; none once the service is stopping. A process that dies is replaced twice."""
        for attempts_left in (2, 1, 0):
            try:
                with self._lock:
                    self._calls += 1
                    if self._core.stopping.is_set():
                        break
                    self._pool = self._pool or process_pool(self._size)
                    futures: list[Future[_Result]] = [self._pool.submit(function, *call) for call in calls]
                while wait(futures, 0.2).not_done and not self._core.stopping.is_set():
                    pass
                if not self._core.stopping.is_set():
                    return [future.result() for future in futures]
            except BrokenProcessPool:
                self._close()
                if not attempts_left:
                    raise
            finally:
                with self._lock:
                    self._calls, self._used = self._calls - 1, time.monotonic()
        return []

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

    def _close(self) -> None:
        with self._lock:
            if self._pool:
                processes = list((self._pool._processes or {}).values())
                self._pool.shutdown(wait=False, cancel_futures=True)
                for process in processes:
                    process.kill()
            self._pool = None
