"""From a sensor's settings and baseline to its limits. This is slow, so the engine hands it out as a job."""

import math
from dataclasses import dataclass
from functools import lru_cache

from detectors.baseline._fit import fit
from detectors.baseline._plan import UNSTATED, Plan
from detectors.design import Scheme
from detectors.fuzzy._profile import Checks
from monitor.durations import parse_duration
from monitor.engine.inputs import FitFailed, NewLimits, Sample
from monitor.settings import SensorSettings, units_per_hour

# The reasons for which the engine makes limits by itself. Any other is that of a recalibration.
LEARNED = "Learned from the baseline."
GIVEN = "Made from the given centre and sigma."
REDESIGNED = "The settings changed."


def is_approval(why: str) -> bool:
    return why not in (LEARNED, GIVEN, REDESIGNED)


@lru_cache(maxsize=4096)
def plan_for(settings: SensorSettings) -> Plan:
    budget, drift = settings.false_alarm_every, settings.drift
    textbook = Scheme(
        settings.shewhart_limit if "shewhart" in settings.charts else math.inf,
        settings.ewma_weight,
        settings.ewma_limit if "ewma" in settings.charts else math.inf,
        settings.cusum_reference,
        settings.cusum_limit if "cusum" in settings.charts else math.inf,
    )
    return Plan(
        false_alarm_every=parse_duration(budget) if isinstance(budget, str) else budget or UNSTATED,
        budget_unit="readings" if isinstance(budget, float) else "seconds",
        drift=units_per_hour(drift) if isinstance(drift, str) else drift,
        drift_unit="per-hour" if isinstance(drift, str) else "sigma-per-reading",
        charts=tuple(sorted(set(settings.charts))),
        textbook=textbook if settings.limits == "textbook" else None,
        centre=settings.centre,
        sigma=settings.sigma,
        subgroup=settings.subgroup,
        spread=settings.spread,
        counts=settings.counts,
        sample_size=settings.sample_size,
    )


@lru_cache(maxsize=4096)
def checks_for(settings: SensorSettings) -> Checks | None:
    return settings.checks() if settings.validation else None


@dataclass(frozen=True)
class FitLimits:
    sensor: str
    mode: str
    epoch: int
    plan: Plan
    checks: Checks | None
    sample: Sample | None  # None if only the plan has changed: the service then gives the stored one
    why: str
    reference: bool = True
    strict: bool = False
    deadline: float = 300.0

    def run(self, now: int) -> NewLimits | FitFailed:
        try:
            if self.sample is None:
                raise ValueError("The baseline is not stored. Relearn this sensor.")
            limits, profile = fit(
                self.sample.time, self.sample.value, self.plan, self.checks, strict=self.strict
            )
        except Exception as error:  # one odd baseline must not stop the other sensors
            return self.failed(now, str(error))
        track = self.sensor, self.mode, self.epoch
        return NewLimits(now, *track, limits, "linewatch", self.why, self.reference, profile=profile)

    def failed(self, now: int, problem: str) -> FitFailed:
        return FitFailed(now, self.sensor, self.mode, self.epoch, problem)
