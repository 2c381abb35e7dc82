"""Which partitions answer. It only reports: restarting them is Ray's work."""

import logging
import time
from typing import Any

import ray

from monitor.cluster._actor import Health
from monitor.cluster._cluster import Cluster
from monitor.cluster._tasks import result
from monitor.errors import SinkError

_SILENCE = 5.0
GRACE = 60.0  # seconds: a move to another node is no alarm
_log = logging.getLogger("linewatch")


class HealthPoller:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.health = dict.fromkeys(cluster.partitions, Health("It is starting."))
        self._asked: dict[str, tuple[Any, float]] = {}  # one question each, however long it is away
        self._last_running = dict.fromkeys(cluster.partitions, time.monotonic())

    def down(self) -> dict[str, str]:
        return {name: str(one.problem) for name, one in self.health.items() if not one.running}

    def poll(self) -> None:
        """The first partition that runs raises the alarm for those that stay down."""
        now, down = time.monotonic(), self.down()
        self._last_running |= {name: now for name in self.health if name not in down}
        lasting = {
            name: f"The partition {name} is down, so its readings are not being watched."
            for name in down
            if now - self._last_running[name] > GRACE
        }
        first = next((name for name in self.health if name not in down), None)
        for name, before in self.health.items():
            if name not in self._asked:
                self._asked[name] = self._cluster.send(name, "health", lasting if name == first else {}), now
            question, since = self._asked[name]
            if ray.wait([question], timeout=0)[0]:
                del self._asked[name]
                try:
                    self.health[name] = result(question)
                except SinkError as error:
                    self.health[name] = Health(str(error))
            elif now - since > _SILENCE and before.running:
                self.health[name] = Health("It does not answer.")
            if (after := self.health[name]).problem != before.problem:
                _log.info("Partition %s: %s", name, after.problem or f"It is watching, on {after.host}.")
