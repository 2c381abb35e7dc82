"""Everything that the failures of repaired units show, in figures and in words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from monitor.reliability._estimate import (
    Estimate,
    Significance,
    format_count,
    format_percent,
    format_time,
    if_possible,
    tail,
)
from monitor.reliability._evidence import AGES_TO_TEST
from monitor.reliability._steps import StepCurve
from monitor.reliability.growth._crow import CrowAmsaa, fit_crow_amsaa
from monitor.reliability.growth._data import RepairData
from monitor.reliability.growth._demonstration import Demonstration, demonstrate
from monitor.reliability.growth._duane import Duane, fit_duane
from monitor.reliability.growth._nonparametric import mean_cumulative, trend_test
from monitor.reliability.life import mtbf_interval


@dataclass(frozen=True, eq=False)
class GrowthAnalysis:
    """Whatever the data cannot give, or was not asked, is None."""

    data: RepairData
    confidence: float
    unit: str
    constant_rate_mtbf: Estimate
    crow_amsaa: CrowAmsaa | None
    duane: Duane | None
    trend: Significance | None
    mean_cumulative: StepCurve
    demonstration: Demonstration | None
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def analyse_growth(
    data: RepairData, *, target: float | None = None, confidence: float = 0.9, unit: str = ""
) -> GrowthAnalysis:
    """Run every method that the data allow. `target` is an MTBF to demonstrate."""
    totals = data.operating_time, data.failures
    closed = int(data.closing.sum()) == len(data.end)
    result = GrowthAnalysis(
        data,
        confidence,
        unit,
        constant_rate_mtbf=mtbf_interval(*totals, confidence=confidence, ended_by_failure=closed),
        crow_amsaa=if_possible(fit_crow_amsaa, data, confidence=confidence),
        duane=if_possible(fit_duane, data, confidence=confidence),
        trend=if_possible(trend_test, data),
        mean_cumulative=mean_cumulative(data, confidence=confidence),
        demonstration=None if target is None else demonstrate(target, *totals, confidence=confidence),
    )
    return replace(result, findings=tuple(_findings(result)), warnings=tuple(_warnings(result)))


def _findings(result: GrowthAnalysis) -> Iterator[str]:
    data, unit, trend = result.data, result.unit, result.trend
    yield (
        f"{format_count(data.failures, 'failure')} of {format_count(len(data.end), 'unit')} "
        f"in {format_time(data.operating_time, unit)} of operation."
    )
    if trend and trend.rejects:
        way = "falls: failures come faster" if trend.statistic > 0 else "grows: failures come slower"
        yield f"Reliability {way} with age (Laplace test, {trend})."
    elif trend:
        yield f"The Laplace test shows no trend ({trend})."
    elif data.failures:
        yield (
            f"It is too early to test for a trend. That takes failures at {AGES_TO_TEST} different ages, "
            "not counting one that ended the watch."
        )
    if fit := result.crow_amsaa:
        yield (
            f"At the age of {format_time(data.oldest, unit)} the MTBF is {format_time(fit.mtbf, unit)}. "
            f"The Crow-AMSAA beta is {fit.beta}."
        )
    if data.failures:
        yield f"At a constant failure rate the MTBF would be {format_time(result.constant_rate_mtbf, unit)}."
    else:
        yield (
            f"The MTBF is at least {format_time(result.constant_rate_mtbf.low, unit)} with "
            f"{format_percent(1 - tail(result.confidence))} confidence, if the failure rate is constant."
        )
    if test := result.demonstration:
        rest = (
            f"needs {format_time(test.remaining, unit)} more without a failure"
            if test.remaining
            else "is met"
        )
        yield (
            f"The test has shown an MTBF of {format_time(test.shown, unit)} with "
            f"{format_percent(test.confidence)} confidence. "
            f"The target of {format_time(test.target, unit)} {rest}."
        )


def _warnings(result: GrowthAnalysis) -> Iterator[str]:
    data, fit = result.data, result.crow_amsaa
    if not data.failures:
        yield "There are no failures, so no model can be fitted and only a lower bound is known."
    elif not fit:
        yield "No growth model: the failures are too few, too alike in age or too early to determine one."
    elif (test := fit.goodness_of_fit) and test.rejects:
        yield f"The Crow-AMSAA model fits badly (Cramér-von Mises, {test}). Trust the plot over its figures."
    if result.trend and result.trend.rejects:
        misleading = " and the demonstration mislead" if result.demonstration else " misleads"
        yield f"There is a trend, so the constant-rate MTBF{misleading}."
    if closed := int(data.closing.sum()):
        who = "Watching" if len(data.end) == 1 else f"For {format_count(closed, 'unit')}, watching"
        yield f"{who} is taken to end at the last failure. If it went on, the MTBF is higher than shown."
