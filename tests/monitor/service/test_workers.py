import errno
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor import processes
from monitor.processes import CallLost, Pool
from monitor.service import _workers
from monitor.service._workers import Workers
from tests.console import Site, noise
from tests.servers import wait_for


@dataclass(frozen=True)
class Job:
    sensor: str
    work: object
    deadline: float = 60.0

    def run(self, now):
        return self.sensor, self.work()

    def failed(self, now, problem):
        return self.sensor, problem


def after(path, value):
    wait_for(path.exists)
    return value


@pytest.fixture
def workers(monkeypatch):
    """With two processes, each taking one job at a time. `results` is what the engine was given."""
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    monkeypatch.setattr(_workers, "_TOGETHER", 1)
    results, stopping = [], threading.Event()
    made = Workers(SimpleNamespace(stopping=stopping, submit=results.extend, complete=lambda job: job))
    made.results, threads = results, [threading.Thread(target=made.run, daemon=True) for _ in range(2)]
    for thread in threads:
        thread.start()
    yield made
    stopping.set()
    made.close()
    for thread in threads:
        thread.join()


@pytest.fixture
def pool():
    stopping = threading.Event()
    pool = Pool(1, stopping)
    yield pool
    stopping.set()
    pool.close()


def test_a_call_that_hangs_raises_or_kills_its_process_fails_alone(pool):
    kill_self = partial(signal.raise_signal, signal.SIGKILL)
    bad = [partial(time.sleep, 600), partial(bytearray, 1 << 60), kill_self, lambda: "cannot be pickled"]
    calls = [call for one in bad for call in ((one, 0.2 if one is bad[0] else 60), (partial(abs, -1), 60))]
    outcomes = pool.run(calls)
    assert outcomes[1::2] == [1] * 4
    assert [type(one) for one in outcomes[::2]] == [CallLost, MemoryError, CallLost, CallLost]
    assert "after 200 ms" in str(outcomes[0])
    assert "ended its process twice" in str(outcomes[4])


def test_a_process_that_is_frozen_or_killed_from_outside_fails_no_call(pool, monkeypatch):
    [frozen] = pool.run([(os.getpid, 60)])
    assert Path(f"/proc/{frozen}/oom_score_adj").read_text() == "1000\n"
    os.kill(frozen, signal.SIGSTOP)
    monkeypatch.setattr(processes, "_PATIENCE", 0.2)
    start = processes._Worker._start
    monkeypatch.setattr(
        processes._Worker, "_start", lambda it: (setattr(processes, "_PATIENCE", 60), start(it))
    )
    [killed] = pool.run([(os.getpid, 60)])
    assert killed != frozen

    with ThreadPoolExecutor(2) as threads:
        callers = [threads.submit(pool.run, [(partial(time.sleep, 0.05), 60)] * 8) for _ in range(2)]
        time.sleep(0.1)
        os.kill(killed, signal.SIGKILL)
    assert [one.result() for one in callers] == [[None] * 8] * 2


def test_jobs_wait_for_a_process_fail_with_an_alarm_and_keep_their_order(workers, monkeypatch, tmp_path):
    def refuse(_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr(_workers, "_PAUSE", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr(processes._Worker, "_start", refuse)
        workers.add([Job("slow", partial(after, tmp_path / "go", "first"))])
        assert "Too many open files" in wait_for(lambda: workers.unavailable)

    workers.add([Job("other", partial(divmod, 1, 0)), Job("slow", (tmp_path / "second").touch)])
    wait_for((tmp_path / "second").exists)
    [(sensor, problem)] = workers.results
    assert (sensor, "ZeroDivisionError" in problem, problem in workers.problem) == ("other", True, True)
    (tmp_path / "go").touch()
    wait_for(lambda: not workers.waiting)
    assert workers.results[1:] == [("slow", "first"), ("slow", None)]

    assert workers.map(divmod, [(7, 2), (1, 0)], lambda problem, *call: call) == [(3, 1), (1, 0)]
    with pytest.raises(ZeroDivisionError):
        workers.map(divmod, [(1, 0)])


def test_a_recalibration_that_runs_out_of_memory_skips_its_sensor(tmp_path, monkeypatch):
    monkeypatch.setattr(Pool, "run", lambda *_: [MemoryError()])
    with closing(Site(tmp_path)) as site:
        site.declare("a", baseline=200)
        site.feed("a", noise(300))
        [(skipped, applied)] = site.service.recalibrate(lambda _: True, None, "ana")
        assert (skipped.sensor, "MemoryError" in skipped.problem, applied) == ("a", True, False)


def test_a_recalibration_stores_the_readings_of_its_proposals_and_holds_none(tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "map", lambda _, function, calls, **__: [function(*call) for call in calls])
    with closing(Site(tmp_path)) as site:
        site.declare("a", baseline=200)
        site.feed("a", noise(300))
        [(proposal, _)] = site.service.recalibrate(lambda _: True, None, None)
        [stored] = site.core.folder.records.proposals(type(proposal))
        assert (proposal.sample, len(stored.sample.time), stored.limits) == (None, 300, proposal.limits)
