"""Everything that a set of lives shows, in figures and in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import stats

from monitor.reliability._estimate import (
    Estimate,
    Significance,
    format_count,
    format_number,
    format_percent,
    format_time,
    if_possible,
    tail,
)
from monitor.reliability._evidence import FAILURES_TO_JUDGE
from monitor.reliability._steps import StepCurve
from monitor.reliability.life._constant_rate import (
    FailureForecast,
    constant_rate_test,
    forecast_failures,
    mtbf_interval,
)
from monitor.reliability.life._data import LifeData
from monitor.reliability.life._existence import why_undetermined
from monitor.reliability.life._families import FAMILIES
from monitor.reliability.life._fit import LifeFit, fit_life
from monitor.reliability.life._lines import WeibullLine, hazard_regression, median_rank_regression
from monitor.reliability.life._nonparametric import kaplan_meier, log_rank, nelson_aalen
from monitor.reliability.life._replacement import Replacement, cheapest_replacement

_FEW_FAILURES = 10
_CLEARLY_BETTER = 4.0  # in AIC


@dataclass(frozen=True)
class LifeQuestions:
    """What may be asked beyond the fits."""

    mission: float | None = None
    """The reliability over this long, of a unit that has reached `age`."""
    age: float = 0.0
    future: float | None = None
    """The failures to expect in this much more operating time."""
    coverage: float = 0.9
    costs: tuple[float, float] | None = None
    """The cheapest replacement age, given the cost of a planned replacement and that of a failure."""
    groups: Mapping[str, LifeData] = field(default_factory=dict)
    """Whether these parts of the data differ."""


@dataclass(frozen=True, eq=False)
class LifeAnalysis:
    """Whatever the data cannot give, or was not asked, is None."""

    data: LifeData
    confidence: float
    unit: str
    fits: tuple[LifeFit, ...]
    """By AIC, the best first."""
    weibull: LifeFit | None
    mtbf: Estimate | None
    """Assumes a constant rate."""
    constant_rate: Significance | None
    """By the total time on test."""
    weibull_against_exponential: Significance | None
    kaplan_meier: StepCurve | None
    nelson_aalen: StepCurve | None
    median_ranks: WeibullLine | None
    hazard_plot: WeibullLine | None
    mission_reliability: Estimate | None
    forecast: FailureForecast | None
    replacement: Replacement | None
    log_rank: Significance | None
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def fit_warnings(self) -> tuple[str, ...]:
        """Those of the warnings that bear on the fitted distributions and curves."""
        return tuple(_fit_warnings(self))


def analyse_life(
    data: LifeData, questions: LifeQuestions | None = None, *, confidence: float = 0.9, unit: str = ""
) -> LifeAnalysis:
    """Run every method that the data allow. `unit` names the unit of time in the sentences."""
    tail(confidence)
    asked = questions or LifeQuestions()
    fits = {
        name: fit for name in FAMILIES if (fit := if_possible(fit_life, data, name, confidence=confidence))
    }
    weibull, exponential = fits.get("weibull"), fits.get("exponential")
    ratio = forecast = replacement = None
    enough = data.failures >= FAILURES_TO_JUDGE
    if weibull and exponential and enough:
        statistic = max(2 * (weibull.log_likelihood - exponential.log_likelihood), 0)
        ratio = Significance(statistic, float(stats.chi2.sf(statistic, 1)))
    if data.has_intervals:
        mtbf = exponential.mean if exponential else None
    else:
        totals = data.operating_time, data.failures
        mtbf = mtbf_interval(*totals, confidence=confidence, ended_by_failure=data.ended_by_failure)
        if asked.future is not None:
            forecast = forecast_failures(
                *totals, asked.future, confidence=confidence, coverage=asked.coverage
            )
    if weibull and asked.costs:
        replacement = cheapest_replacement(weibull, planned_cost=asked.costs[0], failure_cost=asked.costs[1])
    mission = None
    if asked.mission is not None and weibull:
        mission = weibull.reliability(asked.mission, age=asked.age)
    elif asked.mission is not None and mtbf:
        mission = Estimate(*np.exp(-asked.mission / np.array([mtbf.value, mtbf.low, mtbf.high])).tolist())

    result = LifeAnalysis(
        data,
        confidence,
        unit,
        fits=tuple(sorted(fits.values(), key=lambda fit: fit.aic)),
        weibull=weibull,
        mtbf=mtbf,
        constant_rate=if_possible(constant_rate_test, data),
        weibull_against_exponential=ratio,
        kaplan_meier=if_possible(kaplan_meier, data, confidence=confidence),
        nelson_aalen=if_possible(nelson_aalen, data, confidence=confidence),
        median_ranks=if_possible(median_rank_regression, data, confidence=confidence),
        hazard_plot=if_possible(hazard_regression, data, confidence=confidence),
        mission_reliability=mission,
        forecast=forecast,
        replacement=replacement,
        log_rank=if_possible(log_rank, list(asked.groups.values())) if asked.groups and enough else None,
    )
    findings = (*_findings(result), *_answers(result, asked))
    return replace(
        result,
        findings=findings,
        warnings=(*_rate_warnings(result), *result.fit_warnings, *_unanswered(result, asked)),
    )


def _findings(result: LifeAnalysis) -> Iterator[str]:
    data, unit = result.data, result.unit
    yield f"{format_count(data.failures, 'failure')} among {format_count(data.units, 'unit')}."
    if result.weibull:
        shape = result.weibull.parameters["shape"]
        if data.failures < FAILURES_TO_JUDGE:
            yield (
                f"It takes {FAILURES_TO_JUDGE} failures to say whether the units wear out. "
                f"So far the Weibull shape is {shape}."
            )
        elif shape.low > 1:
            yield f"The units wear out: the failure rate rises with age. The Weibull shape is {shape}."
        elif shape.high < 1:
            yield f"Failures come early: the failure rate falls with age. The Weibull shape is {shape}."
        else:
            yield f"The data do not show the failure rate changing with age. The Weibull shape is {shape}."
        yield (
            f"One in ten fails by {format_time(result.weibull.life(0.1), unit)}, "
            f"and the mean life is {format_time(result.weibull.mean, unit)}."
        )
    if result.mtbf and data.failures:
        yield f"At a constant failure rate the MTBF would be {format_time(result.mtbf, unit)}."
    elif result.mtbf:
        yield (
            f"After {format_time(data.operating_time, unit)} without a failure, the MTBF is at least "
            f"{format_time(result.mtbf.low, unit)} with {format_percent(1 - tail(result.confidence))} "
            "confidence, if the failure rate is constant."
        )


def _answers(result: LifeAnalysis, asked: LifeQuestions) -> Iterator[str]:
    unit = result.unit
    if result.mission_reliability and asked.mission is not None:
        who = f"A unit aged {format_time(asked.age, unit)}" if asked.age else "A new unit"
        yield (
            f"{who} lasts {'another ' * bool(asked.age)}{format_time(asked.mission, unit)} with probability "
            f"{result.mission_reliability}{'' if result.weibull else ', if the failure rate is constant'}."
        )
    if forecast := result.forecast:
        yield (
            f"At a constant rate, the next {format_time(forecast.duration, unit)} of operation will bring "
            f"{forecast.prediction[0]} to {forecast.prediction[1]} failures, and "
            f"{format_percent(forecast.coverage)} of such periods "
            f"{forecast.tolerance[0]} to {forecast.tolerance[1]}."
        )
    if (plan := result.replacement) and np.isfinite(plan.age.value):
        saving = Estimate(
            *(round(100 * each, 1) for each in (plan.saving.value, plan.saving.low, plan.saving.high))
        )
        yield (
            f"Replacing at the age of {format_time(plan.age, unit)} is cheapest. "
            f"It saves {format_time(saving, '%')} of the cost of running to failure."
        )
    elif plan:
        yield "Running to failure is cheapest: at these costs no replacement age pays."
    if test := result.log_rank:
        verdict = "differ" if test.rejects else "show no difference"
        yield f"The {len(asked.groups)} groups {verdict} in their lives (log-rank test, {test})."


def _rate_warnings(result: LifeAnalysis) -> Iterator[str]:
    tests = result.weibull_against_exponential, result.constant_rate
    if test := next((each for each in tests if each and each.rejects), None):
        yield f"The failure rate is not constant ({test}), so the MTBF and forecasts from it mislead."


def _fit_warnings(result: LifeAnalysis) -> Iterator[str]:
    data, weibull = result.data, result.weibull
    if not data.failures:
        yield "There are no failures, so no distribution can be fitted and only a lower bound is known."
    elif not weibull:
        reason = why_undetermined(data, "weibull") or "the failures do not determine its shape"
        yield f"No Weibull fit: {reason}."
    elif data.failures < _FEW_FAILURES:
        degree = "far" if data.failures < FAILURES_TO_JUDGE else "somewhat"
        yield f"With only {format_count(data.failures, 'failure')}, the intervals are {degree} too narrow."
    if weibull:
        best = result.fits[0]
        if weibull.aic - best.aic > _CLEARLY_BETTER and data.failures >= FAILURES_TO_JUDGE:
            yield (
                f"The {best.title} distribution fits clearly better than the Weibull (AIC lower by "
                f"{format_number(weibull.aic - best.aic)}). By it, one in ten fails by "
                f"{format_time(best.life(0.1), result.unit)}."
            )
        if weibull.mean.value > data.oldest:
            oldest = format_time(data.oldest, result.unit)
            yield f"The mean life is extrapolated: no unit was watched beyond {oldest}."
        fitted = {fit.family for fit in result.fits}
        if missing := [family.title for name, family in FAMILIES.items() if name not in fitted]:
            yield f"Left out, because these lives do not determine them: {', '.join(missing)}."
    if data.has_intervals:
        yield "Some failure ages are known only within bounds, so only the likelihood methods apply."
    elif (curve := result.kaplan_meier) and (curve.times[curve.values == 0] < data.oldest).any():
        yield "Kaplan-Meier falls to zero early: every unit under watch failed before others joined."


def _unanswered(result: LifeAnalysis, asked: LifeQuestions) -> Iterator[str]:
    if asked.costs and not result.replacement:
        yield "No replacement age: it needs a Weibull fit."
    if asked.future is not None and not result.forecast:
        yield "No forecast of failures: it needs the exact operating time."
    if asked.groups and not result.log_rank:
        yield (
            f"No log-rank test: it needs {FAILURES_TO_JUDGE} failures at exact ages, "
            "and two or more groups that overlap in age."
        )
