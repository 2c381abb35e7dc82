"""The ordinary service, with the few things that differ in a partition."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import takewhile

from monitor.cluster._tasks import proposals
from monitor.errors import InputError
from monitor.recalibration import Case, Proposal, Skipped, approval, cases
from monitor.service import Core, Service
from monitor.service._service_alarms import ServiceAlarms
from monitor.settings import Settings
from monitor.sinks.mqtt import MqttSink

_log = logging.getLogger("linewatch")


class PartitionAlarms(ServiceAlarms):
    """Its parts bear its name, or partitions would clear each other's alarms in every sink."""

    def __init__(self, core: Core, partition: str) -> None:
        super().__init__(core)
        self._partition = partition
        self.of_others: Mapping[str, str] = {}  # by partition: one that is down can raise no alarm itself

    def update(self, lasting: Mapping[str, str | None], at_once: Mapping[str, str | None], now: int) -> None:
        others = {f"cluster-{name}": problem for name, problem in self.of_others.items()}
        super().update(self._named(lasting), self._named({**at_once, **others}), now)

    def _named(self, problems: Mapping[str, str | None]) -> dict[str, str | None]:
        return {f"{self._partition}/{part}": problem for part, problem in problems.items()}


class PartitionService(Service):
    def __init__(self, name: str, load: Callable[[], Settings]) -> None:
        super().__init__(load)
        self.alarms = PartitionAlarms(self.core, name)
        for sink in (follower.sink for follower in self.followers):
            if isinstance(sink, MqttSink):
                sink._status += f"/{name}"

    def schedule(self, name: str, every: Callable[[], float | None], work: Callable[[], None]) -> None:
        super().schedule(name, every, self._on_schedule if name == "recalibration" else work)

    def cases(self, wanted: Callable[[str], bool]) -> Iterator[Case]:
        for sensor, name in enumerate(list(self.core.engine.sensors.names)):
            if wanted(name):
                with self.core.lock:
                    found = cases(self.core.engine, sensor, self.folder)
                yield from found

    def recalibrate(
        self, wanted: Iterator[Case], window: float | None, by: str | None, why: str
    ) -> Iterator[tuple[Proposal | Skipped, bool]]:
        """Each result, and whether it was applied. That takes someone to apply it `by`."""
        core, settings = self.core, self.settings
        wanted = takewhile(lambda _: not core.stopping.is_set(), wanted)
        window = window or settings.recalibration.window
        for results in proposals(wanted, self.history, settings.influxdb, window, time.time_ns()):
            core.folder.records.propose([one for one in results if isinstance(one, Proposal)])
            for one in results:
                applied = False
                if by and isinstance(one, Proposal) and not one.objections:
                    with core.lock, suppress(InputError):  # someone was quicker
                        core.submit([approval(core.engine, one, time.time_ns(), by, why)])
                        applied = True
                yield one, applied

    def _on_schedule(self) -> None:
        watched = (case for case in self.cases(lambda _: True) if case.current)
        by = "linewatch" if self.settings.recalibration.apply else None
        results = self.recalibrate(watched, None, by, "Recalibrated on schedule.")
        made = [applied for one, applied in results if isinstance(one, Proposal)]
        _log.info("Recalibration made %d proposals, and applied %d of them.", len(made), sum(made))
