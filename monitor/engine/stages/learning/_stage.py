"""A learner for each sensor and mode. It takes the place of the fixed charts, and of their validation."""

import math
import zlib
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Record, Records
from detectors._rows import buffer_of, by_name, with_room
from detectors.baseline._plan import Plan
from detectors.learning import _bank as learners
from detectors.learning._knowledge import fault
from detectors.learning._model import sources_of
from detectors.learning._passages import Passage
from detectors.learning._review import design
from detectors.learning._state import BASELINE, LEARNER
from monitor.alarms import Finding, Kind, Notice
from monitor.durations import SECOND, format_duration
from monitor.engine._batch import Batch, Screened, Signal
from monitor.engine._numbers import scattered
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Happening, Judged, Situation, Stage
from monitor.engine.gate import fault_finding
from monitor.engine.inputs import Action, HeadStart, NewRecording
from monitor.engine.outputs import Output
from monitor.engine.stages.charts import MOST_MODES, plan_for
from monitor.engine.stages.learning._description import (
    Expectation,
    as_traced,
    expectation_of,
    present_figures,
    summarise_learner,
)
from monitor.engine.stages.learning._neighbours import Neighbourhood
from monitor.engine.stages.learning._teaching import teach
from monitor.engine.stages.learning._wording import episode_finding, settled_words

_NEIGHBOURS, _SEARCHED = 24, 2000
_NONE = -1
# Its learner's number plus one, so that a new row has none; and the arrival from which it gets readings.
_PLACEMENT = np.dtype([("learner", "i8"), ("from", "i8")])


class Learning(Stage):
    """A sensor that is not to be watched has a learner too, since it may explain those that are."""

    bank: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, LEARNER))
    owners: list[tuple[int, str]] = msgspec.field(default_factory=list)  # each learner's sensor and mode
    placements: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, _PLACEMENT))
    past: dict[int, list[Passage]] = msgspec.field(default_factory=dict)  # by learner

    def attach(self, sensors: Sensors) -> None:
        super().attach(sensors)
        self._buffer = buffer_of(by_name(self.bank, LEARNER))
        self.bank = np.frombuffer(self._buffer, LEARNER)
        self.placements = with_room(by_name(self.placements, _PLACEMENT), len(sensors.names))
        self._modes: dict[int, dict[str, int]] = {}
        for learner, (sensor, mode) in enumerate(self.owners):
            self._modes.setdefault(sensor, {})[mode] = learner
        self._near = Neighbourhood(sensors.names[sensor] for sensor in self._modes)

    def plan(self, learner: int) -> Plan:
        return plan_for(self._sensors.settings(self.owners[learner][0]))

    def neighbours(self, learner: int) -> Integers:
        """Only those that have been heard. A group's value comes in a pass of its own, so it has none."""
        sensors, sensor, counts = self._sensors, self.owners[learner][0], self.bank["count"]
        near = islice(self._near.around(sensors.names[sensor]), _SEARCHED if sensors.topics[sensor] else 0)
        others = (
            self._current(other) for other in map(sensors.index.__getitem__, near) if sensors.topics[other]
        )
        heard = (other for other in others if other != _NONE and counts[other])
        return np.fromiter(islice(heard, _NEIGHBOURS), np.int64)

    def passages(self, learner: int) -> list[Passage]:
        return self.past.setdefault(learner, [])

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        self.placements, settings = with_room(self.placements, sensor + 1), situation.settings
        if settings.counter != situation.before.counter:
            self._forget(*self._modes.get(sensor, {}).values())
        left, learner = self._current(sensor), _NONE
        if situation.learns and not (situation.stopped or situation.off):
            learner = self._learner_for(sensor, situation.mode)
        if left not in (_NONE, learner):
            learners.interrupt(self.bank[left])
            self.bank["asked"]["paused"][left] = True
        self.placements[sensor] = learner + 1, situation.settled
        if learner != _NONE:
            self._ask(learner, situation)

    def step(self, readings: Screened, out: Output) -> None:
        batch = readings.admitted
        if self.owners and len(batch):
            placed = self.placements.take(batch.sensor)
            chosen, start = placed["learner"] - 1, placed["from"]
            if not (counts := (chosen != _NONE) & ((start == 0) | (batch.arrival >= start))).all():
                batch, chosen = batch[counts], chosen[counts]
            self._give(batch, chosen, out)

    def take(self, happening: Happening, out: Output) -> None:
        match happening:
            case Action(action="relearn") if self._sensors.topics[
                sensor := self._sensors.find(happening.target)
            ]:
                current = self._current(sensor)
                self._forget(*(self._modes.get(sensor, {}).values() if current == _NONE else [current]))
            case Judged() if happening.alarm.kind in ("out-of-control", "sensor-fault"):
                sensor = happening.sensor
                own, unit = self._modes.get(sensor, {}).values(), self._sensors.settings(sensor).unit
                out.events += teach(self, own, self._current(sensor), happening, unit)
            case HeadStart():
                self._take_head_start(happening, out)
            case NewRecording():
                for row in self.bank:
                    learners.begin_again(row)

    def start_from(self, sensor: int, baseline: Batch | None, out: Output) -> None:
        if baseline is None:
            self._forget(*self._modes.get(sensor, {}).values())
        elif (learner := self._current(sensor)) != _NONE and not self.bank["count"][learner]:
            self.bank["watch_from"][learner] = max(BASELINE, len(baseline))
            self._give(baseline, np.full(len(baseline), learner), Output())

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        if (learner := self._current(sensor)) == _NONE:
            return {}
        row, unit = self.bank[learner], self._sensors.settings(sensor).unit
        found: dict[Kind, Finding | None] = {
            "out-of-control": episode_finding(row, unit),
            "sensor-fault": _fault_finding(row),
        }
        return {kind: finding for kind, finding in found.items() if finding}

    def watched(self) -> tuple[Integers, Integers]:
        sensors = np.flatnonzero(self.placements["learner"])
        sensors = sensors[self.bank["asked"]["watched"][self.placements["learner"][sensors] - 1] != 0]
        return sensors, sensors[~self._is_watching(self.placements["learner"][sensors] - 1)]

    def describe(self, sensor: int) -> dict[str, Any]:
        if (learner := self._current(sensor)) == _NONE or not (row := self.bank[learner])["asked"]["watched"]:
            return {}
        if not row["readings"] and not row["watch_from"]:
            return {}  # it has only just taken over, with the limits that the charts describe
        found: dict[str, Any] = {name: int(row[name]) for name in ("monitored", "in_alarm", "alarms")}
        if row["asked"]["validated"]:
            doubt = (fault(row) or [None])[0]
            found |= {"confidence": float(not doubt), "doubt": doubt, "withheld": int(row["withheld"])}
        if not self._is_watching(learner):
            progress = {"held": int(row["count"]), "needed": int(row["watch_from"])}
            return found | progress | {"status": "learning", "limits": None}
        learned, limits = summarise_learner(row, self._sensors.settings(sensor).unit, self._name)
        return found | {"status": "watching", "learned": learned, "limits": limits, "held": 0}

    def figures(self, sensors: Integers) -> dict[str, Floats]:
        placed = self.placements["learner"][sensors] - 1
        chosen = np.flatnonzero(placed != _NONE)
        chosen = chosen[self._is_watching(placed[chosen])]
        if not len(chosen):
            return {}
        own = placed[chosen]
        sound = np.where(self.bank["asked"]["validated"][own], self.bank["told_fault"][own] == 0, math.nan)
        found = present_figures(self.bank, own) | {"confidence": sound}
        return scattered(found, chosen, len(sensors))

    def expectation(self, sensor: int, mode: str) -> Expectation | None:
        learner = self._modes.get(sensor, {}).get(mode, _NONE)
        known = learner != _NONE and self._is_watching(learner)
        return expectation_of(self.bank, learner, self._name) if known else None

    def around(self, sensor: int, mode: str) -> tuple[list[int], list[int]]:
        """The sensors that explain it in this mode, and those that could, nearest first."""
        if (learner := self._modes.get(sensor, {}).get(mode, _NONE)) == _NONE:
            return [], []
        sources = dict.fromkeys(self.owners[one][0] for one in sources_of(self.bank[learner]["model"]))
        return [*sources], [self.owners[one][0] for one in self.neighbours(learner)]

    def _current(self, sensor: int) -> int:
        return int(self.placements["learner"][sensor]) - 1

    def _name(self, learner: int) -> str:
        return self._sensors.names[self.owners[learner][0]]

    def _is_watching(self, chosen: Integers | int) -> Any:
        bank = self.bank
        ready = (bank["count"][chosen] >= bank["watch_from"][chosen]) & (bank["fitted"][chosen] != 0)
        return ready & (bank["asked"]["watched"][chosen] != 0)

    def _learner_for(self, sensor: int, mode: str) -> int:
        """Past `MOST_MODES`, a new mode takes the place of one that never lasted, or else of the stalest."""
        if sensor not in self._modes:
            self._near.add(self._sensors.names[sensor])
        if mode in (modes := self._modes.setdefault(sensor, {})):
            return modes[mode]
        learner = len(self.owners)
        if len(modes) >= MOST_MODES:
            others = sorted(set(modes.values()) - {self._current(sensor)})
            brief = [one for one in others if not self._is_watching(one)]
            learner = min(
                brief if len(brief) > MOST_MODES // 4 else others, key=self.bank["now"]["time"].item
            )
            del modes[self.owners[learner][1]]
        else:
            self._add_row()
        self.owners[learner : learner + 1], modes[mode] = [(sensor, mode)], learner
        self.bank["asked"]["phase"][learner] = zlib.crc32(ascii(self._name(learner)).encode()) / 2**32
        self._forget(learner)
        return learner

    def _add_row(self) -> None:
        """In place if nothing looks at the bank, since it is most of a large plant's memory."""
        self.bank, blank = np.zeros(0, LEARNER), bytes(LEARNER.itemsize)
        try:
            self._buffer += blank
        except BufferError:
            self._buffer = self._buffer + blank
        finally:
            self.bank = np.frombuffer(self._buffer, LEARNER)

    def _ask(self, learner: int, situation: Situation) -> None:
        row, settings = self.bank[learner], situation.settings
        asked, derived = row["asked"], not self._sensors.topics[self.owners[learner][0]]
        validated = situation.charted and settings.learns_faults and not derived
        if asked["validated"] != validated or asked["watched"] > situation.charted:
            learners.interrupt(row)
            row["episode"]["on"] &= situation.charted
        asked["watched"], asked["validated"], asked["paused"] = situation.charted, validated, False
        asked["valid_low"], asked["valid_high"] = settings.possible
        asked["on_delay"], asked["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
        asked["frozen_after"] = settings.frozen_after or 0.0
        if situation.limits and situation.charted and not row["readings"]:
            learners.take_over(self, learner, situation.limits)
        elif situation.declared and row["fitted"]:
            design(self, learner)

    def _take_head_start(self, given: HeadStart, out: Output) -> None:
        """A sensor keeps what it has if that spans longer, holds a verdict, or has an alarm standing.

        One that is watched keeps it too if the history ended longer ago than it spans.
        """
        sensors = [*map(self._sensors.find, given.sensors)]
        places = [self._learner_for(sensor, "") for sensor in sensors]
        for sensor, learner, taught in zip(sensors, places, by_name(given.learners, LEARNER), strict=True):
            row, judged = self.bank[learner], any(one.verdict for one in self.past.get(learner, ()))
            since = (row["now"]["time"] - taught["now"]["time"]) / SECOND * self._is_watching(learner)
            if (
                taught["age"] <= max(row["age"], since)
                or judged
                or row["episode"]["told"]
                or row["told_fault"]
            ):
                continue
            learners.inherit(row, taught, places)
            self.past.pop(learner, None)
            if row["fitted"] and sensor in self._sensors.adjusted:
                design(self, learner)
            text = f"It learned from {format_duration(float(row['age']))} of imported history."
            out.events.append(Notice(given.now, "head-start", self._name(learner), text, given.by))

    def _forget(self, *chosen: int) -> None:
        for learner in chosen:
            learners.start(self.bank[learner])
            self.past.pop(learner, None)

    def _give(self, batch: Batch, chosen: Integers, out: Output) -> None:
        traces: list[Records] | None = [] if self.tracing else None
        for change in learners.step(self, chosen, batch.time, batch.value, batch.row, traces):
            row, sensor = self.bank[change.learner], self.owners[change.learner][0]
            unit, time = self._sensors.settings(sensor).unit, change.time
            where = int(batch.position[change.place]), sensor
            place = None if change.row < 0 else change.row
            if change.what == "refusal":
                out.signals.append(batch.signal(change.place, "sensor-fault", _fault_finding(row)))
            elif change.what == "fault":
                out.signals.append(Signal(*where, "sensor-fault", time, place, _fault_finding(row)))
            else:
                why = settled_words(row, unit) if change.what == "settled" else None
                related = tuple(self.owners[other][0] for other in sources_of(row["model"]))
                finding = episode_finding(row, unit)
                out.signals.append(Signal(*where, "out-of-control", time, place, finding, why, related))
                out.events += [Notice(time, "settled", self._name(change.learner), why)] if why else []
        if traces:
            out.traces.append(as_traced(traces[0], np.array([sensor for sensor, _ in self.owners], np.int64)))


def _fault_finding(row: Record) -> Finding | None:
    return fault_finding(*found) if (found := fault(row)) else None
