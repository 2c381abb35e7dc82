"""Readings through the gate and then the stages, each of which is spared the sensors that it failed on."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.engine._batch import NO_READINGS, Batch, Fallback, Screened, Signal
from monitor.engine._quarantine import Quarantine
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Stage
from monitor.engine._windows import Windows
from monitor.engine.gate import Gate
from monitor.engine.outputs import Output
from monitor.engine.stages.charts import Charts


@dataclass(frozen=True)
class Pipeline:
    sensors: Sensors
    gate: Gate
    charts: Charts
    stages: tuple[Stage, ...]
    quarantine: Quarantine
    windows: Windows

    def run(self, batch: Batch, flags: np.ndarray | None, out: Output, *, blame: bool) -> None:
        """With `blame`, the readings are of one sensor, and no other batching could have cut them."""
        charts, told = self.charts, len(out.signals)
        admitted = self.windows.outside(self._admit(batch, flags, out, blame), self.sensors)
        # The charts come first, since they hold the validation, and say which readings wait for it.
        barred, readings = self.quarantine.barred(charts), None
        with self._guard(charts, batch, blame):
            screened = Screened(admitted[~admitted.among(barred)] if barred else admitted, self.sensors.gates)
            charts.step(screened, out)
            readings = screened.with_unjudged(admitted[admitted.among(barred)]) if barred else screened
        readings = readings or self._screened(NO_READINGS).with_unjudged(admitted)
        if any(isinstance(signal, Fallback) for signal in out.signals[told:]):
            waiting = np.zeros(0, int) if readings.waiting is None else readings.waiting
            never_judged = set(np.delete(readings.unjudged.position, waiting).tolist())
            out.signals[told:] = [
                signal
                for signal in out.signals[told:]
                if not (isinstance(signal, Fallback) and signal.finding) or signal.position in never_judged
            ]
        self._step(readings, batch, out, blame)

    def _admit(self, batch: Batch, flags: np.ndarray | None, out: Output, blame: bool) -> Batch:
        gate = self.gate
        if barred := self.quarantine.barred(gate):
            apart = batch.among(barred)
            gate.store_unchecked(batch[apart], None if flags is None else flags[apart], out)
            batch, flags = batch[~apart], None if flags is None else flags[~apart]
        stored = len(out.stored)
        with self._guard(gate, batch, blame):
            return gate.admit(batch, flags, out)
        if len(out.stored) == stored:
            gate.store_unchecked(batch, flags, out)
        return NO_READINGS

    def _guard(self, stage: Stage, batch: Batch, blame: bool) -> AbstractContextManager[None]:
        """A stage that fails although it is spared every sensor of the batch leaves none to look for."""
        barred = self.quarantine.barred(stage)
        is_known = blame or (barred and batch.among(barred).all())
        return self.quarantine.guard(stage, batch.sensor if is_known else None)

    def _screened(self, unjudged: Batch) -> Screened:
        return Screened(NO_READINGS, self.sensors.gates, unjudged=unjudged)

    def _step(self, readings: Screened, batch: Batch, out: Output, blame: bool) -> None:
        for stage in (stage for stage in self.stages if stage is not self.charts):
            with self._guard(stage, batch, blame):
                stage.step(readings.without(self.quarantine.barred(stage)), out)

    def signals(self, out: Output, *, blame: bool) -> list[Signal]:
        """In the order of the readings that caused them, once those that stages put out have passed too."""
        for batch in drain(out.released):
            self._step(self._screened(batch), batch, out, blame)
        while derived := drain(out.derived):
            for batch in derived if blame else [Batch.join(derived)]:
                self.run(batch, None, out, blame=blame)
        return sorted(drain(out.signals), key=lambda signal: signal.position)


def drain(waiting: list[Any]) -> list[Any]:
    taken, waiting[:] = waiting[:], []
    return taken
