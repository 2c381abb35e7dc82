"""From a baseline to the charts' limits and validation's profile."""

import math
from dataclasses import replace

import numpy as np

from detectors._arrays import Floats, Integers
from detectors.baseline._learn import learn_limits
from detectors.baseline._plan import LEAST_UNSTATED, UNSTATED, Limits, Plan
from detectors.fuzzy._profile import LEAST_READINGS, Checks, Profile, fit_to_learn, learn_profile

_LONGEST_WAIT = 600.0  # seconds for the next reading to tell a spike from a step; slower ones hold none back


def fit(
    times: Integers, values: Floats, plan: Plan, checks: Checks | None, *, strict: bool
) -> tuple[Limits, Profile | None]:
    """Unless `strict`, a budget that cannot be met gives the nearest one and a warning, not a ValueError."""
    profile = _profile(times, values, plan, checks)
    if checks and profile:
        known = np.flatnonzero(np.isfinite(values))
        faulty = known[~fit_to_learn(profile, times[known], values[known])]
        if len(known) - len(faulty) >= LEAST_READINGS * plan.subgroup:
            values = values.copy()
            values[faulty] = math.nan
    seconds = (times - times[:1]) / 1e9
    unstated = plan.false_alarm_every == UNSTATED
    limits = learn_limits(values, seconds, plan, nearest_budget=unstated or not strict)
    if unstated and limits.budget < LEAST_UNSTATED:
        floor = replace(plan, false_alarm_every=LEAST_UNSTATED, budget_unit="readings")
        limits = replace(learn_limits(values, seconds, floor, nearest_budget=True), plan=plan)
    return limits, profile


def _profile(times: Integers, values: Floats, plan: Plan, checks: Checks | None) -> Profile | None:
    """Counts, and charts that must give the textbook's answers, get only the checks that the user states."""
    if plan.textbook or plan.counts or plan.centre is not None:
        return Profile()
    profile = learn_profile(times, values, checks) if _enough(values, checks) else Profile()
    return replace(profile, on_change=True) if profile.interval > _LONGEST_WAIT else profile


def _enough(values: Floats, checks: Checks | None) -> bool:
    low, high = (checks and checks.valid_range) or (-math.inf, math.inf)
    valid = int(((values >= low) & (values <= high)).sum())
    if valid < LEAST_READINGS <= np.isfinite(values).sum():
        raise ValueError(f"Only {valid} readings of the baseline are within valid_range.")
    return valid >= LEAST_READINGS
