"""One sensor's part: its points, and whether its forecast is an alarm."""

from dataclasses import replace

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers
from detectors.degradation import Fan, Forecast, Gauge, Limit, Prior, WearModel
from detectors.degradation._follow import HELD
from monitor.durations import SECOND
from monitor.engine._batch import Batch
from monitor.engine.stages.wear._freezing import Repeats
from monitor.engine.stages.wear._pairing import Pairing
from monitor.settings import WearSettings

POINT = np.dtype([("clock", "<f8"), ("value", "<f8"), ("time", "<i8"), ("row", "<i8")])
POINTS_A_LEAD_TIME = 50
_HOUR = 3600 * SECOND
_YEAR = 365 * 24 * _HOUR
# A line through a few points may hit the limit by chance, so an alarm needs a history and a second look.
_LEAST_HISTORY = 0.2  # lead times
_LIKELY, _UNLIKELY = 0.5, 0.1
# Any young part might yet run away within a lead time. That widens its interval, but is no cause for alarm.
_LIKELY_IN_DOUBT = 0.85
_TO_RAISE, _TO_CLEAR = 2, 5


class Part(msgspec.Struct):
    """One sensor's part since it was new. Clocks are in hours or cycles."""

    clock_kind: str
    epoch: int = 0
    ticks: int = 0  # the clock, in nanoseconds or cycles
    last_time: int | None = None
    origin: float = 0.0
    closed: int | None = None  # the ticks at the last point
    total: tuple[float, float, int] = (0.0, 0.0, 0)  # for the next point: of clocks, of values, and a count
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
    set_back: int = 0  # how far the device's clock has stepped back, and has yet to step forward again
    lag: int = 0  # from the last reading's time to its arrival
    # For a part with several sensors, whose points have a column of `others`.
    basis: str = ""  # the settings that decide what is made of them
    pairing: Pairing | None = None
    others_total: tuple[float, ...] = ()
    gauge: Gauge | None = None
    repeats: dict[int, Repeats] = msgspec.field(default_factory=dict)  # by sensor: its own, and its `sensors`

    @property
    def unit(self) -> int:
        return 1 if self.clock_kind == "cycles" else _HOUR

    def limit(self, settings: WearSettings) -> Limit | None:
        """The stated one or, for an index, where the fleet's runs ended."""
        if settings.limit is not None:
            return Limit(settings.limit, direction={"up": 1, "down": -1, None: 0}[settings.direction])
        prior = self.prior if settings.sensors else None
        return replace(prior.failure, direction=prior.trend) if prior and prior.trend else None

    def patience(self, settings: WearSettings) -> float:
        """The ticks for which the last value of a silent or frozen sensor stands in for it."""
        return HELD * settings.on_clock(settings.lead_time) * self.unit

    def frozen(self) -> list[int]:
        return [sensor for sensor, repeats in self.repeats.items() if repeats.alarmed]

    def rebase(self, settings: WearSettings) -> bool:
        """Take up the settings' other sensors, and keep its own history. Says whether they are new."""
        names = (*settings.sensors, *settings.load)
        basis = repr((settings.sensors, settings.load, settings.weights, settings.offset)) if names else ""
        if basis == self.basis:
            return False
        self.basis, self.pairing = basis, Pairing([None] * len(names)) if names else None
        self.others_total = (np.nan if self.total[2] else 0.0,) * len(names)
        self.points = self.recast(self.points)
        self.prior = self.model = self.gauge = None
        self.repeats = {}
        return True

    def recast(self, old: np.ndarray) -> np.ndarray:
        """Points from before a change of the other sensors, of which nothing is known then."""
        count = len(self.others_total)
        points = np.zeros(len(old), POINT.descr + [("others", "<f8", (count,))] * bool(count))
        for name in points.dtype.names or ():
            points[name] = np.nan if name == "others" else old[name]
        return points

    def add_paired(self, settings: WearSettings, batch: Batch, columns: dict[int, int]) -> None:
        """Readings of its own sensor, and of the others, whose places are in `columns`."""
        assert self.pairing is not None
        # A load may be sent only when it changes.
        patience = [self.patience(settings)] * len(settings.sensors) + [np.inf] * len(settings.load)
        own, others = self.pairing.pair(batch, columns, patience, cycles=self.clock_kind == "cycles")
        if len(own):
            self.add(settings, own, others)

    def add(self, settings: WearSettings, batch: Batch, others: Floats | None = None) -> None:
        steps = self._steps(batch)
        ticks = self.ticks + np.cumsum(np.ones_like(steps) if self.clock_kind == "cycles" else steps)
        self.ticks, self.last_time = int(ticks[-1]), int(batch.time[-1])
        width = max(1, int(settings.on_clock(settings.lead_time) * self.unit / POINTS_A_LEAD_TIME))
        start, points = 0, []
        while start < len(ticks):
            last = start if self.closed is None else int(np.searchsorted(ticks, self.closed + width))
            clocks, values = ticks[start : last + 1] / self.unit, batch.value[start : last + 1]
            sums = (
                float(np.cumsum(np.r_[total, some])[-1])
                for total, some in zip(self.total, (clocks, values), strict=False)
            )
            self.total = (next(sums), next(sums), self.total[2] + len(values))
            if others is not None:
                rows = np.vstack([self.others_total, others[start : last + 1]])
                self.others_total = tuple(np.cumsum(rows, axis=0)[-1].tolist())
            if last < len(ticks):
                clock, value, count = self.total
                point = max(clock / count, self.origin), value / count, batch.time[last], batch.row[last]
                points.append(point if others is None else (*point, np.divide(self.others_total, count)))
                self.others_total = (0.0,) * len(self.others_total)
                self.total, self.closed = (0.0, 0.0, 0), int(ticks[last])
            start = last + 1
        if points:
            self.points = np.concatenate([self.points, np.array(points, self.points.dtype)])

    def _steps(self, batch: Batch) -> Integers:
        """The time that passed before each reading, without the jumps of a clock that was set."""
        steps = np.diff(batch.time, prepend=batch.time[0] if self.last_time is None else self.last_time)
        lags = batch.arrival - batch.time
        caught_up, self.lag = -np.diff(lags, prepend=self.lag), int(lags[-1])
        odd = (steps < 0) | (steps > _YEAR)
        for place in range(len(steps)) if self.set_back or odd.any() else ():
            if (step := int(steps[place])) < 0:
                steps[place], self.set_back = 0, self.set_back - step
            elif step > self.set_back / 2 > 0:
                steps[place], self.set_back = max(0, step - self.set_back), 0
            elif step > _YEAR and caught_up[place] > _YEAR:  # it had never been right
                steps[place] = 0
        return steps

    def judge(self, settings: WearSettings, age: float) -> bool:
        """Says whether the alarm began or ended."""
        assert self.forecast is not None
        chance = (self.forecast.probability or 0.0) if self.limit(settings) else 0.0
        lead = settings.on_clock(settings.lead_time)
        seasoned = self.prior or age >= _LEAST_HISTORY * lead
        likely = _LIKELY_IN_DOUBT if self.forecast.shape_in_doubt and age < lead else _LIKELY
        relieved = chance < _UNLIKELY and self.forecast.verdict != "unknown"
        turning = relieved if self.alarmed else chance >= likely and (seasoned or chance == 1)
        self.streak = self.streak + 1 if turning else 0
        sure = chance > 0.95 and not self.forecast.shape_in_doubt
        if self.streak < (_TO_CLEAR if self.alarmed else 1 if sure else _TO_RAISE):
            return False
        self.alarmed, self.streak = not self.alarmed, 0
        return True
