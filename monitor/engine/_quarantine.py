"""Sensors on which a stage has failed. That stage gets no more of their readings, and all else goes on."""

from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import contextmanager

import msgspec

from monitor.engine._stage import Stage

NOBODY = -1  # in place of a sensor, for a fault that was about none


class Quarantine(msgspec.Struct, dict=True):
    faults: dict[str, dict[int, str]] = msgspec.field(default_factory=dict)  # by stage and sensor

    def __post_init__(self) -> None:
        self.report: Callable[[Exception], None] | None = None  # without it, a fault is raised

    def barred(self, stage: Stage) -> Set[int]:
        return self.faults.get(stage.stored_name(), {}).keys()

    def sensors(self) -> set[int]:
        return {sensor for faults in self.faults.values() for sensor in faults}

    def problem(self, sensor: int) -> str | None:
        failed = {stage: faults[sensor] for stage, faults in self.faults.items() if sensor in faults}
        if not failed:
            return None
        causes = " ".join(f'The stage "{stage}" failed with {error}.' for stage, error in failed.items())
        if sensor == NOBODY:
            return f"{causes} Reload the settings to try again."
        return (
            f"Quarantined: its readings are stored, but not fully watched. {causes}"
            " To try again, relearn the sensor or reload the settings."
        )

    @contextmanager
    def guard(
        self, stage: Stage, sensors: Iterable[int] | None, *, unless: tuple[type[Exception], ...] = ()
    ) -> Iterator[None]:
        """A fault in this block is that of `sensors`. With None, it is not known whose, so it is raised."""
        try:
            yield
        except Exception as error:
            if sensors is None or not self.report or isinstance(error, unless):
                raise
            if fresh := sorted(set(map(int, sensors)) - self.barred(stage)):
                faults = self.faults.setdefault(stage.stored_name(), {})
                faults |= dict.fromkeys(fresh, f"{error!a}"[:300])
                self.report(error)

    def lift(self, sensor: int) -> bool:
        """Says whether the sensor was in quarantine."""
        found = [faults.pop(sensor) for faults in self.faults.values() if sensor in faults]
        if found:
            self.faults = {stage: faults for stage, faults in self.faults.items() if faults}
        return bool(found)
