"""Parts that wear. Their readings are averaged into points here, and a job forecasts from those."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import msgspec
import numpy as np

from detectors.degradation import (
    Fan,
    Forecast,
    Limit,
    Prior,
    WearModel,
    fan,
    fit,
    forecast,
    learn_prior,
    step_wear,
)
from monitor.durations import SECOND
from monitor.engine._rows import grouped
from monitor.engine._sensors import Batch, Sensors
from monitor.engine._wording import wear_finding
from monitor.engine.inputs import WearAssessed
from monitor.engine.outputs import Output, Signal
from monitor.settings import WearSettings

POINT = np.dtype([("clock", "<f8"), ("value", "<f8"), ("time", "<i8"), ("row", "<i8")])
_HOUR = 3600 * SECOND
_POINTS_A_LEAD_TIME = 50
_WINDOW = 1000  # points that a fit looks back on
_REFIT = 0.1  # when the points since the last fit are this share of them; in between, they are filtered
_MOST_RUNS = 30
# A line through a few points may hit the limit by chance, so an alarm needs a history and a second look.
_LEAST_HISTORY = 0.2  # lead times
_LIKELY, _UNLIKELY = 0.5, 0.1
_TO_RAISE, _TO_CLEAR = 2, 5


class Part(msgspec.Struct):
    """One sensor's part since it was new. Clocks are in hours or cycles."""

    clock_kind: str
    epoch: int = 0
    ticks: int = 0  # the clock, in nanoseconds or cycles
    last_time: int | None = None
    origin: float = 0.0
    closed: int | None = None  # the ticks at the last point
    total: tuple[float, float, int] = (
        0.0,
        0.0,
        0,
    )  # of the clocks and values of the next point, and their count
    points: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(0, POINT))
    assessed: int = 0  # so many of the points
    asked: int = 0  # and so many are with a job
    since_fit: int = 0
    runs: list[np.ndarray] = msgspec.field(default_factory=list)  # the fleet's, until they have made a prior
    prior: Prior | None = None
    model: WearModel | None = None
    forecast: Forecast | None = None
    fan: Fan | None = None
    streak: int = 0
    alarmed: bool = False

    @property
    def unit(self) -> int:
        return 1 if self.clock_kind == "cycles" else _HOUR


class Wear(msgspec.Struct, dict=True):
    parts: dict[int, Part] = msgspec.field(default_factory=dict)
    fleets: dict[str, list[np.ndarray]] = msgspec.field(default_factory=dict)
    resting: set[int] = msgspec.field(default_factory=set)
    epoch: int = 0

    def attach(self, sensors: Sensors) -> None:
        self._sensors = sensors

    def settings(self, sensor: int) -> WearSettings:
        settings = self._sensors.settings(sensor).wear
        assert settings is not None
        return settings

    def configure(self, sensor: int) -> bool:
        """Says whether a part's history was dropped, as it is when its clock changes."""
        wanted = self._sensors.settings(sensor).wear
        if (part := self.parts.get(sensor)) and wanted and part.clock_kind == wanted.clock:
            part.alarmed &= sensor not in self._sensors.retired
            return False
        self.parts.pop(sensor, None)
        if wanted:
            self.parts[sensor] = self._new_part(wanted)
        return part is not None

    def rest(self, sensor: int, resting: bool) -> None:
        """A stopped part's readings say nothing of its wear, and its operating clock stands still."""
        self.resting.discard(sensor)
        if resting and (part := self.parts.get(sensor)):
            self.resting.add(sensor)
            part.last_time = None if part.clock_kind == "operating" else part.last_time

    def renew(self, sensor: int, time: int, output: Output) -> None:
        old, settings = self.parts[sensor], self.settings(sensor)
        before = old.points["time"] <= time
        if settings.fleet and before.sum() >= 6:
            run = old.points[before]
            run["clock"] -= old.origin
            self.fleets[settings.fleet] = [*self.fleets.get(settings.fleet, [])[1 - _MOST_RUNS :], run]
        new = self.parts[sensor] = self._new_part(settings)
        new.ticks, new.last_time, new.points = old.ticks, old.last_time, old.points[~before]
        new.origin = float(new.points["clock"][0]) if len(new.points) else old.ticks / old.unit
        output.jobs += self._ask(sensor)
        output.changed.append(sensor)

    def step(self, batch: Batch, output: Output) -> None:
        batch = batch.measured_on(self.parts.keys() - self.resting)
        for sensor, places in grouped(batch.sensor):
            self._add(self.parts[sensor], self.settings(sensor), batch[places])
            output.jobs += self._ask(sensor)

    def assessed(self, new: WearAssessed, output: Output) -> list[Signal]:
        sensor, signals = self._sensors.find(new.sensor), []
        if not (part := self.parts.get(sensor)) or part.epoch != new.epoch:
            return []
        settings = self.settings(sensor)
        # How many were asked about depends on the batches, which recovery cuts anew. The answer says.
        part.asked = part.assessed + len(new.forecasts)
        for point, outcome in zip(part.points[part.assessed : part.asked], new.forecasts, strict=True):
            part.forecast = outcome
            if self._judge(part, settings, point["clock"] - part.origin):
                time, row = int(point["time"]), None if point["row"] < 0 else int(point["row"])
                found = wear_finding(self._sensors.settings(sensor), part.forecast) if part.alarmed else None
                signals.append(Signal(0, sensor, "wear", time, row, found))
        part.model, part.since_fit, part.fan, part.prior, part.runs = (
            new.model,
            new.since_fit,
            new.fan,
            new.prior,
            [],
        )
        forgotten = max(0, part.asked - _WINDOW)
        part.points = part.points[forgotten:]
        part.assessed = part.asked = part.asked - forgotten
        output.jobs += self._ask(sensor)
        output.changed.append(sensor)
        return signals

    def start_afresh(self) -> None:
        for sensor in self.parts:
            self.parts[sensor] = self._new_part(self.settings(sensor))

    def unfinished_jobs(self) -> list["AssessWear"]:
        return [self._job(sensor) for sensor, part in self.parts.items() if part.asked > part.assessed]

    def _new_part(self, settings: WearSettings) -> Part:
        self.epoch += 1
        return Part(settings.clock, self.epoch, runs=list(self.fleets.get(settings.fleet or "", ())))

    def _add(self, part: Part, settings: WearSettings, batch: Batch) -> None:
        steps = np.maximum(
            np.diff(batch.time, prepend=batch.time[0] if part.last_time is None else part.last_time), 0
        )
        ticks = part.ticks + np.cumsum(np.ones_like(steps) if part.clock_kind == "cycles" else steps)
        part.ticks, part.last_time = int(ticks[-1]), int(batch.time[-1])
        width = max(1, int(settings.on_clock(settings.lead_time) * part.unit / _POINTS_A_LEAD_TIME))
        start, points = 0, []
        while start < len(ticks):
            last = start if part.closed is None else int(np.searchsorted(ticks, part.closed + width))
            clocks, values = ticks[start : last + 1] / part.unit, batch.value[start : last + 1]
            sums = (
                float(np.cumsum(np.r_[total, some])[-1])
                for total, some in zip(part.total, (clocks, values), strict=False)
            )
            part.total = (next(sums), next(sums), part.total[2] + len(values))
            if last < len(ticks):
                clock, value, count = part.total
                points.append(
                    (max(clock / count, part.origin), value / count, batch.time[last], batch.row[last])
                )
                part.total, part.closed = (0.0, 0.0, 0), int(ticks[last])
            start = last + 1
        if points:
            part.points = np.concatenate([part.points, np.array(points, POINT)])

    def _judge(self, part: Part, settings: WearSettings, age: float) -> bool:
        """Says whether the alarm began or ended."""
        assert part.forecast is not None
        chance = part.forecast.probability or 0.0
        seasoned = part.prior or age >= _LEAST_HISTORY * settings.on_clock(settings.lead_time)
        turning = chance < _UNLIKELY if part.alarmed else chance >= _LIKELY and (seasoned or chance == 1)
        part.streak = part.streak + 1 if turning else 0
        if part.streak < (_TO_CLEAR if part.alarmed else 1 if chance > 0.95 else _TO_RAISE):
            return False
        part.alarmed, part.streak = not part.alarmed, 0
        return True

    def _ask(self, sensor: int) -> Iterator["AssessWear"]:
        part = self.parts[sensor]
        if part.asked == part.assessed < len(part.points):
            part.asked = min(len(part.points), part.assessed + _POINTS_A_LEAD_TIME)
            yield self._job(sensor)

    def _job(self, sensor: int) -> "AssessWear":
        return AssessWear(
            self._sensors.names[sensor], self.settings(sensor), msgspec.structs.replace(self.parts[sensor])
        )


@dataclass(frozen=True)
class AssessWear:
    """A forecast as of each new point, so that no result depends on how long this job had to wait."""

    sensor: str
    settings: WearSettings
    part: Part
    deadline: float = 300.0

    def run(self, now: int) -> WearAssessed:
        part, settings = self.part, self.settings
        try:
            return self._assess(now, part, settings)
        except Exception as error:  # one odd part must not stop the other sensors
            return self.failed(now, str(error))

    def failed(self, now: int, problem: str) -> WearAssessed:
        part = self.part
        unknown = [Forecast("unknown", f"No forecast: {problem}")] * (part.asked - part.assessed)
        return WearAssessed(now, self.sensor, part.epoch, unknown, None, 0, None, part.prior)

    def _assess(self, now: int, part: Part, settings: WearSettings) -> WearAssessed:
        lead, period = (
            settings.on_clock(settings.lead_time),
            settings.period and settings.on_clock(settings.period),
        )
        direction = {"up": 1, "down": -1, None: 0}[settings.direction]
        limit = None if settings.limit is None else Limit(settings.limit, direction=direction)
        prior, model, since_fit, forecasts = part.prior or _prior(part.runs), part.model, part.since_fit, []
        for end in range(part.assessed + 1, part.asked + 1):
            seen, since_fit = part.points[max(0, end - _WINDOW) : end], since_fit + 1
            if not model or not model.paths or since_fit >= _REFIT * len(seen):
                clocks, values, since_fit = seen["clock"].copy(), seen["value"].copy(), 0
                start = model.start if model and model.paths and len(seen) == _WINDOW else None
                model = fit(clocks, values, prior, origin=part.origin) if prior else None
                if not model or model.refusal:
                    model = fit(clocks, values, origin=part.origin, period=period or None)
                model = (
                    model if start is None else replace(model, start=start)
                )  # the window has lost sight of it
            row, later = model.row() if model.paths else None, seen[len(seen) - since_fit :]
            if row is not None:
                bank = np.array([row])
                step_wear(bank, np.zeros(len(later), np.int64), later["clock"].copy(), later["value"].copy())
                row = bank[0]
            forecasts.append(forecast(model, limit, row=row, horizon=lead))
        assert model is not None
        remaining = forecasts[-1].remaining
        reach = max(lead, min(1.5 * remaining.median, 20 * lead) if remaining else 0.0)
        ahead = fan(model, np.linspace(0, reach, 40), row=row)
        return WearAssessed(now, self.sensor, part.epoch, forecasts, model, since_fit, ahead, prior)


def _prior(runs: list[np.ndarray]) -> Prior | None:
    try:
        return learn_prior([(run["clock"].copy(), run["value"].copy()) for run in runs]) if runs else None
    except ValueError:
        return None  # too few of them yet
