"""Worker processes. A call that hangs, or whose process dies, fails alone."""

import multiprocessing
import os
import pickle
import queue
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from monitor.durations import format_duration

Call = tuple[Callable[[], Any], float]  # and its deadline, in seconds

_PATIENCE = 60.0  # seconds for a process to start, or to wake, and take its calls
_IDLE = 600.0  # seconds after which a process ends, to give its memory back


class CallLost(Exception):
    """It passed its deadline, or its process died."""


class NoWorker(Exception):
    """No process would take the call, which is not the call's fault."""


class Pool:
    """The standard library's pool has no deadlines, and fails every call when one process dies."""

    def __init__(self, size: int, stopping: threading.Event) -> None:
        self._workers, self._stopping = [_Worker() for _ in range(size)], stopping
        self._free: queue.LifoQueue[_Worker] = queue.LifoQueue()  # so that a warm one is used again
        for worker in self._workers:
            self._free.put(worker)

    def run(self, calls: Sequence[Call]) -> list[Any]:
        """In one process: each call's result, or the exception in its stead. Fewer if the service stops."""
        outcomes: list[Any] = []
        worker, died_on = self._free.get(), None
        try:
            while (rest := calls[len(outcomes) :]) and not self._stopping.is_set():
                try:
                    worker.give([_pickled(function) for function, _ in rest])
                    for _, deadline in rest if not self._stopping.is_set() else ():
                        outcomes.append(worker.outcome(deadline))
                except NoWorker as error:
                    outcomes += [error] * len(rest)
                except TimeoutError:
                    worker.end()
                    late = format_duration(calls[len(outcomes)][1])
                    outcomes.append(CallLost(f"The work was given up after {late}."))
                except (OSError, EOFError, pickle.UnpicklingError):
                    worker.end()
                    if died_on == len(outcomes):  # the first time, something else may have killed it
                        outcomes.append(CallLost("The work ended its process twice. Memory may be short."))
                    else:
                        died_on = len(outcomes)
        finally:
            self._free.put(worker)
        return [] if self._stopping.is_set() else outcomes

    def end_idle(self) -> None:
        with self._free.mutex:
            for worker in self._free.queue:
                if time.monotonic() - worker.used > _IDLE:
                    worker.end()

    def close(self) -> None:
        """Call this once the service is stopping."""
        for worker in self._workers:
            if process := worker.process:
                process.kill()


class _Worker:
    def __init__(self) -> None:
        self.process: multiprocessing.process.BaseProcess | None = None
        self.used = 0.0

    def give(self, calls: list[bytes]) -> None:
        for _ in range(2):
            try:
                if not self.process:
                    self._start()
                self._socket.settimeout(_PATIENCE)
                self._socket.sendall(pickle.dumps(calls))
                self.outcome(_PATIENCE)
                return
            except (OSError, EOFError) as error:
                self.end()
                cause = getattr(error, "strerror", None) or "it does not answer"
        raise NoWorker(f"No worker process can be started: {cause}. Nothing is learned or forecast.")

    def outcome(self, deadline: float) -> Any:
        self._socket.settimeout(deadline)
        raw, self.used = pickle.load(self._replies), time.monotonic()
        try:
            return pickle.loads(raw)
        except Exception as error:
            return error

    def end(self) -> None:
        if self.process:
            self.process.kill()
            self.process.join(1)
            self._replies.close()
            self._socket.close()
            self.process = None

    def _start(self) -> None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads only contend
        self._socket, theirs = socket.socketpair()
        with theirs:
            process = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
        self.process, self._replies = process, self._socket.makefile("rb")


def fail(cause: str) -> None:
    """Stands in for a call that could not be made ready."""
    raise CallLost(f"The work could not be started: {cause}")


def _pickled(function: Callable[[], Any]) -> bytes:
    try:
        return pickle.dumps(function)
    except Exception as error:
        return pickle.dumps(partial(fail, repr(error)))


def _serve(parent: socket.socket) -> None:
    def end_with_parent() -> None:
        if process := multiprocessing.parent_process():
            process.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.nice(5)
    with suppress(OSError):  # when memory runs out, Linux is to end this process and not the service
        Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(OSError, EOFError), parent.makefile("rb") as requests:
        while calls := pickle.load(requests):
            parent.sendall(pickle.dumps(pickle.dumps(None)))  # they are taken
            for call in calls:
                parent.sendall(pickle.dumps(_outcome(call)))


def _outcome(call: bytes) -> bytes:
    try:
        return pickle.dumps(pickle.loads(call)())
    except Exception as error:
        error.add_note(traceback.format_exc())
        return pickle.dumps(error)
