"""An engine to feed by hand, with its jobs run at once."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from monitor.alarms import AlarmEvent
from monitor.durations import SECOND
from monitor.engine import Engine, settings_text
from monitor.engine.inputs import Declare, DeclareGroup, Readings
from monitor.settings import GroupSettings, WholeSensorSettings
from monitor.storage._snapshot import Copy

EPOCH = 1_767_225_600 * SECOND  # 2026-01-01


def at(seconds):
    return EPOCH + np.rint(np.asarray(seconds, float) * 1000).astype(np.int64) * 1_000_000


def declare(*names, **settings):
    return Declare(EPOCH, list(names), list(names), settings_text(WholeSensorSettings(**settings)))


def group(name, kind, sensors, **settings):
    return DeclareGroup(
        EPOCH, name, settings_text(GroupSettings(name=name, kind=kind, sensors=sensors, **settings))
    )


def table(columns, start=0):
    """A reading a second from each of the first sensors."""
    values = np.column_stack(columns)
    rows, sensors = np.indices(values.shape)
    return readings(values.ravel(), start + rows.ravel(), sensors.ravel())


def readings(values, seconds, sensor=0, flags=0, arrival=None):
    values = np.asarray(values, float)
    time = at(seconds + np.arange(len(values)) if np.isscalar(seconds) else seconds)
    return Readings(
        np.broadcast_to(sensor, values.shape).astype(np.int32),
        time,
        values,
        np.broadcast_to(flags, values.shape).astype(np.uint8),
        time if arrival is None else np.broadcast_to(at(arrival), values.shape).copy(),
    )


def snapshot_of(engine):
    """Its pieces, as `restore` takes them."""
    with closing(Copy(engine, Path(tempfile.gettempdir()))) as copy:
        return [*copy.pieces()]


class Rig:
    """With a `core`, inputs go through its journal."""

    def __init__(self, core=None):
        self.core, self.engine = core, core.engine if core else Engine()
        self.events, self.stored, self.verdicts = [], [], {}

    def feed(self, *inputs):
        waiting = list(inputs)
        while waiting:
            one = [waiting.pop(0)]
            output = self.core.submit(one) if self.core else self.engine.step(one)
            self.engine = self.core.engine if self.core else self.engine
            self.events += output.events
            self.stored += output.stored
            self.verdicts = +output.verdicts or self.verdicts
            waiting[:0] = [(self.core.complete(job) if self.core else job).run(EPOCH) for job in output.jobs]
        return self

    def alarms(self, kind=None):
        """Each as its last event left it."""
        last = {event.alarm.id: event.alarm for event in self.events if isinstance(event, AlarmEvent)}
        return [alarm for alarm in last.values() if kind in (None, alarm.kind)]

    def notices(self, kind):
        return [event for event in self.events if not isinstance(event, AlarmEvent) and event.kind == kind]
