"""The engine and its journal, kept in step."""

import logging
import math
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

from monitor.engine import FaultSearch, FitLimits
from monitor.engine.inputs import Input, Request
from monitor.engine.outputs import Job, Output
from monitor.engine.summary import held_baseline
from monitor.errors import InputError
from monitor.storage import DataFolder

LEAST_FREE = 32 << 20  # bytes of the disk, below which no readings are taken
_RESERVE = 8 << 20
_LONGEST_REDO, _SNAPSHOT_RETRY = 1.0, 60.0
_STEP_OVERHEAD = 0.0005  # seconds, which recovery saves by joining batches
_log = logging.getLogger("linewatch")


class Halted(Exception):
    """The engine is ahead of its journal, or broken. A restart recovers it from the journal."""


class Core:
    """Any thread may submit inputs. Hold `lock` to read the engine, which a `submit` may replace."""

    def __init__(self, folder: DataFolder) -> None:
        folder.own()
        self.folder, self.lock = folder, threading.RLock()
        began = time.thread_time()
        self.engine = folder.journal.recover()
        self._to_redo = time.thread_time() - began  # seconds that a recovery would now spend on inputs
        self._longest_redo = _LONGEST_REDO
        self.listeners: list[Callable[[Output], None]] = []
        self.verdicts: Counter[str] = Counter()
        self.stopping = threading.Event()
        self.stopping_requested: Callable[[], bool] = self.stopping.is_set
        self.halted: str | None = None
        self.stuck: str | None = None  # why the journal takes no commit
        self.unsaved: str | None = None  # why the last snapshot failed
        self.background = False  # whether snapshots are stored there. If so, end with one that waits
        self._next_snapshot, self._storer = 0.0, ThreadPoolExecutor(1, "snapshot")
        self._storing = Future[None]()
        self._storing.set_result(None)
        self._reserve = folder.path / "reserve"

    def submit(
        self, inputs: Sequence[Input], decoders: Mapping[str, bytes] = {}, inbox: int | None = None
    ) -> Output:
        """When this returns, the inputs and their results are on the disk. Submit a request on its own."""
        with self.lock:
            if self.halted:
                raise Halted(self.halted)
            try:
                began = time.thread_time()
                output = self._step(inputs)
                self._to_redo += max(0.0, time.thread_time() - began - _STEP_OVERHEAD)
                self._commit(lambda: self.folder.journal.commit(inputs, output, decoders, inbox))
            except BaseException as error:
                if not (
                    isinstance(error, InputError) and len(inputs) == 1 and isinstance(inputs[0], Request)
                ):
                    self.halted = str(error) or type(error).__name__
                raise
            self.verdicts.update(output.verdicts)
            for listener in self.listeners:
                listener(output)
            is_wanted = (
                self.folder.journal.wants_snapshot or self._to_redo > self._longest_redo or self.unsaved
            )
            if is_wanted and time.monotonic() >= self._next_snapshot and self._storing.done():
                self.snapshot(wait=not self.background)
        return output

    def snapshot(self, *, wait: bool = True) -> None:
        """The engine is held only while it is copied, unless this is to `wait` until the copy is stored."""
        with self.lock:
            self._storing.result()
            began, self._to_redo = time.monotonic(), 0.0
            if self.halted:
                return
            with self._saving():
                self._storing = self._storer.submit(
                    self._store, self.folder.journal.snapshot(self.engine, LEAST_FREE), began
                )
            if wait:
                self._storing.result()

    def drain_inbox(self) -> None:
        for position, inputs in self.folder.journal.inbox():
            # A request may be refused, which must take no other input with it.
            shares = (
                [[one] for one in inputs] if any(isinstance(one, Request) for one in inputs) else [inputs]
            )
            for share in shares:
                done = position if share is shares[-1] else None
                try:
                    self.submit(share, inbox=done)
                except InputError as error:
                    _log.warning("A request from the command line was refused: %s", error)
                    self.submit([], inbox=done)

    def complete(self, job: Job) -> Job:
        """Give a job its baseline: the one that its track holds, or else the stored reference."""
        if not isinstance(job, FitLimits) or job.sample is not None:
            return job
        with self.lock:
            held = held_baseline(self.engine, job.sensor, job.mode)
        return replace(job, sample=held or self.folder.records.baseline(job.sensor, job.mode))

    def keep_reserve(self) -> None:
        """Hold some of the disk, to give up when it is full so that the alarm about that can be stored."""
        if not self._reserve.exists():
            try:
                self._reserve.write_bytes(bytes(_RESERVE))
            except OSError:
                self._reserve.unlink(missing_ok=True)

    def _store(self, store: Callable[[], None], began: float) -> None:
        with self._saving():
            store()
            # Where snapshots are slow, a longer recovery is the lesser evil.
            self._longest_redo = max(_LONGEST_REDO, (time.monotonic() - began) * 6 - 2)
            self.unsaved = None

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.unsaved = (
                f"No snapshot can be stored: {error!r}. The journal holds all that it would, and grows."
            )
            self._next_snapshot = time.monotonic() + _SNAPSHOT_RETRY
            _log.warning(
                "%s", self.unsaved, exc_info=not isinstance(error, sqlite3.OperationalError | OSError)
            )

    def _step(self, inputs: Sequence[Input]) -> Output:
        engine, search = self.engine, FaultSearch()
        while True:
            try:
                output = engine.step(search.cut(inputs))
            except Exception as error:
                if not search.narrow():
                    raise
                if engine is self.engine:  # it may not come again, and then this is all that is known of it
                    _log.warning("A batch of readings failed, and is tried again.", exc_info=error)
                self._storing.result()
                # The journal takes every sensor back. A snapshot spares a later recovery this search.
                engine, self._to_redo = self.folder.journal.recover(), math.inf
            else:
                self.engine = engine
                return output

    def _commit(self, commit: Callable[[], None]) -> None:
        while True:
            try:
                commit()
            except sqlite3.OperationalError as error:
                if self._reserve.exists():
                    self._reserve.unlink()
                    continue
                if not self.stuck:
                    _log.error(
                        "The journal cannot be written: %s. Nothing is acknowledged until it can.", error
                    )
                self.stuck = f"The journal cannot be written: {error}."
                if self.stopping_requested():
                    raise Halted(self.stuck) from None
                time.sleep(0.5)
            else:
                self.stuck = None
                return
