"""Figures of life and growth results. None uses pyplot, so they can be drawn off the main thread."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from monitor.reliability._estimate import format_percent
from monitor.reliability._steps import StepCurve
from monitor.reliability.growth import Demonstration, GrowthAnalysis
from monitor.reliability.life import LifeAnalysis

__all__ = ["Panel", "demonstration_panel", "figure", "growth_panels", "life_panels"]

Panel = Callable[[Axes], None]

_DATA, _MODEL, _GUIDE = "#1f2933", "#1769aa", "#c2571a"
_MOST_POINTS = 400
_SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.9, 0.99])
_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}" if abs(value) < 1e7 else f"{value:g}")


def figure(panels: Sequence[Panel]) -> Figure:
    drawn = Figure(figsize=(4.8 * len(panels), 3.7), layout="constrained")
    for panel, axes in zip(panels, drawn.subplots(1, len(panels), squeeze=False)[0], strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e4e7eb")
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        axes.locator_params(axis="x", nbins=6)
        axes.xaxis.set_major_formatter(_NUMBERS)
        panel(axes)
        axes.legend(fontsize=8, edgecolor="none", framealpha=0.9)
    return drawn


def life_panels(result: LifeAnalysis) -> dict[str, Panel]:
    """The panels that the data allow, by title."""
    panels = {"Weibull probability plot": _probability} if result.weibull else {}
    if result.weibull or (result.kaplan_meier and result.data.failures):
        panels["Survival"] = _survival
    return {title: partial(_titled, title, partial(draw, result)) for title, draw in panels.items()}


def growth_panels(result: GrowthAnalysis) -> dict[str, Panel]:
    """The panels that the data allow, by title."""
    panels = {"Failures per unit": _mean_cumulative} if result.data.failures else {}
    if result.crow_amsaa:
        panels["Growth of the MTBF"] = _growth
    return {title: partial(_titled, title, partial(draw, result)) for title, draw in panels.items()}


def demonstration_panel(test: Demonstration, unit: str, result: GrowthAnalysis | None = None) -> Panel:
    """The MTBF shown as the test goes on. It climbs with time, and drops at each failure."""

    def draw(axes: Axes) -> None:
        reach = np.array(
            [0, 1.05 * max(test.plans[-1].operating_time, result.data.operating_time if result else 0)]
        )
        for plan in test.plans[:: 1 if test.plans[0].failures < 8 else len(test.plans) - 1]:  # they crowd
            axes.plot(reach, test.shown_by(reach, plan.failures), color=_MODEL, linewidth=0.6, alpha=0.5)
            axes.annotate(
                str(plan.failures),
                (plan.operating_time, test.target),
                (-3, 4),
                textcoords="offset points",
                ha="right",
                fontsize=8,
                color=_MODEL,
            )
        axes.plot([], [], color=_MODEL, linewidth=0.6, label="With this many failures")
        axes.axhline(test.target, color=_GUIDE, linestyle="--", label="Target")
        if result:
            data = result.data
            ages = data.ages[_thinned(data.failures)]
            times = [float((np.clip(age, data.start, data.end) - data.start).sum()) for age in ages]
            path = np.array([0, *np.repeat(times, 2), data.operating_time])
            counts = np.repeat([0, *(_thinned(data.failures) + 1)], 2)
            axes.plot(path, test.shown_by(path, counts), color=_DATA, label="This test")
        axes.set(xlim=reach, ylim=(0, 1.4 * max(test.target, test.shown)))
        _label(axes, "Total operating time", unit, f"MTBF shown at {format_percent(test.confidence)}")

    return partial(_titled, "Demonstration test", draw)


def _probability(result: LifeAnalysis, axes: Axes) -> None:
    assert result.weibull
    ages, hazards = np.array([]), np.array([])
    if line := result.median_ranks:
        ages, hazards = line.ages, line.hazards
    elif curve := result.nelson_aalen:
        ages, hazards = curve.times[1:], (curve.values[1:] + curve.values[:-1]) / 2
    first = ages[0] if len(ages) else result.data.upper.min()
    grid = np.geomspace(first / 1.5, 1.5 * result.data.oldest, 60)
    fitted, low, high = result.weibull.cumulative_hazard(grid)
    axes.plot(grid, fitted, color=_MODEL, label="Weibull fit")
    axes.fill_between(grid, low, high, color=_MODEL, alpha=0.15, linewidth=0, label=_band(result.confidence))
    if len(ages):
        kept = _thinned(len(ages))
        axes.plot(ages[kept], hazards[kept], "o", color=_DATA, markersize=3, label="Failures")
    _log_axis(axes, "x", grid[-1] / grid[0])
    axes.set_yscale("log")
    axes.set_yticks(-np.log1p(-_SHARES), [f"{100 * share:g}" for share in _SHARES])
    axes.set_yticks([], minor=True)
    bottom = hazards[0] / 3 if len(ages) else max(fitted[0] / 2, 1e-7)
    axes.set_ylim(bottom, max(min(high[-1], 7), hazards.max(initial=0) * 1.2, 10 * bottom))
    _label(axes, "Age", result.unit, "Failed, %")


def _survival(result: LifeAnalysis, axes: Axes) -> None:
    oldest = result.data.oldest
    if result.kaplan_meier:
        _steps(axes, result.kaplan_meier, oldest, "Kaplan-Meier", result.confidence)
    if result.weibull:
        grid = np.linspace(0, oldest, 100)
        axes.plot(grid, np.exp(-result.weibull.cumulative_hazard(grid)[0]), color=_MODEL, label="Weibull fit")
    if (plan := result.replacement) and plan.age.value < oldest:
        axes.axvline(plan.age.value, color=_GUIDE, linestyle="--", label="Cheapest replacement")
    axes.set(xlim=(0, 1.02 * oldest), ylim=(0, 1.02))
    _label(axes, "Age", result.unit, "Share still working")


def _mean_cumulative(result: GrowthAnalysis, axes: Axes) -> None:
    oldest = result.data.oldest
    _steps(axes, result.mean_cumulative, oldest, "Mean so far", result.confidence)
    if fit := result.crow_amsaa:
        grid = np.linspace(0, 1, 100)
        expected = oldest / fit.cumulative_mtbf.value * grid**fit.beta.value
        axes.plot(grid * oldest, expected, color=_MODEL, label="Crow-AMSAA")
    axes.set(xlim=(0, 1.02 * oldest), ylim=(0, None))
    _label(axes, "Operating time", result.unit, "Failures")


def _growth(result: GrowthAnalysis, axes: Axes) -> None:
    assert result.crow_amsaa
    fit, curve, oldest = result.crow_amsaa, result.mean_cumulative, result.data.oldest
    kept = _thinned(len(curve.times) - 1) + 1
    ages, ends = curve.times[kept], np.array([curve.times[1], oldest])
    axes.plot(ages, ages / curve.values[kept], "o", color=_DATA, markersize=3, label="Cumulative, observed")
    course = (ends / oldest) ** (1 - fit.beta.value)
    axes.plot(ends, fit.cumulative_mtbf.value * course, color=_MODEL, label="Cumulative, Crow-AMSAA")
    axes.plot(ends, fit.mtbf.value * course, color=_GUIDE, linestyle="--", label="Instantaneous")
    _log_axis(axes, "x", ends[1] / ends[0])
    _log_axis(axes, "y", axes.dataLim.ymax / axes.dataLim.ymin)
    _label(axes, "Operating time", result.unit, "MTBF")


def _steps(axes: Axes, curve: StepCurve, end: float, label: str, confidence: float) -> None:
    kept = _thinned(len(curve.times))
    times, kept = np.append(curve.times[kept], end), np.append(kept, -1)
    axes.step(times, curve.values[kept], where="post", color=_DATA, linewidth=1.2, label=label)
    low, high = curve.low[kept], curve.high[kept]
    axes.fill_between(
        times, low, high, step="post", color=_DATA, alpha=0.12, linewidth=0, label=_band(confidence)
    )


def _log_axis(axes: Axes, name: str, span: float) -> None:
    axes.set(**{f"{name}scale": "log"})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 200 else (1,)))
    axis.set_major_formatter(_NUMBERS)
    axis.set_minor_formatter(NullFormatter())


def _titled(title: str, draw: Panel, axes: Axes) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    draw(axes)


def _label(axes: Axes, across: str, unit: str, upwards: str) -> None:
    axes.set_xlabel(f"{across}, {unit}" if unit else across, parse_math=False)
    axes.set_ylabel(upwards)


def _band(confidence: float) -> str:
    return f"{format_percent(confidence)} interval"


def _thinned(count: int) -> NDArray[np.intp]:
    """Which of so many points to draw."""
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(np.intp)
