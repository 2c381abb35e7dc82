"""The control charts of all sensors: learning their limits, and then stepping them."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Record, Records
from detectors._rows import by_name, with_room
from detectors.charts._bank import BEGAN, CHANGE, ENDED, TRACE, TRACK, restart, step_bank
from detectors.charts._river import RiverDetector
from detectors.charts._rules import RULE_SETS
from detectors.fuzzy._sensor import REASONS
from monitor.alarms import Finding, Kind, Notice
from monitor.durations import SECOND
from monitor.engine._batch import Batch, Screened
from monitor.engine._numbers import scattered
from monitor.engine._sensors import Sensors
from monitor.engine._stage import Due, Happening, Situation, Stage
from monitor.engine.gate import Validation
from monitor.engine.inputs import Action, FinishBaselines, FitFailed, NewLimits, NewRecording
from monitor.engine.outputs import LimitVersion, Output
from monitor.engine.stages.charts._description import present_figures, summarise_limits, traced
from monitor.engine.stages.charts._jobs import (
    GIVEN,
    LEARNED,
    REDESIGNED,
    FitLimits,
    checks_for,
    is_approval,
    plan_for,
)
from monitor.engine.stages.charts._placement import (
    LEARNING,
    PAUSED,
    PLACEMENT,
    RESTING,
    WATCHING,
    locate,
    turn_of,
)
from monitor.engine.stages.charts._track import (
    HELD,
    Track,
    as_held,
    held_batch,
    hold,
    least_missed,
    readings_needed,
)
from monitor.engine.stages.charts._wording import bank_finding

MOST_MODES = 200


class Charts(Stage):
    """A sensor has a track for each of its modes, and its placement says which of them gets its readings."""

    tracks: list[Track] = msgspec.field(default_factory=list)
    bank: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, TRACK))
    placements: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, PLACEMENT), name="routes")
    validation: Validation = msgspec.field(default_factory=Validation)

    def attach(self, sensors: Sensors) -> None:
        super().attach(sensors)
        self.bank, self.placements = by_name(self.bank, TRACK), by_name(self.placements, PLACEMENT)
        self._with_river = {index for index, track in enumerate(self.tracks) if track.detectors}
        self._handing_over = {index for index, track in enumerate(self.tracks) if track.handing_over}
        self.modes: dict[int, dict[str, int]] = {sensor: {} for sensor in range(len(sensors.names))}
        for index, track in enumerate(self.tracks):
            self.modes[track.sensor][track.mode] = index

    def current(self, sensor: int) -> int:
        return int(self.placements["track"][sensor])

    def completed(self, sensor: int, situation: Situation) -> Situation:
        index, learns = self.modes.get(sensor, {}).get(situation.mode), self.gives_way(sensor, situation.mode)
        limits = self.tracks[index].limits if learns and index is not None else None
        return msgspec.structs.replace(situation, learns=learns, limits=limits)

    def gives_way(self, sensor: int, mode: str) -> bool:
        index = self.modes.get(sensor, {}).get(mode)
        track = Track(sensor, mode) if index is None else self.tracks[index]
        return track.gives_way(self._sensors.settings(sensor))

    def configure(self, sensor: int, situation: Situation, out: Output) -> None:
        if situation.declared and sensor not in self._sensors.retired:
            self._follow_settings(sensor, situation, out)
        running = situation.charted and not (situation.stopped or situation.off)
        self._place(sensor, situation.mode if running else None, situation.settled, situation.now, out)

    def step(self, readings: Screened, out: Output) -> None:
        """It sorts the admitted readings into those that pass validation and those that it cannot judge."""
        batch = readings.admitted
        tracks, stages = locate(self.placements, batch)
        if (stages == RESTING).all():
            readings.passed = batch
            return
        judged = stages >= WATCHING
        readings.passed, charted, faults = self.validation.screen(batch[judged], tracks[judged], self.bank)
        out.signals += faults
        unjudged = ~judged & ~np.isnan(batch.value)
        readings.unjudged = batch[unjudged]
        if (held := stages == LEARNING).any():
            waiting, closed = hold(self.tracks, tracks[held], batch[held], self._sensors.settings)
            readings.waiting = np.flatnonzero(held[unjudged])[waiting]
            out.jobs += (job for index in closed for job in self._jobs(index))
        self._chart(readings.passed, charted, out)

    def take(self, happening: Happening, out: Output) -> None:
        match happening:
            case NewLimits():
                self._set_limits(happening, out)
            case FitFailed():
                self._fail(happening, out)
            case Action(action="relearn"):
                if self._sensors.topics[sensor := self._sensors.find(happening.target)]:
                    self._forget(sensor, every_mode=False)
            case Due(sensor):
                self.tracks[index := self.current(sensor)].handing_over = False
                self._install(index)
                out.moved.append(sensor)
            case FinishBaselines():
                for index, track in enumerate(self.tracks):
                    if not track.limits:
                        self._close(index, out, early=True)
            case NewRecording():
                self.bank = np.zeros_like(self.bank)
                for index, track in enumerate(self.tracks):
                    track.alarms, track.detectors = 0, []
                    self.validation.reset(index)
                    self._install(index)

    def start_from(self, sensor: int, baseline: Batch | None, out: Output) -> None:
        """Take these readings as the whole baseline of a track that has none. With None, learn anew."""
        index, settings = self.current(sensor), self._sensors.settings(sensor)
        if baseline is None:
            self._forget(sensor, every_mode=True)
        elif index != PAUSED and not (track := self.tracks[index]).limits and settings.centre is None:
            track.held, track.baseline_end = bytearray(as_held(baseline).tobytes()), 0
            self._close(index, out, early=True)

    def due(self, now: int) -> list[int]:
        self._handing_over = {index for index in self._handing_over if self.tracks[index].handing_over}
        return sorted(
            track.sensor
            for index in self._handing_over
            if (track := self.tracks[index]).learned
            and self.current(track.sensor) == index
            and not self.conditions(track.sensor)
        )

    def jobs(self) -> Iterator[FitLimits]:
        return (job for index in range(len(self.tracks)) for job in self._jobs(index))

    def conditions(self, sensor: int) -> dict[Kind, Finding]:
        if (index := self.current(sensor)) == PAUSED:
            return {}
        row, found = self.bank[index], dict[Kind, Finding]()
        if row["announced"]:
            found["out-of-control"] = self._finding(index, row["announced"], row, None)
        if fault := self.validation.fault(index):
            found["sensor-fault"] = fault
        return found

    def watched(self) -> tuple[Integers, Integers]:
        placements = self.placements[: len(self._sensors.names)]
        placed = placements["track"] != PAUSED
        return np.flatnonzero(placed), np.flatnonzero(placed & (placements["stage"] == LEARNING))

    def describe(self, sensor: int) -> dict[str, Any]:
        if (index := self.current(sensor)) == PAUSED:
            return {}
        track, row, last = self.tracks[index], self.bank[index], self.validation.last[index]
        settings = self._sensors.settings(sensor)
        return {
            "status": "watching" if track.limits else "learning",
            "monitored": int(row["monitored"] + last["withheld"]),
            "in_alarm": int(row["in_alarm"] + last["in_fault"]),
            "alarms": track.alarms,
            "held": track.held_count,
            "needed": readings_needed(settings),
            "problem": track.problem or None,
            "version": track.version,
            "limits": summarise_limits(track.limits, settings) if track.limits else None,
            "confidence": float(last["confidence"]) if last["on"] else None,
            "doubt": REASONS[last["reason"]] or None,
            "withheld": int(last["withheld"]),
        }

    def figures(self, sensors: Integers) -> dict[str, Floats]:
        placements = self.placements[sensors]
        charted = (placements["track"] != PAUSED) & (placements["stage"] != LEARNING)
        tracks = placements["track"][charted]
        rows, confidence = self.bank[tracks], self.validation.last["confidence"][tracks]
        found = {name: np.where(rows["idle"], math.nan, one) for name, one in present_figures(rows).items()}
        found["confidence"] = confidence
        found["budget_per_day"] = np.array([self.tracks[one].budget_per_day for one in tracks.tolist()])
        return scattered(found, np.flatnonzero(charted), len(sensors))

    def _follow_settings(self, sensor: int, situation: Situation, out: Output) -> None:
        """Its limits stay in force until any new ones are ready."""
        before, settings = situation.before, situation.settings
        if not self.modes.get(sensor):
            self.modes[sensor] = {}
            self.placements = with_room(self.placements, sensor + 1)
            self.placements[sensor] = (PAUSED, 0, LEARNING, turn_of(sensor))
        if before.counter != settings.counter or (before.centre is not None and settings.centre is None):
            why = "Under the new settings, there is no baseline to go by."
            out.events.append(Notice(situation.now, "relearn", self._sensors.names[sensor], why, "linewatch"))
            self._forget(sensor, every_mode=True)
        for index in self.modes[sensor].values():
            if (before.validation, before.learns_faults) != (settings.validation, settings.learns_faults):
                self.validation.reset(index)
            track = self.tracks[index]
            if settings.learning and not before.learning:
                track.handing_over = bool(track.learned or track.held)
                self._handing_over.add(index)
            track.problem = ""
            track.close_baseline(settings)
            self._install(index)
            out.jobs += self._jobs(index)

    def _place(self, sensor: int, mode: str | None, start: int, now: int, out: Output) -> None:
        """From `start` on, chart a sensor in this mode; None pauses it."""
        modes, left = self.modes[sensor], self.current(sensor)
        if mode is not None and mode not in modes:
            self._add_track(sensor, mode, now, out)
        index = PAUSED if mode is None else modes[mode]
        if index == left:
            return
        self.placements[sensor] = (index, start, LEARNING, self.placements["skip"][sensor])
        if index != PAUSED:
            self.tracks[index].entered = now
            self._install(index)
        if left != PAUSED:
            self._interrupt(left, int(self._sensors.gates["last_time"][sensor]))

    def _add_track(self, sensor: int, mode: str, now: int, out: Output) -> None:
        """Past `MOST_MODES`, it takes the place of the mode that has been unused for longest."""
        modes, track, index = self.modes[sensor], Track(sensor, mode, approved=False), len(self.tracks)
        if len(modes) >= MOST_MODES:
            index = least_missed(self.tracks, set(modes.values()) - {self.current(sensor)}, MOST_MODES)
            old = self.tracks[index]
            # Should a dropped mode come back, its old jobs and versions must not pass for its new ones.
            track.epoch = 1 + max(self.tracks[one].epoch for one in modes.values())
            track.version = max(self.tracks[one].version for one in modes.values())
            del modes[old.mode]
            if old.learned:
                text = f"The limits for mode {old.mode} were dropped: a sensor keeps {MOST_MODES} modes."
                out.events.append(Notice(now, "problem", self._sensors.names[sensor], text))
        self.tracks[index : index + 1], modes[mode] = [track], index
        self.bank = with_room(self.bank, len(self.tracks))
        self.bank[index] = np.zeros((), TRACK)
        self.validation.reset(index)

    def _close(self, index: int, out: Output, *, early: bool = False) -> None:
        track = self.tracks[index]
        if track.close_baseline(self._sensors.settings(track.sensor), early=early):
            out.jobs += self._jobs(index)

    def _set_limits(self, new: NewLimits, out: Output) -> None:
        """Put limits in force. A track's first ones chart the readings that came while they were made."""
        sensor = self._sensors.find(new.sensor)
        index = self.modes[sensor].get(new.mode)
        if index is None or (track := self.tracks[index]).epoch != new.epoch:
            return
        sample = track.sample() if track.baseline_end else new.sample
        held, baseline_end = track.readings(), track.baseline_end
        track.learn(new.limits, new.profile)
        track.recalibrated = not new.reference
        if is_approval(new.why) and not track.approved:
            track.approved = True
            out.moved.append(sensor)
        track.version, track.held, track.baseline_end, track.problem = track.version + 1, bytearray(), 0, ""
        made = new.now, new.by, new.why, new.reference, new.limits, track.profile
        version = LimitVersion(new.sensor, new.mode, track.version, new.epoch, *made)
        out.changed.append(sensor)
        out.versions.append((version, sample))
        text = f"Version {track.version}{f' for mode {new.mode}' if new.mode else ''}: {new.why}"
        out.events.append(Notice(new.now, "limits", new.sensor, text, new.by))
        self._install(index)
        out.jobs += self._jobs(index)
        self._catch_up(index, held, baseline_end, out)
        if index != self.current(sensor):  # what happened in a mode that is over must not end a present alarm
            out.signals = [signal for signal in out.signals if signal.kind not in self.conditions(sensor)]

    def _fail(self, failed: FitFailed, out: Output) -> None:
        """A track with limits keeps them. One without tries again on the readings that follow."""
        sensor = self._sensors.find(failed.sensor)
        index = self.modes[sensor].get(failed.mode)
        if index is None or (track := self.tracks[index]).epoch != failed.epoch:
            return
        if track.problem != failed.problem:
            out.events.append(Notice(failed.now, "problem", failed.sensor, failed.problem))
        track.problem = failed.problem
        if not track.baseline_end:
            return
        del track.held[: track.baseline_end * HELD.itemsize]
        track.baseline_end = 0
        track.drop_flagged()
        self._close(index, out)
        out.released.append(held_batch(track.readings()[: track.baseline_end or None], sensor))

    def _forget(self, sensor: int, *, every_mode: bool) -> None:
        """Learn again: in the present mode or, while paused, in all."""
        modes = self.modes[sensor].values()
        for index in modes if every_mode or self.current(sensor) == PAUSED else [self.current(sensor)]:
            old = self.tracks[index]
            self.tracks[index] = Track(sensor, old.mode, old.epoch + 1, old.version, approved=False)
            self.bank[index] = np.zeros((), TRACK)
            self.validation.reset(index)
            self._install(index)

    def _jobs(self, index: int) -> Iterator[FitLimits]:
        track = self.tracks[index]
        name, settings = self._sensors.names[track.sensor], self._sensors.settings(track.sensor)
        plan, checks = plan_for(settings), checks_for(settings)
        if track.baseline_end:
            why = LEARNED if plan.centre is None else GIVEN
            yield FitLimits(name, track.mode, track.epoch, plan, checks, track.sample(), why)
        elif track.limits and track.limits.plan != plan and not track.problem:
            yield FitLimits(
                name, track.mode, track.epoch, plan, checks, None, REDESIGNED, not track.recalibrated
            )

    def _install(self, index: int) -> None:
        track, row = self.tracks[index], self.bank[index]
        settings, stage = self._sensors.settings(track.sensor), LEARNING
        idle, derived = track.gives_way(settings), not self._sensors.topics[track.sensor]
        rests = idle and settings.learns_faults and not derived
        if track.limits:
            track.limits.install(row)
            if idle != row["idle"]:
                restart(row)
                self.validation.reset(index)
                row["idle"], row["known"] = idle, 0
            checks = None if rests else checks_for(settings)
            self.validation.install(index, track.profile, checks, derived=derived)
            row["rule_set"] = RULE_SETS[settings.rules]
            row["on_delay"], row["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
            if tuple(detector.name for detector in track.detectors) != settings.detectors:
                track.detectors = [RiverDetector(name) for name in settings.detectors]
            self._with_river |= {index} if track.detectors else set()
            stage = RESTING if rests else WATCHING
        if self.current(track.sensor) == index:
            self.placements["stage"][track.sensor] = stage
            self.placements["skip"][track.sensor] *= rests

    def _interrupt(self, index: int, time: int) -> None:
        track, gap = self.tracks[index], np.array([(time, math.nan, -1)], HELD)
        if track.limits:
            self._break(index, held_batch(gap, track.sensor), Output())
        elif track.held:
            track.held += gap.tobytes()

    def _break(self, index: int, gap: Batch, out: Output) -> None:
        """The charts and the validation start again, as after a change of mode."""
        counts = self.validation.last[["withheld", "in_fault"]][index].copy()
        self.validation.reset(index)
        self.validation.last[["withheld", "in_fault"]][index] = counts
        self._install(index)
        self._chart(gap, np.full(1, index), out)
        if self.validation.last["on"][index]:
            out.signals.append(gap.signal(0, "sensor-fault", None))

    def _catch_up(self, index: int, held: Records, baseline_end: int, out: Output) -> None:
        """Chart held readings. Those that were learned from only give the model its recent past."""
        if not len(held):
            return
        row, track, past = self.bank[index], self.tracks[index], Output()
        readings = held_batch(held, track.sensor)
        baseline = baseline_end if track.limits and track.limits.plan.centre is None else 0
        restart(row)
        self._chart(readings[:baseline], np.full(baseline, index), past)
        for points in past.traces:
            points["baseline"] = 1.0
            out.traces.append(points)
        restart(row)
        row["monitored"] = row["in_alarm"] = track.alarms = 0
        gaps = baseline + np.flatnonzero(np.isnan(held["value"][baseline:]))
        for start, end in pairwise([baseline - 1, *gaps.tolist(), len(held)]):
            if start >= baseline:
                self._break(index, readings[start : start + 1], out)
            part = readings[start + 1 : end]
            passed, tracks, faults = self.validation.screen(part, np.full(len(part), index), self.bank)
            out.signals += faults
            self._chart(passed, tracks, out)
            out.released.append(passed[passed.position >= (baseline_end or len(held))])

    def _chart(self, batch: Batch, tracks: Integers, out: Output) -> None:
        outside, changes = np.zeros(len(batch), np.int64), np.empty(len(batch), CHANGE)
        trace = np.full(len(batch) if self.tracing else 0, math.nan, TRACE)
        if self._with_river:
            asked = np.isin(tracks, list(self._with_river)) & np.isfinite(batch.value)
            for place in np.flatnonzero(asked).tolist():
                outside[place] = self.tracks[tracks[place]].ask_river(float(batch.value[place]))
        count = step_bank(self.bank, tracks, batch.time, batch.value, outside, changes, trace)
        if self.tracing:
            out.traces.append(traced(batch, self.bank, tracks, trace))
        for seen in changes[:count]:
            place, change = seen[["position", "change"]].tolist()
            self.tracks[tracks[place]].alarms += change == BEGAN
            finding = None
            if change != ENDED:
                finding = self._finding(tracks[place], seen["seen_by"], seen, float(batch.value[place]))
            out.signals.append(batch.signal(place, "out-of-control", finding))

    def _finding(self, index: int, seen_by: int, seen: Record, value: float | None) -> Finding:
        track = self.tracks[index]
        assert track.limits
        normal = track.limits.baseline.centre + seen["origin"], track.limits.baseline.sigma
        return bank_finding(self._sensors.settings(track.sensor).unit, seen_by, seen, value, normal)
