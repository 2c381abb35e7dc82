"""The control charts of all sensors: learning their limits, and then stepping them."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors._compiled import kernel
from detectors.charts._bank import BEGAN, CHANGE, ENDED, MAX_ORDER, TRACE, TRACK, restart, step_bank
from detectors.charts._rules import RULE_SETS
from monitor.alarms import Notice
from monitor.durations import SECOND
from monitor.engine._river import Witness
from monitor.engine._rows import by_name, stable_order, with_room
from monitor.engine._sensors import Batch, Sensors
from monitor.engine._track import HELD, Track, as_held, held_batch
from monitor.engine._validation import Validation, profile_in_force
from monitor.engine._wording import chart_finding
from monitor.engine.fitting import FitLimits, checks_for, plan_for
from monitor.engine.inputs import FitFailed, NewLimits
from monitor.engine.outputs import LimitVersion, Output, Signal, position

MOST_MODES = 200
PAUSED = -1
_LEARNING, _WATCHING = range(2)
_ROUTE = np.dtype([("track", "i8"), ("from", "i8"), ("stage", "i8")])
_NO_TRACE = np.empty(0, TRACE)


class Charts(msgspec.Struct, dict=True):
    """A sensor has a track for each of its modes, and its route says which of them gets its readings."""

    tracks: list[Track] = msgspec.field(default_factory=list)
    bank: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, TRACK))
    routes: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, _ROUTE))
    validation: Validation = msgspec.field(default_factory=Validation)

    def attach(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self.bank, self.routes = by_name(self.bank, TRACK), by_name(self.routes, _ROUTE)
        self._witnessed = {index for index, track in enumerate(self.tracks) if track.witnesses}
        self.modes: dict[int, dict[str, int]] = {sensor: {} for sensor in range(len(sensors.names))}
        for index, track in enumerate(self.tracks):
            self.modes[track.sensor][track.mode] = index

    def current(self, sensor: int) -> int:
        return int(self.routes["track"][sensor])

    def configure(self, sensor: int, output: Output) -> None:
        """Take up a sensor's new settings. Its limits stay in force until any new ones are ready."""
        if sensor not in self.modes:
            self.modes[sensor] = {}
            self.routes = with_room(self.routes, sensor + 1)
            self.routes[sensor] = (PAUSED, 0, _LEARNING)
        for index in self.modes[sensor].values():
            self.tracks[index].problem = ""
            self.tracks[index].close_baseline(self._sensors.settings(sensor))
            self._install(index)
            output.jobs += self._jobs(index)

    def route(self, sensor: int, mode: str | None, start: int, now: int, output: Output) -> bool:
        """From `start` on, chart a sensor in this mode; None pauses it. Says whether it left a track."""
        modes, left = self.modes[sensor], self.current(sensor)
        if mode is not None and mode not in modes:
            if len(modes) < MOST_MODES:
                modes[mode] = len(self.tracks)
                self.tracks.append(Track(sensor, mode))
                self.bank = with_room(self.bank, len(self.tracks))
                self.validation.reset(modes[mode])
            else:
                text = f"Not charted in mode {mode}: a sensor has at most {MOST_MODES} modes."
                output.events.append(Notice(now, "problem", self._sensors.names[sensor], text))
        index = PAUSED if mode is None else modes.get(mode, PAUSED)
        if index == left:
            return False
        self.routes[sensor] = (index, start, _LEARNING)
        if index != PAUSED:
            self._install(index)
        if left != PAUSED:
            self._interrupt(left, int(self._sensors.gates["last_time"][sensor]))
        return left != PAUSED

    def step(self, batch: Batch, output: Output) -> list[Signal]:
        """An infinite value stands for a reading that its device flagged bad."""
        tracks, stages = np.empty(len(batch), np.int64), np.empty(len(batch), np.int8)
        _look_up(self.routes, batch.sensor, batch.arrival, tracks, stages)
        if (learning := stages == _LEARNING).any():
            self._hold(batch[learning], tracks[learning], output)
        watched = stages == _WATCHING
        return self._watch(batch, tracks) if watched.all() else self._watch(batch[watched], tracks[watched])

    def states(self, sensors: Integers) -> dict[str, Floats]:
        """`low` and `high` are the limits for the next reading. Sums and averages are in σ."""
        routes = self.routes[sensors]
        charted = (routes["track"] != PAUSED) & (routes["stage"] != _LEARNING)
        rows = np.zeros(len(sensors), TRACK)
        rows[charted] = self.bank[routes["track"][charted]]
        used = np.arange(MAX_ORDER) < np.minimum(rows["order"], rows["known"])[:, None]
        pull = rows["coefficients"] * (rows["lags"] - rows["centre"][:, None])
        expected = rows["centre"] + np.where(used, pull, 0.0).sum(axis=1)
        fields = {
            "centre": rows["centre"],
            "low": np.maximum(expected + rows["residual_low"], rows["level_low"]),
            "high": np.minimum(expected + rows["residual_high"], rows["level_high"]),
            "ewma": rows["ewma"],
            "ewma_limit": rows["ewma_width"],
            "cusum_upper": rows["upper"],
            "cusum_lower": rows["lower"],
            "cusum_limit": rows["cusum_limit"],
            "in_alarm": rows["announced"] != 0,
        }
        fields["confidence"] = np.full(len(sensors), math.nan)
        fields["confidence"][charted] = self.validation.last["confidence"][routes["track"][charted]]
        return {name: np.where(charted, values, math.nan) for name, values in fields.items()}

    def finish_baselines(self, output: Output) -> None:
        for index, track in enumerate(self.tracks):
            if not track.limits and track.close_baseline(self._sensors.settings(track.sensor), early=True):
                output.jobs += self._jobs(index)

    def learn_from(self, sensor: int, baseline: Batch, output: Output) -> None:
        """Take these readings as the whole baseline of a track that has none."""
        index, settings = self.current(sensor), self._sensors.settings(sensor)
        if index != PAUSED and not (track := self.tracks[index]).limits and settings.centre is None:
            track.held, track.baseline_end = bytearray(as_held(baseline).tobytes()), 0
            if track.close_baseline(settings, early=True):
                output.jobs += self._jobs(index)

    def unfinished_jobs(self) -> Iterator[FitLimits]:
        return (job for index in range(len(self.tracks)) for job in self._jobs(index))

    def set_limits(self, new: NewLimits, output: Output) -> list[Signal]:
        """Put limits in force. A track's first ones chart the readings that came while they were made."""
        sensor = self._sensors.find(new.sensor)
        index = self.modes[sensor].get(new.mode)
        if index is None or (track := self.tracks[index]).epoch != new.epoch:
            return []
        sample = track.sample() if track.baseline_end else new.sample
        held, baseline_end = track.readings(), track.baseline_end
        track.learn(new.limits, new.profile)
        track.version, track.held, track.baseline_end, track.problem = track.version + 1, bytearray(), 0, ""
        version = LimitVersion(
            new.sensor,
            new.mode,
            track.version,
            new.epoch,
            new.now,
            new.by,
            new.why,
            new.reference,
            new.limits,
        )
        output.changed.append(sensor)
        output.versions.append((version, sample))
        text = f"Version {track.version}{f' for mode {new.mode}' if new.mode else ''}: {new.why}"
        output.events.append(Notice(new.now, "limits", new.sensor, text, new.by))
        self._install(index)
        output.jobs += self._jobs(index)
        return self._catch_up(index, held, baseline_end if new.limits.plan.centre is None else 0)

    def fail(self, failed: FitFailed, output: Output) -> None:
        """A track with limits keeps them. One without tries again on the readings that follow."""
        sensor = self._sensors.find(failed.sensor)
        index = self.modes[sensor][failed.mode]
        if (track := self.tracks[index]).epoch != failed.epoch:
            return
        if track.problem != failed.problem:
            output.events.append(Notice(failed.now, "problem", failed.sensor, failed.problem))
        track.problem = failed.problem
        del track.held[: track.baseline_end * HELD.itemsize]
        track.baseline_end = 0
        if track.close_baseline(self._sensors.settings(sensor)):
            output.jobs += self._jobs(index)

    def forget(self, sensor: int, *, every_mode: bool) -> None:
        """Learn again: in the present mode or, while paused, in all."""
        modes = self.modes[sensor].values()
        for index in modes if every_mode or self.current(sensor) == PAUSED else [self.current(sensor)]:
            old = self.tracks[index]
            self.tracks[index] = Track(sensor, old.mode, old.epoch + 1, old.version)
            self.bank[index] = np.zeros((), TRACK)
            self.validation.reset(index)
            self._install(index)

    def start_afresh(self) -> None:
        self.bank = np.zeros_like(self.bank)
        for index, track in enumerate(self.tracks):
            track.alarms, track.witnesses = 0, []
            self.validation.reset(index)
            self._install(index)

    def _jobs(self, index: int) -> Iterator[FitLimits]:
        track = self.tracks[index]
        name, settings = self._sensors.names[track.sensor], self._sensors.settings(track.sensor)
        plan, checks = plan_for(settings), checks_for(settings)
        if track.baseline_end:
            why = (
                "Learned from the baseline."
                if plan.centre is None
                else "Made from the given centre and sigma."
            )
            yield FitLimits(name, track.mode, track.epoch, plan, checks, track.sample(), why)
        elif track.limits and track.limits.plan != plan and not track.problem:
            yield FitLimits(name, track.mode, track.epoch, plan, checks, None, "The settings changed.")

    def _install(self, index: int) -> None:
        track, row = self.tracks[index], self.bank[index]
        settings, stage = self._sensors.settings(track.sensor), _LEARNING
        if track.limits:
            track.limits.install(row)
            self.validation.install(index, profile_in_force(self._sensors, track.sensor, track.profile))
            row["rule_set"] = RULE_SETS[settings.rules]
            row["on_delay"], row["off_delay"] = settings.on_delay * SECOND, settings.off_delay * SECOND
            if tuple(witness.name for witness in track.witnesses) != settings.detectors:
                track.witnesses = [Witness(name) for name in settings.detectors]
            self._witnessed |= {index} if track.witnesses else set()
            stage = _WATCHING
        if self.current(track.sensor) == index:
            self.routes["stage"][track.sensor] = stage

    def _interrupt(self, index: int, time: int) -> None:
        track, gap = self.tracks[index], np.array([(time, math.nan, -1)], HELD)
        if track.limits:
            self._break(index, gap)
        elif track.held:
            track.held += gap.tobytes()

    def _break(self, index: int, gap: Records) -> list[Signal]:
        """The charts and the validation start again, as after a change of mode."""
        counts = self.validation.last[["withheld", "in_fault"]][index].copy()
        batch = held_batch(gap, self.tracks[index].sensor)
        self.validation.reset(index)
        self.validation.last[["withheld", "in_fault"]][index] = counts
        self._install(index)
        return [*self._chart(batch, np.full(1, index)), batch.signal(0, "sensor-fault", None)]

    def _hold(self, batch: Batch, tracks: Integers, output: Output) -> None:
        order, flagged = stable_order(tracks), np.isinf(batch.value).any()
        held, start = memoryview(as_held(batch)[order].tobytes()), 0
        indices, counts = np.unique(tracks, return_counts=True)
        for index, end in zip(indices.tolist(), (counts.cumsum() * HELD.itemsize).tolist(), strict=True):
            track = self.tracks[index]
            track.held += held[start:end]
            start = end
            closed = track.close_baseline(self._sensors.settings(track.sensor))
            if flagged:
                track.drop_flagged()
            if closed:
                output.jobs += self._jobs(index)

    def _catch_up(self, index: int, held: Records, baseline: int) -> list[Signal]:
        """Chart held readings. The first `baseline` of them only give the model its recent past."""
        if not len(held):
            return []
        row, track, signals = self.bank[index], self.tracks[index], list[Signal]()
        restart(row)
        self._chart(held_batch(held[:baseline], track.sensor), np.full(baseline, index))
        restart(row)
        row["monitored"] = row["in_alarm"] = track.alarms = 0
        rest = held[baseline:]
        for part in np.split(rest, np.flatnonzero(np.isnan(rest["value"]))):
            if len(part) and math.isnan(part["value"][0]):
                signals, part = signals + self._break(index, part[:1]), part[1:]
            signals += sorted(
                self._watch(held_batch(part, track.sensor), np.full(len(part), index)), key=position
            )
        return signals

    def _watch(self, batch: Batch, tracks: Integers) -> list[Signal]:
        batch, tracks, faults = self.validation.screen(batch, tracks, self.bank)
        return self._chart(batch, tracks) + faults

    def _chart(self, batch: Batch, tracks: Integers) -> list[Signal]:
        outside, changes = np.zeros(len(batch), np.int64), np.empty(len(batch), CHANGE)
        if self._witnessed:
            self._ask_witnesses(batch, tracks, outside)
        count = step_bank(self.bank, tracks, batch.time, batch.value, outside, changes, _NO_TRACE)
        signals = []
        for place, change, seen_by, direction, start, shift in changes[:count].tolist():
            track, finding = self.tracks[tracks[place]], None
            track.alarms += change == BEGAN
            if change != ENDED:
                unit = self._sensors.settings(track.sensor).unit
                finding = chart_finding(unit, seen_by, direction, shift, start, float(batch.value[place]))
            signals.append(batch.signal(place, "out-of-control", finding))
        return signals

    def _ask_witnesses(self, batch: Batch, tracks: Integers, answers: Integers) -> None:
        for place in np.flatnonzero(
            np.isin(tracks, list(self._witnessed)) & np.isfinite(batch.value)
        ).tolist():
            track = self.tracks[tracks[place]]
            if track.limits:
                baseline = track.limits.baseline
                score = float((batch.value[place] - baseline.centre) / (baseline.sigma or 1.0))
                answers[place] = sum(witness.update(score) for witness in track.witnesses)


@kernel
def _look_up(
    routes: Records, sensors: Records, arrivals: Integers, tracks: Integers, stages: Records
) -> None:
    for i in range(len(sensors)):
        route = routes[sensors[i]]
        charted = route["track"] != PAUSED and (not route["from"] or arrivals[i] >= route["from"])
        tracks[i], stages[i] = route["track"], route["stage"] if charted else PAUSED
