"""The service's threads, and the loop of its main one."""

import logging
import secrets
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from monitor.alarms import Notice
from monitor.durations import SECOND
from monitor.engine import optional_kernels
from monitor.engine.inputs import Link, Note, Tick
from monitor.engine.outputs import Output
from monitor.errors import InputError, SinkError
from monitor.ingest.session import Session
from monitor.ingest.subscriber import Subscriber
from monitor.recalibration import Case, Proposal, Skipped, recalibrate
from monitor.service._core import LEAST_FREE, Core, Halted
from monitor.service._housekeeping import Housekeeping
from monitor.service._intake import Intake
from monitor.service._recalibration import cases_of, settle
from monitor.service._reloads import Reloaded, ReloadRequest, refusal, reloaded
from monitor.service._schedule import repeat
from monitor.service._service_alarms import ServiceAlarms
from monitor.service._summaries import summary_of
from monitor.service._workers import Workers
from monitor.service.assets import AssetKeeper, Reports
from monitor.settings import Settings
from monitor.shift import ShiftSummary
from monitor.sinks import Follower, Sink
from monitor.sinks.archive import ArchiveSink
from monitor.sinks.history import open_history
from monitor.sinks.influx import EventsSink, ReadingsSink
from monitor.sinks.log import LogSink
from monitor.sinks.mqtt import MqttSink
from monitor.sinks.notify import notification_sinks, summary_sinks
from monitor.storage import Archive, DataFolder

_TICK = 0.25
_DRAIN = 20.0
_RELOAD_PATIENCE = 100.0  # seconds: on a first start, the engine compiles its kernels as it goes
_log = logging.getLogger("linewatch")


class Service:
    """`load` gives the settings: now, and again at each `reload`."""

    def __init__(self, load: Callable[[], Settings]) -> None:
        self._load, self.settings = load, load()
        self.folder = DataFolder(self.settings.storage.path)
        try:
            self.core = Core(self.folder)
        except InputError:
            self.folder.close()
            raise
        self.history = open_history(self.settings, self.folder)
        self.subscriber = self._subscriber(client_id := self._client_id())
        self.intake = Intake(self.core, self.subscriber.publish)
        self.workers = Workers(self.core)
        self.followers = [Follower(sink, self.folder.outbox) for sink in self._sinks(client_id)]
        self._housekeeping = Housekeeping(
            self.core,
            self.followers,
            largest_backlog=self.settings.storage.max_backlog_mb * 1e6,
            with_states=self.settings.influxdb is not None,
        )
        self.alarms = ServiceAlarms(self.core)
        self._threads: list[threading.Thread] = []
        self._problems: dict[str, str | None] = {}
        self._stop = self._reload = False  # plain flags, which a signal handler may set
        self._reloads = deque[ReloadRequest]()
        self._last_tick, self._clock_offset = 0.0, 0.0
        self.failure: str | None = None
        self.started = time.time_ns()

    def stop(self) -> None:
        self._stop = True

    def reload(self) -> None:
        self._reload = True

    def reload_for(self, by: str) -> Reloaded:
        """From any thread but the main one. Settings that cannot be read raise InputError."""
        self._reloads.append(request := ReloadRequest(by))
        for _ in range(int(_RELOAD_PATIENCE / _TICK)):
            with suppress(TimeoutError):
                return request.answer.result(_TICK)
            if self._stop:
                raise SinkError("The service is stopping. It reads the settings at its next start.")
        raise SinkError("The service is busy, and will reload as soon as it can. The audit trail will tell.")

    @property
    def unhealthy(self) -> str | None:
        """Why a restart might help."""
        return self.stalled or self.failure or self.core.stuck or self.workers.unavailable

    @property
    def stalled(self) -> str | None:
        is_late = self._last_tick and time.monotonic() - self._last_tick > 120
        return "The main loop has stalled." if is_late and not (self.failure or self.core.stuck) else None

    @property
    def unready(self) -> str | None:
        """Why readings are not being watched."""
        waiting = None if self.subscriber.ready else self.subscriber.problem or "Subscribing."
        return self.unhealthy or ("Stopping." if self._stop else waiting)

    def start_thread(self, name: str, work: Callable[[], None]) -> None:
        """A thread that fails, or ends before the service does, ends the service."""

        def supervised() -> None:
            try:
                work()
            except Halted as error:
                self.failure = self.failure or str(error)
            except BaseException as error:
                _log.exception("The %s thread failed.", name)
                self.failure = self.failure or f"The {name} thread failed: {error!r}"
            if not self._stop:
                self.failure = self.failure or f"The {name} thread ended."

        self._threads.append(threading.Thread(target=supervised, name=name, daemon=True))
        self._threads[-1].start()

    def recalibrate(
        self, wanted: Callable[[str], bool], window: float | None, by: str | None
    ) -> list[tuple[Proposal | Skipped, bool]]:
        """Each result for the sensors of these names, and whether it was applied."""
        window = window or self.settings.recalibration.window
        results = self._propose(cases_of(self.core, wanted, window), window)
        return list(settle(self.core, results, by, "Recalibrated."))

    def summary(self, period: tuple[int, int], patterns: Sequence[str]) -> ShiftSummary:
        return summary_of(self.core, self.settings, period, patterns, self.started)

    def run(self) -> None:
        """Until `stop`, or until `failure` says why not."""
        try:
            self._start()
            while not (self._stop or self.failure):
                if self._problems.get("disk"):
                    time.sleep(_TICK)
                elif messages := self.subscriber.receive(_TICK):
                    self.intake.take(messages, self._now())
                    self.subscriber.acknowledge()
                if time.monotonic() - self._last_tick >= _TICK:
                    self._tick()
        except Halted as error:
            self.failure = self.failure or str(error)
        finally:
            self._finish()

    def _start(self) -> None:
        self.core.stopping_requested = lambda: self._stop
        self.core.background = True
        self._housekeeping.store_cursors()
        self.workers.add(self.core.engine.unfinished_jobs())
        self.core.listeners.append(self._pass_on)
        self.workers.warm_up(optional_kernels(self.settings))
        self.core.submit([Link(time.time_ns(), up) for up in (True, False)])  # which counts the time away
        self.intake.configure(self.settings, time.time_ns())
        self.subscriber.subscribe(self.settings.subscriptions)
        for follower in self.followers:
            self.start_thread(follower.sink.name, follower.run)
        for _ in range(self.workers.size):
            self.start_thread("workers", self.workers.run)
        self._schedule("recalibration", lambda: self.settings.recalibration.every, self._recalibrate_all)
        reports = Reports(self.core, self.workers, lambda: self.settings)
        assets = AssetKeeper(self.core, lambda: self.settings.assets, self.subscriber, reports)
        self.start_thread("assets", lambda: assets.run(self.alarms))
        self._schedule("reliability report", reports.every, reports.run)

    def _schedule(self, name: str, every: Callable[[], float | None], work: Callable[[], None]) -> None:
        self.start_thread(name, lambda: repeat(self.core, self.alarms, name, every, work))

    def _propose(self, cases: Iterator[Case], window: float) -> Iterator[list[Proposal | Skipped]]:
        def skipped(problem: str, case: Case, *_: object) -> Skipped:
            return Skipped(case.sensor, case.track.mode, problem)

        return recalibrate(
            cases, self.history, window, time.time_ns(), partial(self.workers.map, failed=skipped)
        )

    def _plant_summary(self, period: tuple[int, int], patterns: Sequence[str]) -> ShiftSummary:
        return self.summary(period, patterns)

    def _recalibrate_all(self) -> None:
        settings = self.settings.recalibration
        every = cases_of(self.core, lambda _: True, settings.window)
        charted = (case for case in every if case.current and not case.learns)
        by, why = "linewatch" if settings.apply else None, "Recalibrated on schedule."
        results = settle(self.core, self._propose(charted, settings.window), by, why)
        made = [applied for one, applied in results if isinstance(one, Proposal)]
        _log.info("Recalibration made %d proposals, and applied %d of them.", len(made), sum(made))

    def _pass_on(self, output: Output) -> None:
        self.workers.add(output.jobs)
        for follower in self.followers:
            if output.events if follower.sink.stream == "events" else output.stored:
                follower.wake()

    def _now(self) -> int:
        """The time. No outage, jump of the clock or pause of ours counts as a sensor's silence."""
        now, steady = time.time_ns(), time.monotonic()
        offset, up = now / SECOND - steady, self.subscriber.listening
        jumped = abs(offset - self._clock_offset) > 2 or steady - self._last_tick > 10
        if up != self.core.engine.sensors.linked or (up and jumped):
            if up and not self.core.engine.sensors.linked:
                _log.info(
                    "Watching %s on %s.", ", ".join(self.settings.subscriptions), self.settings.mqtt.url
                )
            self.core.submit([Link(now, up)])
            self._last_tick = max(self._last_tick, steady - _TICK)
        self._clock_offset = offset
        return now

    def _tick(self) -> None:
        now = self._now()
        if self._reload:
            self._reload = False
            self._answer(ReloadRequest("SIGHUP"), now)
        while self._reloads:
            self._answer(self._reloads.popleft(), now)
        self._check_disk()
        with self.core.lock:
            if self.core.halted:
                raise Halted(self.core.halted)
            if self.core.engine.due(now):
                self.core.submit([Tick(now)])
        with self.alarms.guard("inbox"):
            self.core.drain_inbox()
        with self.alarms.guard("housekeeping"):
            self.intake.refusals.store()
            self.subscriber.session.store()
            self._housekeeping.run()
        self._report_problems(now)
        self._last_tick = time.monotonic()

    def _check_disk(self) -> None:
        full = shutil.disk_usage(self.folder.path).free < LEAST_FREE * (
            2 if self._problems.get("disk") else 1
        )
        problem = f"The disk of {self.folder.path} is full. Readings wait at the broker until there is room."
        self._problems["disk"] = problem if full else None
        if full:
            self.subscriber.drop(problem)
        else:
            self.core.keep_reserve()

    def _report_problems(self, now: int) -> None:
        lasting = {"mqtt": None if self._problems["disk"] else self.subscriber.problem}
        lasting |= self.alarms.failures
        for follower in self.followers:
            if self.subscriber.ready or not isinstance(follower.sink, MqttSink):  # one outage is one alarm
                lasting[follower.sink.part] = lasting.get(follower.sink.part) or follower.trouble
        at_once = {
            "disk": self._problems["disk"],
            "settings": self._problems.get("settings") or self.intake.problem,
            "backlog": self._housekeeping.problem,
            "workers": self.workers.problem,
            "snapshot": None if self._problems["disk"] else self.core.unsaved,
            "sensors": self.intake.full,
            "mqtt-session": self.subscriber.session.loss,
        }
        at_once |= {f"{one.sink.name}-set-aside": one.holding for one in self.followers}
        self.alarms.update(lasting, at_once, now)

    def _answer(self, request: ReloadRequest, now: int) -> None:
        try:
            new, result = reloaded(self.settings, self._load())
        except InputError as error:
            self._problems["settings"] = text = refusal(error)
            self.core.submit([Note(Notice(now, "reload", "settings file", text, request.by))])
            request.answer.set_exception(InputError(text))
        else:
            self._problems["settings"] = result.problem
            self._take_new_settings(new, now)
            result = replace(
                result, problem=f"{result.problem or ''} {self.intake.problem or ''}".strip() or None
            )
            self.core.submit([Note(Notice(now, "reload", "settings file", result.words, request.by))])
            request.answer.set_result(result)
        for follower in self.followers:
            follower.retry()

    def _take_new_settings(self, new: Settings, now: int) -> None:
        before, self.settings = self.settings, new
        self.workers.warm_up(optional_kernels(self.settings))
        self.intake.configure(self.settings, now)
        if self.settings.subscriptions != before.subscriptions:
            self.subscriber.subscribe(self.settings.subscriptions)
        _log.info("Reloaded the settings.")

    def _finish(self) -> None:
        self._stop = True
        self.core.stopping.set()
        self.workers.close()
        self.subscriber.close()
        with suppress(Halted):
            self.core.submit([Link(time.time_ns(), False)])
        with suppress(Halted), self.alarms.guard("housekeeping"):
            self.subscriber.session.store(final=True)
            self._housekeeping.run(final=True)
        for follower in self.followers:
            follower.stop()
        deadline = time.monotonic() + _DRAIN
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        with suppress(sqlite3.OperationalError):
            self._housekeeping.store_cursors()
            self.intake.refusals.store()
        self.core.snapshot()
        if behind := [follower.sink.name for follower in self.followers if follower.backlog]:
            _log.warning("What %s did not get waits in the journal for the next start.", " and ".join(behind))
        if not any(thread.is_alive() for thread in self._threads):
            self.history.close()
            self.folder.close()

    def _client_id(self) -> str:
        if made_up := self.folder.journal.remembered("mqtt").get("client-id"):
            return self.settings.mqtt.client_id or made_up.decode()
        self.folder.journal.remember("mqtt", "client-id", f"linewatch{secrets.token_hex(5)}".encode())
        return self._client_id()

    def _subscriber(self, client_id: str) -> Subscriber:
        journal = self.folder.journal
        name = f"{client_id} {self.settings.mqtt.url}"
        session = Session(name, journal.remembered("mqtt"), partial(journal.remember, "mqtt"))
        return Subscriber(self.settings.mqtt, client_id, session)

    def _sinks(self, client_id: str) -> Iterator[Sink]:
        yield LogSink(self.folder)
        yield MqttSink(self.settings.mqtt, client_id, self.folder, lambda: self.intake.retired)
        yield from notification_sinks(self.settings, self.folder)
        yield from summary_sinks(self.settings, self.folder, self._plant_summary)
        if self.settings.influxdb:
            yield ReadingsSink(self.settings.influxdb, self.folder)
            yield EventsSink(self.settings.influxdb, self.folder)
        if isinstance(self.history, Archive):
            yield ArchiveSink(self.history, self.folder)
