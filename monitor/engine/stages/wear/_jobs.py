"""From a part's points to its forecasts."""

from dataclasses import dataclass

from detectors.degradation import Forecast, Limit
from detectors.degradation._follow import follow, prior_from
from monitor.engine.inputs import WearAssessed
from monitor.engine.stages.wear._part import Part
from monitor.settings import WearSettings


@dataclass(frozen=True)
class AssessWear:
    """A forecast as of each new point, so that no result depends on how long this job had to wait."""

    sensor: str
    settings: WearSettings
    part: Part
    deadline: float = 300.0

    def run(self, now: int) -> WearAssessed:
        part, settings = self.part, self.settings
        direction = {"up": 1, "down": -1, None: 0}[settings.direction]
        try:
            prior = part.prior or prior_from(part.runs)
            found = follow(
                part.points[: part.asked],
                part.assessed,
                part.model,
                part.since_fit,
                prior=prior,
                origin=part.origin,
                period=settings.on_clock(settings.period) if settings.period else None,
                limit=None if settings.limit is None else Limit(settings.limit, direction=direction),
                lead=settings.on_clock(settings.lead_time),
            )
        except Exception as error:  # one odd part must not stop the other sensors
            return self.failed(now, str(error))
        return WearAssessed(now, self.sensor, part.epoch, *found, prior, *self._question)

    def failed(self, now: int, problem: str) -> WearAssessed:
        part = self.part
        unknown = [Forecast("unknown", f"No forecast: {problem}")] * (part.asked - part.assessed)
        return WearAssessed(now, self.sensor, part.epoch, unknown, None, 0, None, part.prior, *self._question)

    @property
    def _question(self) -> tuple[float, str]:
        return float(self.part.points["clock"][self.part.assessed]), self.settings.model_dump_json()
