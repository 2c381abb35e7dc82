"""Figures of systems and Markov chains."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from monitor.reliability._drawing import DATA, GUIDE, MODEL, Panel, band_name, label_axes, legible, titled
from monitor.reliability._draws import Intervals, middle
from monitor.reliability._estimate import Floats
from monitor.reliability.files import SystemFile
from monitor.reliability.markov import MarkovAnalysis, MarkovModel, down_over_time
from monitor.reliability.system import SystemAnalysis, failure_over_time

_MOST_BARS = 12


def system_panels(model: SystemFile, result: SystemAnalysis, confidence: float = 0.9) -> dict[str, Panel]:
    """The panels that the model allows, by title."""
    panels: dict[str, Panel] = {}
    times = np.linspace(0, 2 * (result.mission or result.mttf or 0), 41)
    over_time = times[-1] and not model.joints
    curves = failure_over_time(model.system, times, model.common_causes, confidence) if over_time else None
    if curves is not None:

        def draw(axes: Axes) -> None:
            _course(axes, times, curves, confidence)
            if model.common_causes and (plain := failure_over_time(model.system, times)) is not None:
                axes.plot(times, plain[0], ":", color=DATA, label="Without common causes")
            if result.mission:
                axes.axvline(result.mission, color=GUIDE, linestyle="--", label="Mission")
            label_axes(axes, "Time", model.unit, "Chance of having failed")

        panels["Without repair"] = draw
    if result.cuts:
        chances = {", ".join(cut.parts): cut.probability for cut in result.cuts}
        panels["Likeliest minimal cuts"] = partial(_ranked, chances, {}, "Chance that all have failed", True)
    elif result.importance:
        critical = result.importance[0].criticality is not None
        shares = {
            row.label: (row.criticality or 0) if critical else row.structural for row in result.importance
        }
        name = "Criticality" if critical else "Structural importance"
        panels["What matters most"] = partial(_ranked, shares, {}, name, False)
    return {title: partial(titled, title, draw) for title, draw in panels.items()}


def markov_panels(model: MarkovModel, result: MarkovAnalysis, confidence: float = 0.9) -> dict[str, Panel]:
    panels: dict[str, Panel] = {}
    if model.down:
        leaving = model.chain.rates.sum(axis=1)
        settled = max(
            (end.mean_time for end in result.absorptions), default=1 / leaving.max() if leaving.any() else 1
        )
        until = result.time or (3 * model.proof_test.every if model.proof_test else 5 * settled or 1)
        times, chances = down_over_time(model, until)
        draws = np.transpose([down_over_time(each, until)[1] for each in model.drawn()])
        curves = np.array([chances, *np.transpose([middle(each, confidence) for each in draws])])

        def draw(axes: Axes) -> None:
            _course(axes, times, curves, confidence)
            label_axes(axes, "Time", model.unit, "Chance of a down state")

        panels["From the start"] = draw
    panels["In the long run"] = partial(
        _ranked, result.long_run, result.long_run_interval, "Share of time", True
    )
    return {title: partial(titled, title, draw) for title, draw in panels.items()}


def _course(axes: Axes, times: Floats, curves: Floats, confidence: float) -> None:
    axes.plot(times, curves[0], color=MODEL, label="Estimate" if len(curves) > 1 else None)
    if len(curves) > 1:
        axes.fill_between(
            times, curves[1], curves[2], color=MODEL, alpha=0.15, lw=0, label=band_name(confidence)
        )
    axes.set(xlim=(0, times[-1]), ylim=(0, None))


def _ranked(values: Mapping[str, float], intervals: Intervals, name: str, wide: bool, axes: Axes) -> None:
    """The largest values, on a logarithmic scale if they are `wide` apart."""
    names = sorted((each for each in values if values[each] > 0), key=lambda each: -values[each])[:_MOST_BARS]
    shown = [values[each] for each in names]
    axes.plot(shown, range(len(names)), "o", color=MODEL, clip_on=False)
    for row, each in enumerate(names):
        if each in intervals:
            axes.plot(intervals[each], [row, row], color=MODEL, linewidth=3, alpha=0.35)
    if wide and shown and shown[0] > 30 * shown[-1]:
        axes.set_xscale("log")
    else:
        axes.set_xlim(0, None)
    axes.set_yticks(range(len(names)), [legible(each) for each in names])
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    label_axes(axes, name, "", "")
