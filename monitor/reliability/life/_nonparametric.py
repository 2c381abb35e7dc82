"""What the lives say without a distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from monitor.errors import InputError
from monitor.reliability._estimate import Floats, Significance, normal_bound
from monitor.reliability._steps import StepCurve, rising_curve
from monitor.reliability.life._data import LifeData


def kaplan_meier(data: LifeData, *, confidence: float = 0.9) -> StepCurve:
    """Reliability by age, with Greenwood's variance on the log-log scale, which keeps bounds in 0 to 1."""
    ages, failed, at_risk = _life_table(data)
    with np.errstate(all="ignore"):
        survival = np.cumprod(np.maximum(1 - failed / at_risk, 0))
        error = np.sqrt(np.cumsum(failed / (at_risk * (at_risk - failed)))) / -np.log(survival)
        power = np.exp(normal_bound(confidence) * error)
        low, high = (np.where(survival > 0, survival**each, 0) for each in (power, 1 / power))
    # The variance is undefined once no unit is left, and the last upper bound still holds.
    high[survival == 0] = high[survival > 0].min(initial=1)
    return StepCurve(np.append(0, ages), np.append(1, survival), np.append(1, low), np.append(1, high))


def nelson_aalen(data: LifeData, *, confidence: float = 0.9) -> StepCurve:
    """Cumulative hazard by age, with bounds on the log scale."""
    ages, failed, at_risk = _life_table(data)
    return rising_curve(ages, np.cumsum(failed / at_risk), np.cumsum(failed / at_risk**2), confidence)


def log_rank(groups: Sequence[LifeData]) -> Significance:
    """Mantel's test of whether all groups share one life distribution."""
    ages = np.unique(np.concatenate([group.failure_ages() for group in groups]))
    at_risk = np.array([group.at_risk(ages) for group in groups])
    failed = np.array([group.failures_at(ages) for group in groups])
    everyone, failures = at_risk.sum(axis=0), failed.sum(axis=0)
    shares = at_risk / everyone
    excess = (failed - shares * failures).sum(axis=1)
    spread = failures * (everyone - failures) / np.maximum(everyone - 1, 1)
    covariance = np.diag(shares @ spread) - (shares * spread) @ shares.T
    freedom = np.linalg.matrix_rank(covariance, tol=1e-10 * max(covariance.max(), 1))
    if not freedom:
        raise InputError("The groups cannot be compared: no failure came while two of them were watched.")
    statistic = float(excess @ np.linalg.pinv(covariance, rtol=1e-10) @ excess)
    return Significance(statistic, float(stats.chi2.sf(statistic, freedom)))


def _life_table(data: LifeData) -> tuple[Floats, Floats, Floats]:
    ages = data.failure_ages()
    return ages, data.failures_at(ages), data.at_risk(ages)
