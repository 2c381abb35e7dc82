"""From a sensor's settings and baseline to its limits. This is slow, so the engine hands it out as a job."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import Limits, Plan
from detectors.design import Scheme
from detectors.fuzzy._agreement import learn_agreement
from detectors.fuzzy._profile import LEAST_READINGS, Checks, Profile, fit_to_learn, learn_profile
from detectors.multivariate._learn import learn_relations
from monitor.durations import SECOND, parse_duration
from monitor.engine.inputs import FitFailed, GroupLearned, NewLimits, Sample
from monitor.settings import GroupSettings, SensorSettings, units_per_hour

# Where no budget is stated. A month is only a few readings of a laboratory's, so it has a floor. The
# odd fraction of a second tells it from a stated "30d", which holds as it was written.
_UNSTATED = 30 * 86_400 + 0.5
_LEAST_UNSTATED = 370.0
_LONGEST_WAIT = (
    600.0  # seconds for the next reading to tell a spike from a step; slower sensors hold none back
)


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


@lru_cache(maxsize=4096)
def checks_for(settings: SensorSettings) -> Checks | None:
    return settings.checks() if settings.validation else None


def fit(sample: Sample, plan: Plan, checks: Checks | None, *, strict: bool) -> tuple[Limits, Profile | None]:
    """Unless `strict`, a budget that cannot be met gives the nearest one and a warning, not a ValueError."""
    values, profile = sample.value, _profile(sample, plan, checks)
    if checks and profile:
        known = np.flatnonzero(np.isfinite(values))
        faulty = known[~fit_to_learn(profile, sample.time[known], values[known])]
        if len(known) - len(faulty) >= LEAST_READINGS * plan.subgroup:
            values = values.copy()
            values[faulty] = math.nan
    seconds = (sample.time - sample.time[:1]) / SECOND
    unstated = plan.false_alarm_every == _UNSTATED
    limits = learn_limits(values, seconds, plan, nearest_budget=unstated or not strict)
    if unstated and limits.budget < _LEAST_UNSTATED:
        floor = replace(plan, false_alarm_every=_LEAST_UNSTATED, budget_unit="readings")
        limits = replace(learn_limits(values, seconds, floor, nearest_budget=True), plan=plan)
    return limits, profile


def _profile(sample: Sample, plan: Plan, checks: Checks | None) -> Profile | None:
    """Counts, and charts that must give the textbook's answers, get only the checks that the user states."""
    if plan.textbook or plan.counts or plan.centre is not None:
        return Profile()
    profile = learn_profile(sample.time, sample.value, checks) if _enough(sample, checks) else Profile()
    return replace(profile, on_change=True) if profile.interval > _LONGEST_WAIT else profile


def _enough(sample: Sample, checks: Checks | None) -> bool:
    low, high = (checks and checks.valid_range) or (-math.inf, math.inf)
    valid = int(((sample.value >= low) & (sample.value <= high)).sum())
    if valid < LEAST_READINGS <= np.isfinite(sample.value).sum():
        raise ValueError(f"Only {valid} readings of the baseline are within valid_range.")
    return valid >= LEAST_READINGS


@dataclass(frozen=True)
class FitLimits:
    sensor: str
    mode: str
    epoch: int
    plan: Plan
    checks: Checks | None
    sample: Sample | None  # None if only the plan has changed: the service then gives the stored one
    why: str
    strict: bool = False
    deadline: float = 300.0

    def run(self, now: int) -> NewLimits | FitFailed:
        try:
            if self.sample is None:
                raise ValueError("The baseline is not stored. Relearn this sensor.")
            limits, profile = fit(self.sample, self.plan, self.checks, strict=self.strict)
        except Exception as error:  # one odd baseline must not stop the other sensors
            return self.failed(now, str(error))
        track = self.sensor, self.mode, self.epoch
        return NewLimits(now, *track, limits, "linewatch", self.why, reference=True, profile=profile)

    def failed(self, now: int, problem: str) -> FitFailed:
        return FitFailed(now, self.sensor, self.mode, self.epoch, problem)


@dataclass(frozen=True)
class FitGroup:
    name: str
    mode: str
    epoch: int
    settings: GroupSettings
    readings: np.ndarray
    deadline: float = 600.0

    def run(self, now: int) -> GroupLearned:
        settings, unit = self.settings, (now, self.name, self.mode, self.epoch)
        channels, times, values = (self.readings[name].copy() for name in ("channel", "time", "value"))
        try:
            if settings.kind == "redundant":
                return GroupLearned(
                    *unit, agreement=learn_agreement(channels, times, values, settings.voting())
                )
            plan = plan_for(settings.of_value())
            learn = partial(learn_relations, channels, times, values, settings.sensors)
            relations = learn(plan.false_alarm_every, plan.budget_unit)
            if plan.false_alarm_every == _UNSTATED and relations.budget < _LEAST_UNSTATED:
                relations = learn(_LEAST_UNSTATED, "readings")
            return GroupLearned(*unit, relations=relations)
        except Exception as error:  # one odd baseline must not stop the other sensors
            return self.failed(now, str(error))

    def failed(self, now: int, problem: str) -> GroupLearned:
        return GroupLearned(now, self.name, self.mode, self.epoch, problem=problem)
