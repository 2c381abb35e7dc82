"""From a sensor's settings and baseline to its limits. This is slow, so the engine hands it out as a job."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Limits, Plan
from detectors.design import Scheme
from monitor.durations import SECOND, parse_duration
from monitor.engine.inputs import FitFailed, NewLimits, Sample
from monitor.settings import SensorSettings, units_per_hour

# Where no budget is stated. A month is only a few readings of a laboratory's, so it has a floor. The
# odd fraction of a second tells it from a stated "30d", which holds as it was written.
_UNSTATED = 30 * 86_400 + 0.5
_LEAST_UNSTATED = 370.0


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
        false_alarm_every=parse_duration(budget) if isinstance(budget, str) else budget or _UNSTATED,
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


def fit(sample: Sample, plan: Plan, *, strict: bool) -> Limits:
    """Unless `strict`, a budget that cannot be met gives the nearest one and a warning, not a ValueError."""
    seconds = (sample.time - sample.time[:1]) / SECOND
    unstated = plan.false_alarm_every == _UNSTATED
    limits = learn_limits(sample.value, seconds, plan, nearest_budget=unstated or not strict)
    if unstated and limits.budget < _LEAST_UNSTATED:
        floor = replace(plan, false_alarm_every=_LEAST_UNSTATED, budget_unit="readings")
        return replace(learn_limits(sample.value, seconds, floor, nearest_budget=True), plan=plan)
    return limits


@dataclass(frozen=True)
class FitLimits:
    sensor: str
    mode: str
    epoch: int
    plan: Plan
    sample: Sample | None  # None asks for the stored reference baseline, since only the plan has changed
    why: str
    strict: bool = False

    def run(self, now: int) -> NewLimits | FitFailed:
        try:
            if self.sample is None:
                raise ValueError("The baseline is not stored. Relearn this sensor.")
            limits = fit(self.sample, self.plan, strict=self.strict)
        except Exception as error:  # one odd baseline must not stop the other sensors
            return FitFailed(now, self.sensor, self.mode, self.epoch, str(error))
        return NewLimits(
            now, self.sensor, self.mode, self.epoch, limits, "linewatch", self.why, reference=True
        )
