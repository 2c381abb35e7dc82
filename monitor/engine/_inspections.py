"""Sensors that are measured now and then: the chance of a fault, and when to measure next."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec

from detectors.inspection import Belief, Costs, Policy, Process, RiskRule, solve, update
from monitor.alarms import Finding, Notice
from monitor.durations import SECOND, format_time
from monitor.engine._sensors import Batch, Sensors
from monitor.engine.inputs import PolicySolved, Prior
from monitor.engine.outputs import Output, Signal

_HOUR = 3600 * SECOND
_FURTHEST = 50 * 365 * 24.0  # hours


class Schedule(msgspec.Struct):
    """Ages are in hours since `repaired`."""

    repaired: int | None  # or when the sensor was first known
    belief: Belief = Belief()
    measured: bool = False
    prior: tuple[float, float] | None = None  # the mean life and the shape, from history
    asked: tuple[Process, Costs] | None = None  # what the policy is, or will be, solved for
    solving: bool = False
    policy: Policy | None = None
    problem: str = ""
    waiting: list[tuple[int, float, int]] = msgspec.field(default_factory=list)  # for a first policy
    due: int | None = None
    samples: int = 0
    stop: bool = False
    overdue: bool = False


class Inspections(msgspec.Struct, dict=True):
    schedules: dict[int, Schedule] = msgspec.field(default_factory=dict)

    def attach(self, sensors: Sensors) -> None:
        self._sensors = sensors

    def configure(self, sensor: int, now: int, output: Output) -> list[Signal]:
        settings = self._sensors.settings(sensor).inspection
        if sensor in self._sensors.retired or not settings:
            gone = self.schedules.pop(sensor, None)
            if gone:
                output.events.append(
                    Notice(now, "inspection", self._sensors.names[sensor], "No inspections are planned.")
                )
            return [
                Signal(0, sensor, kind, now, None, None)
                for kind in ("inspection-due", "out-of-control")
                if gone
            ]
        schedule = self.schedules.setdefault(sensor, Schedule(now or None))
        wanted = (self.process(sensor), Costs(**settings.costs.model_dump())) if settings.costs else None
        if wanted != schedule.asked:
            schedule.asked, schedule.solving, schedule.problem = wanted, wanted is not None, ""
            schedule.policy = schedule.policy if wanted else None
            output.jobs += self._jobs(sensor)
        return self._catch_up(sensor, now, output)

    def process(self, sensor: int) -> Process:
        settings = self._sensors.settings(sensor)
        assert settings.inspection and settings.centre is not None and settings.sigma  # noqa: PT018
        plan, prior = settings.inspection, self.schedules[sensor].prior
        life, shape = prior if prior and plan.from_history else (plan.mean_life / 3600, plan.shape)
        shape = min(max(shape, 0.5), 10.0)
        return Process(life, shape, plan.shift, plan.drift, plan.direction, settings.centre, settings.sigma)

    def take_prior(self, prior: Prior, output: Output) -> list[Signal]:
        sensor = self._sensors.index.get(prior.sensor, -1)
        if sensor not in self.schedules or not 0 < prior.mean_hours < _FURTHEST:
            return []
        self.schedules[sensor].prior = prior.mean_hours, prior.shape
        return self.configure(sensor, prior.now, output)

    def solved(self, new: PolicySolved, output: Output) -> list[Signal]:
        sensor = self._sensors.find(new.sensor)
        if not (schedule := self.schedules.get(sensor)) or schedule.asked != (new.process, new.costs):
            return []
        schedule.policy, schedule.problem, schedule.solving = new.policy, new.problem, False
        if new.problem:
            output.events.append(
                Notice(new.now, "problem", new.sensor, f"{new.problem}. The risk rule holds instead.")
            )
        return self._catch_up(sensor, new.now, output)

    def step(self, batch: Batch, output: Output) -> list[Signal]:
        signals = []
        batch = batch.measured_on(self.schedules.keys())
        for place in range(len(batch)):
            sensor, reading = (
                int(batch.sensor[place]),
                (int(batch.time[place]), float(batch.value[place]), int(batch.row[place])),
            )
            self.schedules[sensor].waiting.append(reading)
            found = self._catch_up(sensor, reading[0], output)
            signals += [signal._replace(position=int(batch.position[place])) for signal in found]
        return signals

    def restart(self, sensor: int, time: int, output: Output, *, repaired: bool) -> list[Signal]:
        """The process was repaired, or was looked at and found in control."""
        schedule = self.schedules[sensor]
        schedule.repaired = time if repaired or schedule.repaired is None else schedule.repaired
        schedule.belief, schedule.measured = Belief(max(0.0, (time - schedule.repaired) / _HOUR)), True
        schedule.waiting = [reading for reading in schedule.waiting if reading[0] > time]
        return self._catch_up(sensor, time, output)

    def overdue(self, now: int) -> list[int]:
        return [
            sensor for sensor, one in self.schedules.items() if one.due and one.due < now and not one.overdue
        ]

    def mark_overdue(self, now: int) -> list[Signal]:
        return [self._overdue(sensor, 0, None) for sensor in self.overdue(now)]

    def start_afresh(self) -> None:
        for sensor, old in self.schedules.items():
            self.schedules[sensor] = Schedule(None, asked=old.asked, policy=old.policy, problem=old.problem)

    def unfinished_jobs(self) -> list["SolvePolicy"]:
        return [job for sensor in self.schedules for job in self._jobs(sensor)]

    def _jobs(self, sensor: int) -> Iterator["SolvePolicy"]:
        if (schedule := self.schedules[sensor]).solving and schedule.asked:
            yield SolvePolicy(self._sensors.names[sensor], *schedule.asked)

    def _catch_up(self, sensor: int, now: int, output: Output) -> list[Signal]:
        schedule, signals = self.schedules[sensor], []
        if schedule.solving and not schedule.policy:
            return []
        waiting, schedule.waiting = schedule.waiting, []
        for time, value, row in waiting:
            if schedule.repaired is None or (not schedule.measured and time < schedule.repaired):
                schedule.repaired = time
            if schedule.due and time > schedule.due and not schedule.overdue:
                signals.append(self._overdue(sensor, 0, None if row < 0 else row))
            if time >= schedule.repaired:
                age = max(schedule.belief.age, (time - schedule.repaired) / _HOUR)
                schedule.belief, schedule.measured = (
                    update(self.process(sensor), schedule.belief, age, [value]),
                    True,
                )
                signals += self._advise(sensor, time, None if row < 0 else row, value, output)
        return (
            signals if waiting or schedule.repaired is None else self._advise(sensor, now, None, None, output)
        )

    def _advise(
        self, sensor: int, time: int, row: int | None, value: float | None, output: Output
    ) -> list[Signal]:
        schedule, settings = self.schedules[sensor], self._sensors.settings(sensor).inspection
        assert settings and schedule.repaired is not None  # noqa: PT018
        plan = schedule.policy or RiskRule(
            self.process(sensor), settings.risk, settings.stop_at, settings.samples
        )
        advice, chance, signals = plan.advise(schedule.belief), schedule.belief.probability, []
        due = (
            None
            if advice.stop
            else schedule.repaired + int(min(schedule.belief.age + advice.interval, _FURTHEST) * _HOUR)
        )
        if (due, advice.samples) == (schedule.due, schedule.samples) and value is None:
            return []
        if schedule.overdue and (due is None or due >= time):
            signals.append(Signal(0, sensor, "inspection-due", time, row, None))
            schedule.overdue = False
        odds = "over 99%" if chance > 0.99 else f"{chance:.0%}"
        text = f"Stop and look for the fault: the chance that the process is out of control is {odds}."
        if advice.stop != schedule.stop:
            finding = Finding(text, ("inspection",), value=value) if advice.stop else None
            signals.append(Signal(0, sensor, "out-of-control", time, row, finding))
        schedule.due, schedule.samples, schedule.stop = due, advice.samples, advice.stop
        details = {"advice": "stop" if advice.stop else "measure", "probability": f"{chance:.4g}"}
        if due is not None:
            text = f"{_measurements(advice.samples)} due at {format_time(due)}."
            details |= {"due": format_time(due), "samples": str(advice.samples)}
        output.events.append(Notice(time, "inspection", self._sensors.names[sensor], text, details=details))
        output.changed.append(sensor)
        return signals

    def _overdue(self, sensor: int, position: int, row: int | None) -> Signal:
        schedule = self.schedules[sensor]
        assert schedule.due is not None
        schedule.overdue = True
        finding = Finding(f"{_measurements(schedule.samples)} due.", start=schedule.due)
        return Signal(position, sensor, "inspection-due", schedule.due, row, finding)


def _measurements(count: int) -> str:
    return "One measurement is" if count == 1 else f"{count} measurements are"


@dataclass(frozen=True)
class SolvePolicy:
    sensor: str
    process: Process
    costs: Costs
    deadline: float = 600.0

    def run(self, now: int) -> PolicySolved:
        try:
            return PolicySolved(now, self.sensor, self.process, self.costs, solve(self.process, self.costs))
        except Exception as error:  # one odd process must not stop the other sensors
            return self.failed(now, str(error))

    def failed(self, now: int, problem: str) -> PolicySolved:
        return PolicySolved(now, self.sensor, self.process, self.costs, None, problem)
